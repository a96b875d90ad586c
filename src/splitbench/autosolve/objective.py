"""The objective that `solve` reports.

A large weight on differences multiplies the rounding in x. The value at a point that is right to its last
digit can then be far above the minimum. Rounding x to fewer bits cures this, because entries that differ only
by rounding become equal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splitbench.arrays import Array, norm

# The relative accuracy to which we hold a reported objective.
OBJECTIVE_ACCURACY = 1e-8
# The numbers of bits to which we try to round x, out of 53. Even the coarsest keeps more than nine digits.
BITS_KEPT = (44, 40, 36, 32)


def nearer_base(point: Array, start: Array) -> Array:
    """Return the start or the origin, whichever is nearer to the point without being equal to it.

    Errors are measured against the distance from this base. A distant base would excuse a poor point.
    """
    bases = [base for base in (start, 0 * start) if (point != base).any()]
    return min(bases, key=lambda base: norm(point - base), default=start)


@dataclass(frozen=True)
class Objective:
    """An objective function, with the start of the runs, which gives it a scale."""

    function: Callable[[Array], float | None]
    start: Array

    def __call__(self, x: Array) -> float:
        """Return the value at x, or NaN if the function gives none."""
        value = self.function(x.copy())
        if value is None:
            return math.nan
        return float(value)

    def allowed_error(self, value: float) -> float:
        """Return the error that we allow in a value near the minimum.

        The minimum may be 0, so the smaller of the values at the start and at the origin also sets a scale.
        """
        at_bases = [abs(self(base)) for base in (self.start, 0 * self.start)]
        scale = min((size for size in at_bases if 0 < size < math.inf), default=0.0)
        return OBJECTIVE_ACCURACY * max(abs(value), scale)

    def rounded(self, x: Array) -> Array:
        """Return x, rounded to fewer bits if that lowers the objective by more than the allowed error."""
        least = self(x)
        if not math.isfinite(least):
            return x
        allowed = self.allowed_error(least)
        _, exponent = np.frexp(np.abs(x - nearer_base(x, self.start)).max())
        best = x
        for bits in BITS_KEPT:
            spacing = np.ldexp(1.0, exponent - bits)
            on_grid = np.round(x / spacing) * spacing
            # An entry in smaller units than the grid would lose its digits, so it stays as it is.
            keeps_digits = np.abs(on_grid - x) <= OBJECTIVE_ACCURACY * np.abs(x)
            on_grid = np.where(keeps_digits, on_grid, x)
            value = self(on_grid)
            if value < least - allowed:
                best = on_grid
                least = value
        return best
