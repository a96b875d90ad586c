"""The slope of a curve y(x), and measures of how far the curve is from straight.

A study fits several lines to each of its runs, so the normal equations are written out as a loop. A call of
`np.polyfit` would cost far more than the arithmetic.
"""

from splitbench.arrays import Array
from splitbench.compiler.loops import compiled_loop


def _line(x: Array, y: Array) -> tuple[float, float]:
    """Return the least-squares slope and its standard error."""
    mean_x = x.mean()
    mean_y = y.mean()
    variation_of_x = 0.0
    covariation = 0.0
    for i in range(len(x)):
        variation_of_x += (x[i] - mean_x) ** 2
        covariation += (x[i] - mean_x) * (y[i] - mean_y)
    slope = covariation / variation_of_x

    squared_residuals = 0.0
    for i in range(len(x)):
        squared_residuals += (y[i] - mean_y - slope * (x[i] - mean_x)) ** 2
    degrees_of_freedom = max(len(x) - 2, 1)
    return slope, (squared_residuals / (degrees_of_freedom * variation_of_x)) ** 0.5


slope_and_standard_error = compiled_loop(_line)


@compiled_loop
def slope_and_unevenness(x: Array, y: Array) -> tuple[float, float]:
    """Return the least-squares slope and its unevenness.

    The unevenness is the larger of twice the standard error and the change of slope between the two halves.
    """
    slope, standard_error = _line(x, y)
    middle = len(x) // 2
    first_half, _ = _line(x[: middle + 1], y[: middle + 1])
    second_half, _ = _line(x[middle:], y[middle:])
    return slope, max(2 * standard_error, abs(first_half - second_half))


@compiled_loop
def chord_slopes(x: Array, y: Array, parts: int) -> list[float]:
    """Return the slopes of the chords over so many consecutive parts, or fewer if the points are few."""
    parts = min(parts, len(x) - 1)
    points_per_part = (len(x) - 1) / parts
    slopes = []
    for part in range(parts):
        first = round(part * points_per_part)
        last = round((part + 1) * points_per_part)
        slopes.append((y[last] - y[first]) / (x[last] - x[first]))
    return slopes
