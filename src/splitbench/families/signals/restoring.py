"""Solves ½‖Bx − z‖² + χ TV(x) by ADMM, until a duality gap proves how near the objective is to its least.

The dual is to maximise −½‖y‖² − ⟨y, z⟩ subject to By + Lᵀp = 0, over the p whose lengths are at most χ.
B and LᵀL are both diagonal in cosines, so each linear system costs two transforms, whatever the penalty τ.

No one τ suits both sides of the gap: a large one flattens what should be flat in x, and a small one makes p
feasible. So τ falls from a central value in one round and rises from it in the next, further as rounds grow.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from splitbench.arrays import Array, geomspace
from splitbench.families.signals.blur import cosines, from_cosines
from splitbench.families.signals.differences import curvatures
from splitbench.families.signals.variation import Variation
from splitbench.model.solution import Result

METHOD = "admm"
GAP = 1e-6  # the relative gap that is accepted by default
AIM, SPARE_WORK = 1e-11, 1e7  # a smaller gap is sought while iterations times pixels stay below this
MOST_ITERATIONS = 20_000
RELAXATION = 1.8  # of at most 2
CENTRE = 2.4  # of τ, in units of χ over the mean length of Lz
FIRST_PAIR, GROWTH = 20, 1.3  # the iterations of the first two rounds, and the factor from pair to pair
FALLING_SHARE = {True: 0.7, False: 0.4}  # of a pair, with and without a blur, which makes feasibility hard
PROJECTIONS, OVERSHOOT = 4, 1.9  # towards a feasible dual point


def restore(problem: Variation, gap: float | None, step: float | None, max_iterations: int | None) -> Result:
    """A given `step` stays fixed. Otherwise the step that is reported is the central one."""
    level = problem.z.mean()
    unit = float(np.abs(problem.z - level).max()) or 1.0
    admm = _Admm(replace(problem, observed=(problem.observed - level) / unit, chi=problem.chi / unit))
    if admm.is_flat():
        x = np.full(problem.z.size, level)
        return Result("converged", problem.objective(x), x, 0, METHOD, step or 1.0, "chi leaves x constant")
    centre = step or admm.centre()
    admm.set_penalty(centre)
    done, limit = 0, max_iterations or MOST_ITERATIONS
    x, upper, lower = problem.z, np.inf, 0.0
    for length, factor in _rounds(FALLING_SHARE[problem.width > 0]):
        length = min(length, limit - done)
        admm.run(length, centre, 1.0 if step else factor)
        done += length
        if factor < 1 or step or done == limit:
            lower = max(lower, unit**2 * admm.lower_bound())
        point = level + unit * admm.x.ravel()
        if (value := problem.objective(point)) < upper:
            x, upper = point, value
        sought = gap or (AIM if done * x.size < SPARE_WORK else GAP)
        if upper - lower <= sought * upper or done == limit:
            break
    reached = max(1 - lower / upper, AIM / 1000)
    status = "converged" if reached <= (gap or GAP) else "max_iterations"
    message = f"a duality gap puts the objective within a relative {reached:.1e} of the least"
    advice = "" if status == "converged" else "; allow more iterations, or set a larger gap"
    return Result(status, upper, x, done, METHOD, centre, message + advice)


def _rounds(falling_share: float) -> Iterator[tuple[int, float]]:
    """The iterations of each round, and the factor by which τ changes over them."""
    for pair in count():
        length = int(FIRST_PAIR * GROWTH**pair)
        falling = int(falling_share * length)
        yield falling, 1 / length
        yield length - falling, length


class _Admm:
    """The recursion of solvers/admm.py, relaxed, on w = Lx + u, where τu is the multiplier.

    `z` and `y` are held as cosines. An iteration works in place: new arrays would double its time.
    """

    def __init__(self, problem: Variation) -> None:
        self.problem, self.chi = problem, problem.chi
        self.L, self.Lt, self.lengths = problem.differences, problem.adjoint, problem.lengths
        self.z, self.gains, self.links = cosines(problem.observed), problem.B.gains, curvatures(problem.shape)
        self._pull, self._squared_gains = self.gains * self.z, self.gains**2
        self.x, self.w = problem.observed.copy(), self.L(problem.observed)
        self.u, self.move = np.zeros((2, *self.w.shape))
        self._weights, self._pulled = np.empty((2, *problem.shape))

    def is_flat(self) -> bool:
        """Whether x = 0 is the solution: whether the least p with Lᵀp = Bz is short enough to prove it."""
        potential = self._pull / np.where(self.links > 0, self.links, np.inf)
        return bool(self.lengths(self.L(from_cosines(potential))).max() <= self.chi)

    def centre(self) -> float:
        return CENTRE * self.chi / float(self.lengths(self.L(self.problem.observed)).mean())

    def run(self, iterations: int, tau: float, factor: float) -> None:
        for penalty in geomspace(tau, factor * tau, iterations + 1)[1:]:
            self._iterate(float(penalty))

    def _iterate(self, tau: float) -> None:
        w, u, move = self.w, self.u, self.move
        self._clipped(w, self.chi / self.tau, out=u)
        w -= u  # the shrunk copy of Lx
        if tau != self.tau:
            u *= self.tau / tau  # so that the multiplier stays
            self.set_penalty(tau)
        x = cosines(self.Lt(np.subtract(w, u, out=move), out=self.x), overwrite_x=True)
        x += self._pulled
        x *= self._weights
        self.x = from_cosines(x, overwrite_x=True)
        self.L(self.x, out=move)
        move -= w
        move *= RELAXATION
        w += u
        w += move

    def lower_bound(self) -> float:
        """The dual objective at a feasible point near the iteration's multiplier."""
        if not self.problem.width:
            y = -self.Lt(self.tau * self.u)
            return float(-np.vdot(y, y) / 2 - np.vdot(y, self.problem.observed))
        # These meet the equation, but p is a little too long. Project on the two conditions by turns.
        y, p = self.gains * cosines(self.x) - self.z, self.tau * (self.u + self.move / RELAXATION)
        for remaining in reversed(range(PROJECTIONS)):
            p += (OVERSHOOT if remaining > 1 else 1.0) * (self._clipped(p, self.chi) - p)
            correction = self._weights * (self.gains * y + cosines(self.Lt(p)))
            y -= self.gains * correction / self.tau
            p -= self.L(from_cosines(correction))
        y *= self.chi / max(self.lengths(p).max(), self.chi)
        return float(-np.vdot(y, y) / 2 - np.vdot(y, self.z))

    def set_penalty(self, tau: float) -> None:
        self.tau, system = tau, np.multiply(self._squared_gains, 1 / tau, out=self._weights)
        system += self.links
        np.reciprocal(system, out=self._weights)
        np.multiply(self._pull, 1 / tau, out=self._pulled)

    def _clipped(self, p: Array, length: float, out: Array | None = None) -> Array:
        if not self.problem.isotropic:
            return np.clip(p, -length, length, out=out)
        share = self.lengths(p)
        np.divide(length, np.maximum(share, length, out=share), out=share)
        return np.multiply(p, share, out=out)
