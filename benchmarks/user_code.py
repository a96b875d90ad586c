"""A method and a term as a user would write them in plain NumPy, with no special code in the engine."""

import numpy as np

from splitbench import Method, Problem, Solution
from splitbench import functions as fn
from splitbench.arrays import Scalar, Vector

RELAXATION = 0.9


class Damped(Method):
    """Peaceman–Rachford splitting, with a share of the old iterate kept."""

    name = "damped"
    needs = ("f.prox", "g.prox")

    def step(self, y: Vector) -> Vector:
        x = self.f.prox(y, self.tau)
        z = self.g.prox(2 * x - y, self.tau)
        return y + 2 * RELAXATION * (z - x)

    def estimate(self, y: Vector) -> Vector:
        return self.f.prox(y, self.tau)

    def fixed_point(self, solution: Solution) -> Vector:
        return solution.x + self.tau * solution.subgradients[0]


class EveryOtherLink(fn.Term):
    """χ Σ h_μ((x_{i+1} − x_i)/2) over i = first, first + 2, ..., with h_μ the Huber function."""

    def __init__(self, chi: float, mu: float, first: int) -> None:
        self.chi = chi
        self.mu = mu
        self.lipschitz = chi / (2 * mu)
        self.left = slice(first, -1, 2)
        self.right = slice(first + 1, None, 2)

    def value(self, x: Vector) -> Scalar:
        half = np.abs(x[self.right] - x[self.left]) / 2
        return self.chi * np.sum(np.where(half <= self.mu, half**2 / (2 * self.mu), half - self.mu / 2))

    def gradient(self, x: Vector) -> Vector:
        slope = self.chi / 2 * np.clip((x[self.right] - x[self.left]) / (2 * self.mu), -1, 1)
        out = np.zeros_like(x)
        out[self.left] = -slope
        out[self.right] = slope
        return out

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        knee = 2 * self.mu + tau * self.chi
        pull = tau * self.chi / (2 * knee) * np.clip(x[self.right] - x[self.left], -knee, knee)
        out = x.copy()
        out[self.left] += pull
        out[self.right] -= pull
        return out


def denoising(z: Vector, chi: float, mu: float, like: Problem) -> Problem:
    """Build the smooth TV problem `like` again from that term."""
    f = fn.PlusSquaredDistance(EveryOtherLink(chi, mu, 1), z)
    return Problem(f, EveryOtherLink(chi, mu, 0), reference=like.reference)
