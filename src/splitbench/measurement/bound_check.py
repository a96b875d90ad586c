"""Compare a quantity with its bound at every iteration, and remember the closest approach."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from splitbench.arrays import Array

# An iteration is clear of rounding if its bound is this many times the allowance. Rounding then leaves four
# digits of its ratio alone.
CLEAR_OF_ROUNDING = 1e4


@dataclass
class BoundCheck:
    """How close a run came to one bound.

    `ratio` is the worst ratio of observed to allowed, and `iteration` is where it occurred. Any iteration
    can break the bound. One that keeps it counts towards `ratio` only if it is clear of rounding.
    """

    ratio: float = 0.0
    iteration: int = 0
    violated_at: int | None = None  # the first iteration that broke the bound

    def update(self, k: Array, observed: Array, bound: Array, allowance: Any, *, floor: float) -> None:
        """Take in the iterations `k`. A bound below `floor` counts towards `ratio` only if it is broken."""
        if not len(k):
            return
        allowed = bound + allowance
        # The test is negated so that an observed NaN breaks a finite bound too.
        broken = ~(observed <= allowed) & (allowed < np.inf)
        clear = (bound >= CLEAR_OF_ROUNDING * allowance) & (bound >= floor)
        ratios = np.where((broken | clear) & (allowed > 0), observed / allowed, 0.0)
        ratios[np.isnan(ratios)] = 0.0
        # A broken bound must show a ratio above 1, even where the division has no meaning.
        ratios[broken & ~(ratios > 1)] = np.inf

        worst = int(np.argmax(ratios))
        if ratios[worst] > self.ratio:
            self.ratio = float(ratios[worst])
            self.iteration = int(k[worst])
        if self.violated_at is None and broken.any():
            self.violated_at = int(k[np.argmax(broken)])
