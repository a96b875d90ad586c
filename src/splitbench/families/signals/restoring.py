"""A fast ADMM for ½‖Bx − z‖² + χ TV(x), which `solve` uses on an image or under a blur.

B and LᵀL are both diagonal in the cosine basis. So the linear system of an iteration costs two transforms,
whatever the penalty parameter τ, and τ may change at every iteration for free.

We stop when a duality gap proves that the objective is near its minimum. The dual problem is to maximise
−½‖y‖² − ⟨y, z⟩ subject to By + Lᵀp = 0, over the p whose lengths are at most χ.

No single τ suits both sides of the gap. A large one flattens what should be flat in x, and a small one makes
p feasible. So we work in rounds that all start from a central τ. It falls during one round and rises during
the next, and each such pair of rounds is longer and goes further than the last.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, geomspace
from splitbench.families.signals.blur import from_cosines, to_cosines
from splitbench.families.signals.differences import laplacian_eigenvalues
from splitbench.families.signals.variation import Variation
from splitbench.model.solution import Result

METHOD = "admm"
IMPLEMENTATION = "the relaxed ADMM for total variation, with cosine transforms"

# The relative gap that counts as converged, and the most iterations, unless the user sets them.
DEFAULT_GAP = 1e-6
MOST_ITERATIONS = 20_000

# A small problem is cheap, so we go on to a smaller gap while iterations times pixels stay below this work.
GAP_OF_SMALL_PROBLEMS = 1e-11
WORK_OF_SMALL_PROBLEMS = 1e7

# We report no smaller gap than this, since both bounds are rounded.
LEAST_REPORTED_GAP = 1e-14

# The numbers below are empirical. A poor value costs iterations, but cannot make the gap wrong.

# The over-relaxation of ADMM, which must stay below 2.
RELAXATION = 1.8

# The central τ, in units of χ over the mean length of Lz.
CENTRAL_PENALTY = 2.4

# The iterations of the first pair of rounds, and their growth from one pair to the next.
FIRST_PAIR_ITERATIONS = 20
PAIR_GROWTH = 1.3

# The share of a pair in which τ falls. A blur makes it harder to find a feasible p, and so gets more.
FALLING_SHARE = 0.4
FALLING_SHARE_WITH_BLUR = 0.7

# The relaxation of each of the alternating projections that look for a feasible dual point.
PROJECTION_RELAXATIONS = (1.9, 1.9, 1.0, 1.0)


class _Round(NamedTuple):
    """A number of iterations, over which τ changes by the given factor."""

    iterations: int
    factor: float


class _Outcome(NamedTuple):
    """The best point, its objective, a lower bound on the minimum, and the iterations that they took."""

    x: Array
    objective: float
    lower_bound: float
    iterations: int


def restore(problem: Variation, gap: float | None, step: float | None, max_iterations: int | None) -> Result:
    """Solve the problem to the relative duality gap `gap`.

    A given `step` is used as τ throughout. Otherwise τ varies, and the result reports its central value.
    """
    admm = Admm(problem)
    if admm.solution_is_constant():
        x = np.full(problem.z.size, admm.mean)
        message = "chi leaves x constant"
        return Result(
            "converged",
            problem.objective(x),
            x,
            0,
            METHOD,
            step or 1.0,
            message,
            implementation=IMPLEMENTATION,
        )

    tau = step or admm.central_penalty()
    outcome = run_rounds(problem, admm, tau, bool(step), gap, max_iterations or MOST_ITERATIONS)
    final_gap = max(1 - outcome.lower_bound / outcome.objective, LEAST_REPORTED_GAP)
    message = f"a duality gap puts the objective within a relative {final_gap:.1e} of the least"
    if final_gap <= (gap or DEFAULT_GAP):
        status = "converged"
    else:
        status = "max_iterations"
        message += "; allow more iterations, or set a larger gap"
    return Result(
        status=status,
        objective=outcome.objective,
        x=outcome.x,
        iterations=outcome.iterations,
        method=METHOD,
        step=tau,
        message=message,
        implementation=IMPLEMENTATION,
    )


def run_rounds(
    problem: Variation, admm: "Admm", tau: float, tau_is_fixed: bool, gap: float | None, limit: int
) -> _Outcome:
    """Run rounds from the central `tau`, until the gap is small enough or `limit` iterations are done."""
    admm.set_penalty(tau)
    best_x = problem.z
    best_objective = np.inf
    lower_bound = 0.0
    done = 0
    for iterations, factor in _rounds(has_blur=problem.width > 0):
        iterations = min(iterations, limit - done)
        admm.run(iterations, tau, 1.0 if tau_is_fixed else factor)
        done += iterations

        # After τ has risen, p is far from feasible, and its bound is not worth computing.
        if factor < 1 or tau_is_fixed or done == limit:
            lower_bound = max(lower_bound, admm.lower_bound())
        x = admm.estimate()
        objective = problem.objective(x)
        if objective < best_objective:
            best_x = x
            best_objective = objective

        target = gap or _default_target(work=done * x.size)
        if best_objective - lower_bound <= target * best_objective or done == limit:
            break
    return _Outcome(best_x, best_objective, lower_bound, done)


def _default_target(work: int) -> float:
    return GAP_OF_SMALL_PROBLEMS if work < WORK_OF_SMALL_PROBLEMS else DEFAULT_GAP


def _rounds(has_blur: bool) -> Iterator[_Round]:
    """Yield rounds without end. In a pair of k iterations, τ falls by the factor k and then rises by it."""
    falling_share = FALLING_SHARE_WITH_BLUR if has_blur else FALLING_SHARE
    for pair in count():
        iterations = int(FIRST_PAIR_ITERATIONS * PAIR_GROWTH**pair)
        falling_iterations = int(falling_share * iterations)
        yield _Round(falling_iterations, 1 / iterations)
        yield _Round(iterations - falling_iterations, iterations)


class Admm:
    """The recursion of solvers/admm.py, relaxed, on the variable w = Lx + u, where τu is the multiplier.

    We shift and scale the observation to mean 0 and largest entry 1, so that its units do not matter.
    `estimate` and `lower_bound` convert back. An iteration works in place, since new arrays would double its
    time.
    """

    def __init__(self, original: Variation) -> None:
        self.mean = original.z.mean()
        self.scale = float(np.abs(original.z - self.mean).max()) or 1.0
        observed = (original.observed - self.mean) / self.scale
        self.problem = replace(original, observed=observed, chi=original.chi / self.scale)
        self.chi = self.problem.chi
        self.L = self.problem.differences
        self.L_adjoint = self.problem.adjoint
        self.lengths = self.problem.lengths

        # These are in the cosine basis.
        self.z = to_cosines(observed)
        self.gains = self.problem.B.gains
        self.squared_gains = self.gains**2
        self.laplacian = laplacian_eigenvalues(observed.shape)
        self.blurred_z = self.gains * self.z
        # `set_penalty` fills these with (B²/τ + LᵀL)⁻¹ and Bz/τ.
        self.inverse_system = np.empty(observed.shape)
        self.blurred_z_over_tau = np.empty(observed.shape)

        self.x = observed.copy()
        self.w = self.L(observed)
        self.u = np.zeros(self.w.shape)
        self.move = np.zeros(self.w.shape)  # The last change of w.

    def solution_is_constant(self) -> bool:
        """Return whether the shortest p with Lᵀp = Bz is feasible, which proves that x = 0 is optimal."""
        return bool(self.lengths(self._shortest_dual()).max() <= self.chi)

    def multiplier_of_constant(self) -> Array:
        """Return that p, in the form of `multiplier`."""
        return self.scale * self.problem.as_rows(self._shortest_dual())

    def multiplier(self) -> Array:
        """Return the present multiplier in the user's units, with an entry for each row of the sparse L."""
        u = self._clip_lengths(self.w, self.chi / self.tau)
        return self.scale * self.tau * self.problem.as_rows(u)

    def central_penalty(self) -> float:
        mean_length = float(self.lengths(self.L(self.problem.observed)).mean())
        return CENTRAL_PENALTY * self.chi / mean_length

    def set_penalty(self, tau: float) -> None:
        self.tau = tau
        system = np.multiply(self.squared_gains, 1 / tau, out=self.inverse_system)
        system += self.laplacian
        np.reciprocal(system, out=self.inverse_system)
        np.multiply(self.blurred_z, 1 / tau, out=self.blurred_z_over_tau)

    def run(self, iterations: int, tau: float, factor: float) -> None:
        """Iterate while the penalty moves geometrically from `tau` to `factor` times that."""
        for penalty in geomspace(tau, factor * tau, iterations + 1)[1:]:
            self._iterate(float(penalty))

    def estimate(self) -> Array:
        """Return the present x, in the user's units."""
        return self.mean + self.scale * self.x.ravel()

    def lower_bound(self) -> float:
        """Return the dual objective at a feasible point near the present multiplier, in the user's units."""
        if self.problem.width > 0:
            y = self._feasible_dual_under_blur()
            z = self.z
        else:
            y = -self.L_adjoint(self.tau * self.u)
            z = self.problem.observed
        return self.scale**2 * float(-np.vdot(y, y) / 2 - np.vdot(y, z))

    def _shortest_dual(self) -> Array:
        potential = self.blurred_z / np.where(self.laplacian > 0, self.laplacian, np.inf)
        return self.L(from_cosines(potential))

    def _iterate(self, tau: float) -> None:
        """Take one step of ADMM with the penalty `tau`."""
        w = self.w
        u = self.u
        move = self.move

        # Split w into the scaled multiplier u and the shrunk copy of Lx, which stays in w.
        self._clip_lengths(w, self.chi / self.tau, out=u)
        w -= u
        if tau != self.tau:
            u *= self.tau / tau  # The multiplier τu must not change.
            self.set_penalty(tau)

        # Solve (B²/τ + LᵀL)x = Bz/τ + Lᵀ(w − u).
        np.subtract(w, u, out=move)
        coefficients = to_cosines(self.L_adjoint(move, out=self.x), overwrite_x=True)
        coefficients += self.blurred_z_over_tau
        coefficients *= self.inverse_system
        self.x = from_cosines(coefficients, overwrite_x=True)

        # Set w to w + u + RELAXATION · (Lx − w).
        self.L(self.x, out=move)
        move -= w
        move *= RELAXATION
        w += u
        w += move

    def _feasible_dual_under_blur(self) -> Array:
        """Return the y of a feasible dual point, in the cosine basis.

        The iteration gives a pair with By + Lᵀp = 0, in which p is a little too long. We project in turn on
        the bound and on the equation, and at last shrink the pair until p is within the bound.
        """
        y = self.gains * to_cosines(self.x) - self.z
        p = self.tau * (self.u + self.move / RELAXATION)
        for relaxation in PROJECTION_RELAXATIONS:
            p += relaxation * (self._clip_lengths(p, self.chi) - p)
            correction = self.inverse_system * (self.gains * y + to_cosines(self.L_adjoint(p)))
            y -= self.gains * correction / self.tau
            p -= self.L(from_cosines(correction))
        y *= self.chi / max(self.lengths(p).max(), self.chi)
        return y

    def _clip_lengths(self, p: Array, radius: float, out: Array | None = None) -> Array:
        """Return the projection of p on the set where every length is at most `radius`."""
        if not self.problem.isotropic:
            return np.clip(p, -radius, radius, out=out)
        factors = self.lengths(p)
        np.maximum(factors, radius, out=factors)
        np.divide(radius, factors, out=factors)
        return np.multiply(p, factors, out=out)
