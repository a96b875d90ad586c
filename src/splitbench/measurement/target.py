"""How soon a run reaches an accuracy, by a measure that is the same for every method.

That measure is the distance of the run's estimate from the solution, relative to that of the common start.
If the solution is not unique, it is the objective gap F(x) − F*, relative to that of the start.

If neither is known, the fixed-point residual stands in, so that the step of one method can still be searched.
A residual depends on the method and on its step, so methods are never ranked by it.
"""

import math
from collections.abc import Mapping

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.compiler.loops import compiled_loop
from splitbench.engine.run import Run
from splitbench.measurement.optimum import Optimum
from splitbench.model.splitting import Splitting

# These are the values of the column `target`.
DISTANCE = "distance"
GAP = "gap"
RESIDUAL = "residual"

# A reference must be this many times more accurate than the runs that are measured by it.
REFERENCE_MARGIN = 100

# A run that has covered less than this share of the way has not moved, but for rounding.
NO_PROGRESS = 1e-9


def columns_to_watch(run: Run) -> set[str]:
    """Return the columns that an `Approach` needs, for this run and for others on its splitting."""
    needs_objective = not _has_usable_distance(run) and _has_gap(run.splitting)
    return {"distance", "residual", "objective"} if needs_objective else {"distance", "residual"}


class Approach:
    """A run's approach to an accuracy, taken in piece by piece. By default that is the run's own accuracy."""

    def __init__(self, run: Run, accuracy: float | None = None) -> None:
        self.run = run
        self.accuracy = accuracy or run.accuracy
        self.quantity = RESIDUAL
        self.reached: int | None = None  # the iteration from which the run stays within the accuracy
        self._remaining = math.inf  # the relative error at the end
        self._initial = math.nan
        self._least_objective = math.nan

    def add(self, first: int, piece: Mapping[str, Array]) -> None:
        """Take in the piece that begins at the iteration `first`."""
        if first == 0:
            self._choose_quantity(piece)
        values = piece["objective"] - self._least_objective if self.quantity == GAP else piece[self.quantity]

        last_outside, largest_at_end = _scan_end(values, self.accuracy * self._initial)
        if last_outside == len(values) - 1:
            self.reached = None
        elif last_outside >= 0 or self.reached is None:
            self.reached = first + last_outside + 1
        self._remaining = np.float64(largest_at_end) / self._initial

    @property
    def score(self) -> float:
        """The iterations to the accuracy.

        If the run ended short of it, they are extrapolated from its pace.
        """
        if self.reached is not None:
            return max(self.reached, 1)
        if self.run.status == "diverged" or not 0 < self._remaining < 1 - NO_PROGRESS:
            return math.inf
        extrapolated = (self.run.iterations + 1) * math.log(self.accuracy) / math.log(self._remaining)
        # Round up to steps of 1%, so that a search takes the same turns on every machine.
        return math.exp(math.ceil(100 * math.log(extrapolated)) / 100)

    def _choose_quantity(self, piece: Mapping[str, Array]) -> None:
        splitting = self.run.splitting
        self._initial = piece["residual"][0]
        if splitting.solution and _has_usable_distance(self.run):
            self.quantity = DISTANCE
            self._initial = norm(splitting.start - splitting.solution.x) or self.run.error_measure.size
        elif "objective" in piece and _has_gap(splitting):
            optimum = Optimum(splitting)
            initial = splitting.objective(splitting.start) - optimum.value
            if optimum.rounding < self.run.accuracy * initial:
                self.quantity = GAP
                self._initial = initial
                self._least_objective = optimum.value


@compiled_loop
def _scan_end(values: Array, accuracy: float) -> tuple[int, float]:
    """Return the last position outside the accuracy, or else −1, and how large the values are at the end.

    That is the largest in the last eighth, since the very last may lie in the dip of an oscillation.
    """
    last_outside = len(values) - 1
    while last_outside >= 0 and values[last_outside] <= accuracy:  # A NaN lies outside.
        last_outside -= 1
    return last_outside, values[-1 - len(values) // 8 :].max()


def _has_usable_distance(run: Run) -> bool:
    """Return whether x is unique, though its multipliers need not be, and the reference is close enough."""
    solution = run.splitting.solution
    if solution is None:
        return False
    is_unique = solution.unique or any(term.convexity > 0 for term in run.splitting.terms)
    measure = run.error_measure
    is_close = measure.error_noise * REFERENCE_MARGIN <= run.accuracy * measure.radius
    return bool(is_unique and (measure.exact or is_close or not measure.target))


def _has_gap(splitting: Splitting) -> bool:
    """Return whether the gap is known and is the same in every splitting.

    Outside a set it would be infinite.
    """
    is_unconstrained = not any(term.has_domain for term in splitting.terms)
    return splitting.solution is not None and splitting.has_objective and is_unconstrained
