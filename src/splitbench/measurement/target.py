"""The accuracy at which methods are compared, and how soon a run reaches it.

Every method is scored alike, by the distance of its estimate from the solution, relative to that of the
common start. Where the solution is unknown or not unique, the relative residual stands in for that distance.
"""

import math
from collections.abc import Mapping

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.run import Run

# The relative distance that a run must reach and keep. It is a convention, which every ranking refers to.
TARGET = 1e-6

# The columns that an `Approach` needs the engine to watch.
WATCHED = ("distance", "residual")

# A run that has covered less than this share of the way has not moved, but for rounding.
NO_PROGRESS = 1e-9


class Approach:
    """A run's approach to the target, taken in piece by piece."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.reached: int | None = None  # the iteration from which the run stays within the target
        self._remaining = math.inf  # the relative distance at the end
        self._column = "residual"
        self._initial = math.nan
        solution = run.splitting.solution
        measure = run.error_measure
        if solution and solution.unique and (measure.exact or not measure.target):
            self._column = "distance"
            self._initial = norm(run.splitting.start - solution.x) or measure.size

    def add(self, first: int, piece: Mapping[str, Array]) -> None:
        """Take in the piece that begins at the iteration `first`."""
        values = piece[self._column]
        if first == 0 and self._column == "residual":
            self._initial = values[0]

        # The test is negated so that a NaN lies outside.
        outside = np.flatnonzero(~(values <= TARGET * self._initial))
        if len(outside) == 0:
            if self.reached is None:
                self.reached = first
        elif outside[-1] == len(values) - 1:
            self.reached = None
        else:
            self.reached = first + int(outside[-1]) + 1

        # The very last value may lie in the dip of an oscillation.
        last_eighth = values[-1 - len(values) // 8 :]
        self._remaining = last_eighth.max() / self._initial

    @property
    def score(self) -> float:
        """The iterations to the target. If the run ended short of it, they are extrapolated from its pace."""
        if self.reached is not None:
            return max(self.reached, 1)
        if self.run.status == "diverged" or not 0 < self._remaining < 1 - NO_PROGRESS:
            return math.inf
        extrapolated = (self.run.iterations + 1) * math.log(TARGET) / math.log(self._remaining)
        # Round up to steps of 1%, so that a search takes the same turns on every machine.
        return math.exp(math.ceil(100 * math.log(extrapolated)) / 100)
