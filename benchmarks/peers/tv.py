"""Time smooth TV denoising at the best step, beside PyProximal with NumPy proxes written for it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pyproximal import ProxOperator

from benchmarks.peers.loops import pyproximal_run
from benchmarks.peers.timing import Comparison, single_precision
from benchmarks.workloads import default_step, errors, instance
from splitbench.arrays import Array

CHI = 0.7
MU = 0.0001
# Each size has its iterations, the least ratio that is accepted, and the goal.
SIZES = {1000: (10_000, 25, 60), 100_000: (500, 2, 5)}


class Links(ProxOperator):
    """χ Σ h_μ((x_{i+1} − x_i)/2) over every other link of the chain, plus ½‖x − z‖² if z is given."""

    def __init__(self, first: int, z: Array | None = None) -> None:
        super().__init__(None, True)
        self.left = slice(first, -1, 2)
        self.right = slice(first + 1, None, 2)
        self.z = z
        self.tau = np.nan
        self.shift = np.zeros(0)

    def __call__(self, x: Array) -> float:
        half = np.abs(x[self.right] - x[self.left]) / 2
        inner = np.minimum(half, MU)
        fidelity = 0.0 if self.z is None else np.sum((x - self.z) ** 2) / 2
        return float(CHI * np.sum(inner * (half - inner / 2)) / MU + fidelity)

    def grad(self, x: Array) -> Array:
        return self._pull(x, np.zeros_like(x) if self.z is None else x - self.z, 2 * MU, -CHI / (4 * MU))

    def prox(self, x: Array, tau: float) -> Array:
        tau = np.asarray(tau).item()
        if self.z is None:
            out = x.copy()
        else:
            if tau != self.tau:
                self.tau = tau
                self.shift = tau * self.z
            out = x + self.shift
            out *= 1 / (1 + tau)
            tau /= 1 + tau
        knee = 2 * MU + tau * CHI
        return self._pull(out, out, knee, tau * CHI / (2 * knee))

    def _pull(self, x: Array, out: Array, limit: float, gain: float) -> Array:
        """Move the ends of each link in `out` towards each other, by their clipped difference in x."""
        pull = x[self.right] - x[self.left]
        pull.clip(-limit, limit, out=pull)
        pull *= gain
        left = out[self.left]
        right = out[self.right]
        left += pull
        right -= pull
        return out


def _theirs(method: str, z: Array, tau: float, solution: Array, iterations: int) -> Array:
    return np.array([pyproximal_run(method, Links(1, z), Links(0), tau, solution, iterations)])


def comparisons(share: float) -> Iterator[Comparison]:
    for n, (count, floor, goal) in SIZES.items():
        problem = instance("smooth_tv", n=n, chi=CHI, mu=MU)
        (splitting,) = (each for each in problem.solved if each.name == "odd_even")
        assert problem.reference is not None
        z = problem.family.pictures(problem.data)["observed"]
        iterations = round(count * share)
        for method in ("fbs", "prs", "drs"):
            tau = single_precision(default_step(method, splitting))
            theirs = partial(_theirs, method, z, tau, problem.reference.x, iterations)
            ours = partial(errors, method, splitting, [tau], iterations)
            work = f"smooth TV, N = {n:,}, {method}, {iterations:,} iterations"
            yield Comparison(work, "PyProximal", ours, {"NumPy proxes": theirs}, floor, goal)
