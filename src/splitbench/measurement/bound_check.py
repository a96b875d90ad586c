"""Compare a quantity with its bound at every iteration, and remember the closest approach."""

from dataclasses import dataclass

import numpy as np

from splitbench.arrays import Array, Indices
from splitbench.compiler.loops import compiled_loop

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

    def update(self, k: Indices, observed: Array, bound: Array, allowance: Array, *, floor: float) -> None:
        """Take in the iterations `k`. A bound below `floor` counts towards `ratio` only if it is broken."""
        ratio, worst, first_broken = _compare(observed, bound, allowance, floor)
        if ratio > self.ratio:
            self.ratio = float(ratio)
            self.iteration = int(k[worst])
        if self.violated_at is None and first_broken >= 0:
            self.violated_at = int(k[first_broken])


@compiled_loop
def _compare(observed: Array, bound: Array, allowance: Array, floor: float) -> tuple[float, int, int]:
    """Return the worst ratio, its position, and the first position that breaks the bound, or else −1."""
    worst_ratio = 0.0
    worst = 0
    first_broken = -1
    for i in range(len(observed)):
        allowed = bound[i] + allowance[i]
        ratio = observed[i] / allowed if allowed > 0 else 0.0
        # The test is negated so that an observed NaN breaks a finite bound too.
        if not observed[i] <= allowed and allowed < np.inf:
            if first_broken < 0:
                first_broken = i
            if (
                not ratio > 1
            ):  # A broken bound must show a ratio above 1, even where the division has no meaning.
                ratio = np.inf
        elif not (bound[i] >= CLEAR_OF_ROUNDING * allowance[i] and bound[i] >= floor):
            continue
        if ratio > worst_ratio:
            worst_ratio = ratio
            worst = i
    return worst_ratio, worst, first_broken
