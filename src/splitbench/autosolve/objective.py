"""The objective that `solve` reports. A large weight on differences multiplies the rounding in x, and then
the value at a point that is right to its last digit can be far from the least."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from splitbench.arrays import Array, norm

ACCURACY = 1e-8  # relative, of a reported objective
SNAPS = (44, 40, 36, 32)  # the bits of x that are kept, to make entries equal that differ by rounding alone


def nearer_base(point: Array, start: Array) -> Array:
    """The start or the origin. The nearer sets the scale, so that neither can excuse a poor point."""
    bases = [base for base in (start, 0 * start) if (point != base).any()] or [start]
    return min(bases, key=lambda base: norm(point - base))


@dataclass(frozen=True)
class Objective:
    function: Callable[[Array], float | None]
    start: Array

    def __call__(self, x: Array) -> float:
        """NaN where there is none."""
        value = self.function(x.copy())
        return math.nan if value is None else float(value)

    def allowance(self, value: float) -> float:
        """On a value near the least, which may itself be 0."""
        others = (abs(self(base)) for base in (self.start, 0 * self.start))
        return ACCURACY * max(abs(value), min((one for one in others if 0 < one < math.inf), default=0.0))

    def snapped(self, x: Array) -> Array:
        """x without its last bits, if they cost more than the allowance."""
        best, least = x, self(x)
        allowance, reach = self.allowance(least), np.abs(x - nearer_base(x, self.start)).max()
        for bits in SNAPS if math.isfinite(least) else ():
            unit = np.ldexp(1.0, np.frexp(reach)[1] - bits)
            if (value := self(candidate := np.round(x / unit) * unit)) < least - allowance:
                best, least = candidate, value
        return best
