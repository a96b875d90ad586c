"""Turn the unevenness of a fitted window into a 95% interval for the asymptotic rate, and back.

A run has no sampling error. Its fit misses because some modes are slower than the window shows. So the
interval is empirical: we look up how far the fit missed the local rate in other runs that were as uneven.
docs/measurement.md says on which runs the table was made, calibrated and tested.
"""

from typing import Any

import numpy as np

from splitbench.tolerances import EPSILON

# Each pair is the unevenness of a window and the 95th percentile of the fit's miss, as shares of log(rate).
# A slight bend is the worst sign, since modes that differ by δ bend the curve by only δ². Waves average out.
_MISS_BY_UNEVENNESS = [(1e-4, 4e-4), (1e-3, 0.025), (1e-2, 0.045), (0.1, 0.07)]
_LOG_UNEVENNESS, _LOG_MISS = np.log(_MISS_BY_UNEVENNESS).T

# This factor on every width gave a coverage of 95% on runs that had no part in the table.
CALIBRATION = 0.98


def half_width(rate: Any, unevenness: Any) -> Any:
    """Return the half-width of the interval. It rises strictly with the unevenness.

    Both are in the units of the rate. The arguments are numbers or arrays.
    """
    return CALIBRATION * _look_up(rate, unevenness + EPSILON, _LOG_UNEVENNESS, _LOG_MISS)


def unevenness_of(rate: Any, width: Any) -> Any:
    """Invert `half_width`. The unevenness is the amount by which rounding can move a fit."""
    return _look_up(rate, width / CALIBRATION, _LOG_MISS, _LOG_UNEVENNESS)


@np.errstate(all="ignore")
def _look_up(rate: Any, value: Any, log_inputs: Any, log_outputs: Any) -> Any:
    """Interpolate the table in logarithms. Beyond its ends the output is proportional to the input."""
    share = value / abs(rate * np.log(rate))
    log_gain = np.interp(np.log(share), log_inputs, log_outputs - log_inputs)
    return value * np.exp(log_gain)
