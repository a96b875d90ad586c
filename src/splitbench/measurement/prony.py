"""Extrapolate a steadily slowing error curve to the slope that it tends to, by Prony's method.

With orthogonal modes the squared error is Σ wᵢ rᵢ²ᵏ, where every wᵢ > 0. Prony's method passes a sum of two
exponentials through four equally spaced values of it. That sum is a Gauss quadrature of the weights, so its
slower rate lies between the rate at the end of the curve and the true asymptotic one.

The four values are means over blocks of the window, which damps noise. We extrapolate twice, from the last
four blocks and from the four that end one block earlier, and trust the result only if the two are consistent.
"""

import numpy as np

from splitbench.arrays import Array

# These four are empirical. Looser values extrapolate more curves, and among them more that only wave.
BLOCKS = 6  # The window is averaged over this many blocks.
CLEAR_BEND = 0.03  # The last bend must exceed this share of what rounding could cause at worst.
CONSISTENCY = 0.6  # The two extrapolations may differ by this share of the correction.
LARGEST_CORRECTION = 0.3  # The correction must be below this share of the slope.


def limiting_slope(k: Array, log_errors: Array, rounding_share: float) -> float | None:
    """Return the slope that the curve tends to, or None if it does not slow steadily.

    `rounding_share` is the share of the last error that may be rounding.
    """
    trend = (log_errors[-1] - log_errors[0]) / (k[-1] - k[0])
    detrended = log_errors - log_errors[0] - trend * (k - k[0])
    slopes, block_length = _slopes_between_blocks(k, detrended)
    bends = np.diff(slopes) * block_length
    slows_steadily = bends.min() > 0 and bends[-1] > CLEAR_BEND * rounding_share
    if not slows_steadily:
        return None

    # Each array below has two entries: the earlier extrapolation and the later one.
    slower_roots = _slower_root(first_bend=bends[-3:-1], second_bend=bends[-2:])
    earlier, later = trend + slopes[-3:-1] + np.log(slower_roots) / (2 * block_length)
    last_slope = trend + slopes[-1]
    correction = later - last_slope
    if abs(later - earlier) / CONSISTENCY < correction < -LARGEST_CORRECTION * last_slope:
        return float(later)
    return None


def _slopes_between_blocks(x: Array, y: Array) -> tuple[Array, float]:
    """Return the slopes between the means of successive blocks, and the length of a block."""
    ends = np.linspace(x[0], x[-1], BLOCKS + 1)
    length = ends[1] - ends[0]
    trapezoids = (y[1:] + y[:-1]) / 2 * np.diff(x)
    integral = np.concatenate([[0.0], np.cumsum(trapezoids)])
    return np.diff(np.interp(ends, x, integral), 2) / length**2, length


def _slower_root(first_bend: Array, second_bend: Array) -> Array:
    """Return the larger ratio of the two exponentials through four squared errors with these bends.

    Dividing by an exponential scales the four to 1 + a, 1, 1 and 1 + b. The two ratios are then the roots of
    z² − (1 + b + b/a) z + b/a.
    """
    a = np.expm1(2 * first_bend)
    b = np.expm1(2 * second_bend)
    sum_of_roots = 1 + b + b / a
    return np.asarray((sum_of_roots + np.sqrt(sum_of_roots**2 - 4 * b / a)) / 2)
