"""The axis along which a step or a parameter is searched.

The search compares iteration counts by their logarithms. An axis is chosen so that these change with a slope
of about 1 along it, as a method's iterations do with log τ on either side of its best step.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

# The logit is taken on [0, 1] widened by this much at each end, so that 0 and 1 have finite positions.
_LOGIT_MARGIN = 0.005

# A parameter that is not a share is searched up to this multiple of its largest declared value, and down to
# this fraction of its axis' unit. Both only keep the search from running away.
_LARGEST_MULTIPLE = 100
_SMALLEST_FRACTION = 1e3


@dataclass(frozen=True)
class Scale:
    """The values from `low` to `high`, with the maps from a value to its position on the axis and back."""

    position: Callable[[float], float]
    value: Callable[[float], float]
    low: float
    high: float

    def at(self, position: float) -> float:
        """Return the value at a position, or the nearer end if the position lies outside."""
        if position <= self.position(self.low):
            return self.low
        if position >= self.position(self.high):
            return self.high
        return self.value(position)

    @staticmethod
    def logarithmic(low: float, high: float) -> "Scale":
        """Return the axis for a step."""
        return Scale(math.log, math.exp, low, high)

    @staticmethod
    def around(declared: Sequence[float]) -> "Scale":
        """Return the axis for a parameter, whose nature is guessed from its declared values.

        A count stays whole, a share stays in [0, 1], and a parameter of one sign keeps it. Other values are
        rounded to three digits, so that a search takes the same turns on every machine.
        """
        is_whole = all(isinstance(value, int) for value in declared)
        if min(declared) >= 0 and max(declared) <= 1 and not is_whole:
            return _scale_of_share(declared)
        return _scale_of_number(declared, is_whole)


def _scale_of_share(declared: Sequence[float]) -> Scale:
    """Return a logit axis. It includes 0 or 1 only if that is declared, as the method may break there."""
    high = float(max(*declared, 0.999))
    return Scale(_logit, _inverse_logit, min(*declared, 0.001), high)


def _scale_of_number(declared: Sequence[float], is_whole: bool) -> Scale:
    """Return an asinh axis, which is linear near 0 and logarithmic far from it."""
    unit = min(abs(value) for value in declared if value) / 2

    def position_of(value: float) -> float:
        return math.asinh(value / unit)

    def value_at(position: float) -> float:
        value = unit * math.sinh(position)
        return round(value) if is_whole else float(f"{value:.3g}")

    least = min(declared)
    most = max(declared)
    is_switch = is_whole and least >= 0 and most == 1
    if is_switch:
        return Scale(position_of, value_at, least, most)
    nearest_to_zero = 1 if is_whole else unit / _SMALLEST_FRACTION
    low = _LARGEST_MULTIPLE * least if least < 0 else min(least, nearest_to_zero)
    high = _LARGEST_MULTIPLE * most if most > 0 else max(most, -nearest_to_zero)
    return Scale(position_of, value_at, low, high)


def _logit(share: float) -> float:
    return math.log((share + _LOGIT_MARGIN) / (1 + _LOGIT_MARGIN - share))


def _inverse_logit(position: float) -> float:
    return round((1 + 2 * _LOGIT_MARGIN) / (1 + math.exp(-position)) - _LOGIT_MARGIN, 3)
