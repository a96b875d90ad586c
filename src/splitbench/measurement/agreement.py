"""How two rates are compared: by the ratio of their logarithms, which is the ratio of their speeds.

The rates 0.999 and 0.998 differ by only 0.1%, but the second gains each digit in half the iterations.
"""

import math

import numpy as np

# Two rates agree if their speeds differ by at most this share. It is a convention, which every reported share
# of agreeing runs refers to.
AGREEMENT = 0.05


def log_ratio(rate: float, other: float) -> float:
    """Return how many times faster `rate` is than `other`."""
    if rate > 0 and 0 < other != 1:
        return math.log(rate) / math.log(other)
    with np.errstate(all="ignore"):  # These give ∞ or NaN, where `math` would raise.
        return float(np.log(rate) / np.log(other))


def speed_difference(rate: float, other: float) -> float:
    """Return by what share of the speed of `other` the speed of `rate` differs from it."""
    return abs(log_ratio(rate, other) - 1)


def agree(rate: float, other: float) -> bool:
    """Return whether `rate` agrees with `other`. A NaN agrees with nothing."""
    return speed_difference(rate, other) <= AGREEMENT
