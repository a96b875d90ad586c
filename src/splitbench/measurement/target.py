"""The target at which methods are compared, and a run's approach to it."""

import math
from collections.abc import Mapping

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.run import Run

TARGET = 1e-6  # a relative distance to the solution
WATCHED = ("distance", "residual")  # what an approach reads of each iteration


class Approach:
    """Every method is scored alike: by its estimate, against the distance from the common start.

    Where the solution is unknown or not unique, the residual stands in for that distance.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.reached: int | None = None  # the iteration from which it stays within the target
        self._left = math.inf  # the relative distance at the end
        solution, gauge = run.splitting.solution, run.error_measure
        self._column, self._scale = "residual", math.nan
        if solution and solution.unique and (gauge.exact or not gauge.target):
            self._column, self._scale = "distance", norm(run.splitting.start - solution.x) or gauge.size

    def add(self, first: int, piece: Mapping[str, Array]) -> None:
        values = piece[self._column]
        if first == 0 and self._column == "residual":
            self._scale = values[0]
        outside = np.flatnonzero(~(values <= TARGET * self._scale))
        if len(outside) or self.reached is None:
            inside = int(outside[-1]) + 1 if len(outside) else 0
            self.reached = first + inside if inside < len(values) else None
        self._left = values[-1 - len(values) // 8 :].max() / self._scale  # the last may lie in a dip

    @property
    def score(self) -> float:
        """The iterations to the target. For a run that ended short of it, those at its pace so far."""
        if self.reached is not None:
            return max(self.reached, 1)
        if self.run.status == "diverged" or not 0 < self._left < 1 - 1e-9:
            return math.inf
        guess = (self.run.iterations + 1) * math.log(TARGET) / math.log(self._left)
        return math.exp(math.ceil(100 * math.log(guess)) / 100)  # so coarse that rounding has no say
