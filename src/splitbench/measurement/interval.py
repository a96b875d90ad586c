"""From how uneven a fitted window is to a 95% interval for the asymptotic rate, and back.

A run has no sampling error. What it has is modes that are slower than the window shows, so the interval is
empirical: docs/measurement.md says on which runs it was designed, calibrated and tested.
"""

from typing import Any

import numpy as np

from splitbench.tolerances import EPSILON

# The unevenness of a window, and the 95th percentile of the fit's miss there, both as shares of log(rate).
# A slight bend is the worst sign: modes that differ by δ bend the curve by only δ². Waves average out.
UNEVENNESS, MISS = np.log([(1e-4, 4e-4), (1e-3, 0.025), (1e-2, 0.045), (0.1, 0.07)]).T
CALIBRATION = 0.98  # on every width, for a coverage of 95% on runs that had no part in that table


def half_width(rate: Any, unevenness: Any) -> Any:
    """Both are in the units of the rate, and the one rises strictly with the other."""
    return CALIBRATION * _mapped(rate, unevenness + EPSILON, UNEVENNESS, MISS)


def unevenness_of(rate: Any, width: Any) -> Any:
    """The inverse of `half_width`. It is by this much that rounding can move a fit."""
    return _mapped(rate, width / CALIBRATION, MISS, UNEVENNESS)


def _mapped(rate: Any, value: Any, source: Any, image: Any) -> Any:
    """By interpolation of logarithms, and in proportion beyond the ends of the table."""
    with np.errstate(all="ignore"):
        share = value / np.abs(rate * np.log(rate))
        return value * np.exp(np.interp(np.log(share), source, image - source))
