"""Axes with few, fixed ticks, and rates as iterations per digit."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator, NullLocator

from splitbench.arrays import Array
from splitbench.figures.toolkit.style import GREY
from splitbench.measurement.target import TARGET
from splitbench.summary.formatting import number, power_of_ten

DIVIDER: dict[str, Any] = {"color": GREY, "linewidth": 0.4, "linestyle": (0, (1, 2))}
PER_DIGIT = "iterations per digit"
PER_DIGIT_MEANS = "A rate r is shown as iterations per digit, −1/log₁₀ r, so lower is faster."
TO_TARGET = f"iterations to {number(TARGET)}"
TARGET_MEANS = (
    f"The target is reached once the estimate stays within {number(TARGET)} of the solution, relative to the "
    "start's distance; where the solution is unknown or not unique, the residual stands for the distance."
)


def positive(values: Any) -> Array:
    """The values that a logarithmic axis can show, and NaN for the others."""
    array = np.asarray(values, float)
    return np.where((array > 1e-100) & (array < 1e100), array, np.nan)


def per_digit(rates: Any) -> Array:
    """−1/log₁₀ r, the iterations that divide the error by ten. NaN unless 0 < r < 1."""
    array = np.asarray(rates, float)
    return -1 / np.log10(np.where((array > 0) & (array < 1), array, np.nan))


def span(*values: Any, pad: float = 0.05, least: float = 0.6) -> tuple[float, float]:
    """Limits of a logarithmic axis that hold the values and are `least` decades apart or more."""
    logs = np.log10(np.concatenate([[], *(positive(array).ravel() for array in values)]))
    low, high = (np.nanmin(logs), np.nanmax(logs)) if np.isfinite(logs).any() else (0.0, 1.0)
    extra = max(pad * (high - low), (least - (high - low)) / 2)
    return 10 ** (low - extra), 10 ** (high + extra)


def set_ticks(axis: Axis, places: Any, labels: list[str]) -> None:
    axis.set_major_locator(FixedLocator(places))
    axis.set_major_formatter(FixedFormatter(labels))
    axis.set_minor_locator(NullLocator())


def log_ticks(low: float, high: float, most: int) -> tuple[list[float], list[str]]:
    first, last = math.ceil(math.log10(low) - 1e-9), math.floor(math.log10(high) + 1e-9)
    if last - first < 2:
        for leads in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3)):
            places = [
                x for e in range(first - 1, last + 1) for m in leads if low <= (x := m * 10.0**e) <= high
            ]
            if len(places) <= most:
                return places, [number(place) for place in places]
    for stride in range(1, 1000):
        exponents = [e for e in range(first, last + 1) if e % stride == 0]
        if len(exponents) <= most:
            break
    plain = all(-2 <= e <= 3 for e in exponents)
    return [10.0**e for e in exponents], [number(10.0**e) if plain else power_of_ten(e) for e in exponents]


def log_axis(ax: Axes, name: str, limits: tuple[float, float]) -> None:
    """Make the axis "x" or "y" logarithmic, with as many ticks as fit, up to six."""
    width, height = ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    most = int(np.clip(width / 0.36 if name == "x" else height / 0.26, 3, 6))
    ax.set(**{f"{name}scale": "log"})
    ax.set(**{f"{name}lim": limits})
    set_ticks(getattr(ax, f"{name}axis"), *log_ticks(*limits, most))


def linear_axis(ax: Axes, name: str, limits: tuple[float, float], most: int = 4) -> None:
    ax.set(**{f"{name}lim": limits})
    found = MaxNLocator(most - 1, steps=[1, 2, 2.5, 5, 10], min_n_ticks=2).tick_values(*limits)
    places = [x for x in found if limits[0] <= x <= limits[1]]
    set_ticks(getattr(ax, f"{name}axis"), places, [_plain(place) for place in places])


def _plain(place: float) -> str:
    return f"{place:,.0f}" if 1e4 <= place < 1e6 else number(place, 6)


def strip(ax: Axes, limits: tuple[float, float], share: float = 0.12) -> float:
    """A logarithmic y axis with a band on top for what has no value. Returns the height of its middle."""
    low, high = limits
    top = high * (high / low) ** (share / (1 - share))
    log_axis(ax, "y", limits)
    ax.set_ylim(low, top)
    ax.plot([0, 1], [1 - share] * 2, transform=ax.transAxes, **DIVIDER)
    return math.sqrt(high * top)
