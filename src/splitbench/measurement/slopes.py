"""The slope of a curve y(x), and measures of how far the curve is from straight.

A study fits several lines to each of its runs, so the normal equations are written out. A call of
`np.polyfit` would cost more than the arithmetic.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array


class Line(NamedTuple):
    """A least-squares line."""

    slope: float
    standard_error: float  # of the slope
    rows: Array  # of shape (3, points): ones, the centred x, and the residuals


def least_squares_line(x: Array, y: Array) -> Line:
    """Fit a line. Both coordinates are first centred on the middle point, which avoids cancellation."""
    middle = len(x) // 2
    rows = np.empty((3, len(x)))
    rows[0] = 1.0
    rows[1] = x - x[middle]
    rows[2] = y - y[middle]
    slope, intercept, variation_of_x = _solve_normal_equations(rows)
    residuals = np.dot((-intercept, -slope, 1.0), rows)
    rows[2] = residuals
    degrees_of_freedom = max(len(x) - 2, 1)
    variance = float(residuals.dot(residuals)) / (degrees_of_freedom * variation_of_x)
    return Line(slope, variance**0.5, rows)


def slope_and_unevenness(x: Array, y: Array) -> tuple[float, float]:
    """Return the least-squares slope and its unevenness.

    The unevenness is the larger of twice the standard error and the change of slope between the two halves.
    """
    line = least_squares_line(x, y)
    middle = len(x) // 2
    first_half = _solve_normal_equations(line.rows[:, : middle + 1])[0]
    second_half = _solve_normal_equations(line.rows[:, middle:])[0]
    return line.slope, max(2 * line.standard_error, abs(first_half - second_half))


def chord_slopes(x: Array, y: Array, parts: int) -> list[float]:
    """Return the slopes of the chords over so many consecutive parts, or fewer if the points are few."""
    parts = min(parts, len(x) - 1)
    points_per_part = (len(x) - 1) / parts
    ends = [round(part * points_per_part) for part in range(parts + 1)]
    return [(y.item(j) - y.item(i)) / (x.item(j) - x.item(i)) for i, j in pairwise(ends)]


def _solve_normal_equations(rows: Array) -> tuple[float, float, float]:
    """Return the slope, the intercept and Σ(x − mean x)², from the three rows 1, x and y."""
    (count, sum_x, sum_y), (_, sum_xx, sum_xy) = rows[:2].dot(rows.T).tolist()
    variation_of_x = sum_xx - sum_x**2 / count
    slope = (sum_xy - sum_x * sum_y / count) / variation_of_x
    intercept = (sum_y - slope * sum_x) / count
    return slope, intercept, variation_of_x
