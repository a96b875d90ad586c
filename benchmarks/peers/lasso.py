"""Time a sweep of 32 steps on a 1000 × 500 lasso, set-up included, beside PyProximal and copt.

Every side starts from A, b and λ, and finds the extreme eigenvalues of AᵀA, from which the steps follow.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pylops
import pyproximal
from copt.penalty import L1Norm

from benchmarks.peers.loops import copt_run, pyproximal_run
from benchmarks.peers.timing import Comparison, single_precision
from benchmarks.workloads import errors, instance
from splitbench import Reference, Splitting
from splitbench import functions as fn
from splitbench.arrays import Array

STEPS = 32
ITERATIONS = 200
TARGETS = {"fbs": (8, 12), "fista": (8, 12), "drs": (5, 8)}  # Each has its floor and its goal.


@dataclass(frozen=True)
class Lasso:
    """The data and the solution of a lasso, and the length of each run on it."""

    A: Array
    b: Array
    lam: float
    reference: Reference
    iterations: int

    @staticmethod
    def of(lam_ratio: float, iterations: int) -> "Lasso":
        problem = instance("lasso", m=1000, n=500, lam_ratio=lam_ratio)
        f, g = problem.splittings[0].terms
        assert isinstance(f, fn.LeastSquares) and isinstance(g, fn.L1) and problem.reference
        return Lasso(f.A.matrix, f.b, g.weight, problem.reference, iterations)

    def ours(self, method: str) -> Array:
        f = fn.LeastSquares(self.A, self.b)
        splitting = Splitting("lasso", f, fn.L1(self.lam), start=np.zeros(f.size)).solved(self.reference)
        return errors(method, splitting, steps(method, f.convexity, f.lipschitz), self.iterations)

    def theirs(self, method: str, run: Callable[..., list[float]], terms: Callable[..., Any]) -> Array:
        gram = self.A.T @ self.A
        f, g = terms(self, gram)
        spectrum = np.linalg.eigvalsh(gram)
        taus = steps(method, spectrum[0], spectrum[-1])
        return np.array([run(method, f, g, tau, self.reference.x, self.iterations) for tau in taus])


def steps(method: str, least: float, greatest: float) -> list[float]:
    """Return the steps of the sweep, given the extreme eigenvalues of AᵀA."""
    if method == "drs":
        return [single_precision(tau) for tau in np.geomspace(1 / 20, 20, STEPS) / np.sqrt(least * greatest)]
    end = (2 if method == "fbs" else 1) / greatest
    return [single_precision(tau) for tau in end * np.arange(1, STEPS + 1) / (STEPS + 1)]


class SoftThreshold(pyproximal.L1):
    """The prox of λ‖x‖₁ in two NumPy calls, which is faster than PyProximal's own."""

    def prox(self, x: Array, tau: float) -> Array:
        level = np.asarray(tau).item() * self.sigma
        return x - x.clip(-level, level)


def _least_squares(lasso: Lasso, gram: Array) -> tuple[Any, Any]:
    f = pyproximal.L2(Op=pylops.MatrixMult(lasso.A), b=lasso.b, densesolver="factorize")
    return f, SoftThreshold(lasso.lam)


def _normal_equations(lasso: Lasso, gram: Array) -> tuple[Any, Any]:
    return pyproximal.Quadratic(Op=pylops.MatrixMult(gram), b=-(lasso.b @ lasso.A)), SoftThreshold(lasso.lam)


def _for_copt(lasso: Lasso, gram: Array) -> tuple[Any, Any]:
    correlation = lasso.b @ lasso.A

    def smooth(x: Array) -> tuple[float, Array]:
        gradient = gram @ x - correlation
        return float(x @ (gradient - correlation)) / 2, gradient

    return smooth, L1Norm(lasso.lam).prox


def comparisons(share: float) -> Iterator[Comparison]:
    # The engine skips the zeros of a sparse iterate, so a problem with few of them is shown too.
    for lam_ratio, has_floor in ((0.1, True), (0.001, False)):
        lasso = Lasso.of(lam_ratio, round(ITERATIONS * share))
        for method, targets in TARGETS.items():
            work = f"lasso, {np.count_nonzero(lasso.reference.x)} nonzeros, {method}"
            ours = partial(lasso.ours, method)
            theirs = partial(lasso.theirs, method)
            options = {"L2": partial(theirs, pyproximal_run, _least_squares)}
            if method != "drs":
                options["Quadratic"] = partial(theirs, pyproximal_run, _normal_equations)
            floor, goal = targets if has_floor else (None, None)
            yield Comparison(work, "PyProximal", ours, options, floor, goal)
            if method != "drs" and has_floor:
                yield Comparison(work, "copt", ours, {"AᵀA": partial(theirs, copt_run, _for_copt)})
