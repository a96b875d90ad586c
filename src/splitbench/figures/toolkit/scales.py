"""Set the limits and the ticks of an axis, and convert rates into iterations per digit.

We fix a few major ticks and draw no minor ones. Matplotlib's own logarithmic ticks are slow to draw, and
crowd a small panel.
"""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator, NullLocator

from splitbench.arrays import Array
from splitbench.figures.toolkit.style import DIVIDER
from splitbench.summary.formatting import number, power_of_ten

Limits = tuple[float, float]

# A logarithmic axis treats anything smaller as zero, and anything above the inverse as infinite. This leaves
# room to pad the limits without overflow.
SMALLEST_SHOWN = 1e-100
_INCHES_PER_TICK = {"x": 0.36, "y": 0.26}  # A label such as 10⁻¹² needs this much, with a gap.
_BAND_SHARE = 0.1  # The band for runs without a value takes this share of a panel's height.


def per_digit(rates: Any) -> Array:
    """Return −1/log₁₀ r, the iterations that divide the error by ten. It is NaN unless 0 < r < 1."""
    array = np.asarray(rates, float)
    contracting = np.where((array > 0) & (array < 1), array, np.nan)
    return -1 / np.log10(contracting)


def positive(values: Any) -> Array:
    """Return the values that a logarithmic axis can show, with NaN in place of the others."""
    array = np.asarray(values, float)
    return np.where((array > SMALLEST_SHOWN) & (array < 1 / SMALLEST_SHOWN), array, np.nan)


def log_limits(*arrays: Any, pad: float = 0.05, min_decades: float = 0.6) -> Limits:
    """Return limits of a logarithmic axis that hold all the values.

    Each end is widened by the share `pad` of the range, or by more if the limits would otherwise be fewer
    than `min_decades` apart. If no value can be shown, the range is that from 1 to 10.
    """
    values = np.concatenate([[], *(positive(array).ravel() for array in arrays)])
    logs = np.log10(values[np.isfinite(values)])
    if logs.size == 0:
        logs = np.array([0.0, 1.0])
    decades = logs.max() - logs.min()
    margin = max(pad * decades, (min_decades - decades) / 2)
    return 10 ** (logs.min() - margin), 10 ** (logs.max() + margin)


def set_ticks(axis: Axis, positions: Any, labels: list[str]) -> None:
    """Fix the ticks. Unlike `Axis.set_ticks`, this leaves the limits alone and creates no artists yet."""
    axis.set_major_locator(FixedLocator(positions))
    axis.set_major_formatter(FixedFormatter(labels))
    axis.set_minor_locator(NullLocator())


def log_axis(ax: Axes, name: Literal["x", "y"], limits: Limits) -> None:
    """Make an axis logarithmic, with as many ticks as fit: up to three on a short axis, six on a long one."""
    axis: Axis
    if name == "x":
        ax.set_xscale("log")
        ax.set_xlim(limits)
        axis = ax.xaxis
        inches = ax.bbox.width / ax.figure.dpi
    else:
        ax.set_yscale("log")
        ax.set_ylim(limits)
        axis = ax.yaxis
        inches = ax.bbox.height / ax.figure.dpi
    max_ticks = int(np.clip(inches / _INCHES_PER_TICK[name], 3, 6))
    set_ticks(axis, *_log_ticks(*limits, max_ticks))


def _log_ticks(low: float, high: float, max_ticks: int) -> tuple[list[float], list[str]]:
    """Return the positions and the labels of the ticks between `low` and `high`."""
    allowance = 1e-9  # A limit that is a power of ten keeps its tick despite rounding.
    first = math.ceil(math.log10(low) - allowance)
    last = math.floor(math.log10(high) + allowance)

    # With fewer than three powers of ten in the range, we also put ticks between them.
    if last - first < 2:
        for mantissas in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3)):
            candidates = _round_numbers(mantissas, range(first - 1, last + 1))
            positions = [x for x in candidates if low <= x <= high]
            if len(positions) <= max_ticks:
                return positions, [number(x) for x in positions]

    exponents = list(range(first, last + 1))
    stride = 1
    while len(exponents) > max_ticks:
        stride += 1
        exponents = [exponent for exponent in range(first, last + 1) if exponent % stride == 0]
    positions = _round_numbers([1], exponents)
    if all(-2 <= exponent <= 3 for exponent in exponents):  # From 0.01 to 1000, decimals are short enough.
        return positions, [number(x) for x in positions]
    return positions, [power_of_ten(exponent) for exponent in exponents]


def _round_numbers(mantissas: Iterable[int], exponents: Iterable[int]) -> list[float]:
    return [mantissa * 10.0**exponent for exponent in exponents for mantissa in mantissas]


def linear_axis(ax: Axes, name: Literal["x", "y"], limits: Limits, max_ticks: int) -> None:
    """Set the limits of a linear axis, and put its ticks at round numbers."""
    axis: Axis
    if name == "x":
        ax.set_xlim(limits)
        axis = ax.xaxis
    else:
        ax.set_ylim(limits)
        axis = ax.yaxis
    locator = MaxNLocator(max_ticks - 1, steps=[1, 2, 2.5, 5, 10], min_n_ticks=2)
    positions = [x for x in locator.tick_values(*limits) if limits[0] <= x <= limits[1]]
    set_ticks(axis, positions, [_linear_label(x) for x in positions])


def _linear_label(x: float) -> str:
    if 1e4 <= x < 1e6:
        return f"{x:,.0f}"
    return number(x, 6)


def log_y_axis_with_band(ax: Axes, limits: Limits) -> float:
    """Make the y axis logarithmic, with a band above a dotted line for runs that have no value.

    Return the y at which to draw such runs, which is the middle of the band.
    """
    low, high = limits
    top = high * (high / low) ** (_BAND_SHARE / (1 - _BAND_SHARE))
    log_axis(ax, "y", limits)
    ax.set_ylim(low, top)
    ax.plot([0, 1], [1 - _BAND_SHARE] * 2, transform=ax.transAxes, **DIVIDER)
    return math.sqrt(high * top)


def vertical_bars(ax: Axes, x: Array, start: Array, end: Array, **line: Any) -> None:
    """Draw a bar from `start` to `end` at each x. One line broken by NaN is quicker than `Axes.vlines`."""
    y = np.column_stack([start, end, np.full(len(x), np.nan)])
    ax.plot(np.repeat(x, 3), y.ravel(), **line)
