"""Forward-backward splitting whose step follows the curvature L = ‖∇f(x) − ∇f(x⁻)‖/‖x − x⁻‖ that it meets:
τ⁺ = τ · min(√(2/3 + θ), 1/√(2τ²L² − 1)₊), θ⁺ = τ⁺/τ, x⁺ = prox_{τ⁺g}(x − τ⁺∇f(x)).

The step is the first τ, and θ starts at 1/3. It needs no constant and no value of f. No bound is claimed.
Source: Malitsky and Mishchenko.
"""

import numpy as np

from splitbench import Method
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State


class AdaptiveForwardBackward(Method):
    needs = ("f.gradient", "g.prox")
    source = "malitsky2024"

    def start(self, x: Vector) -> State:
        return x, x, self.f.gradient(x), self.tau, 1 / 3

    def step(self, x: Vector, previous: Vector, last_gradient: Vector, tau: Scalar, theta: Scalar) -> State:
        gradient = self.f.gradient(x)
        move, change = x - previous, tau * (gradient - last_gradient)
        moved = move @ move > 0  # not at the start, nor at rest
        excess = 2 * (change @ change) / np.where(moved, move @ move, np.inf) - 1
        ratio = 1 / np.sqrt(np.where(excess * (2 / 3 + theta) > 1, excess, 1 / (2 / 3 + theta)))
        tau = ratio * tau
        return self.g.prox(x - tau * gradient, tau), x, gradient, tau, np.where(moved, ratio, 1 / 3)

    def typical_step(self) -> float:
        return self.alpha if self.alpha < np.inf else self.splitting.scale
