"""Find the sweeps among some runs, and draw the rates of a sweep against its steps.

A sweep is the runs of one method on one splitting of one instance, which differ only in their step. Rates are
drawn as iterations per digit.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray

from splitbench.experiment.tables import SWEEP
from splitbench.figures.toolkit import legends, style
from splitbench.figures.toolkit.columns import booleans, floats, grouped
from splitbench.figures.toolkit.scales import Limits, log_limits, per_digit, vertical_bars
from splitbench.figures.toolkit.style import PREDICTIONS, Style

# The columns of the table `runs` that a figure of rates shows.
COLUMNS = [
    *SWEEP,
    *("step", "in_range", "status", "verdict"),
    *("bound", "tight", "local", "measured", "measured_error", "certified", "witness"),
]
CERTIFIED: Style = {"marker": "_", "markersize": 7, "color": style.INK, "linestyle": "none"}
# We judge a local or certified rate by these iterations per digit if there is no other rate to judge it by.
_PLAUSIBLE_LIMITS = (0.1, 1e6)


class SweepKey(NamedTuple):
    instance: str
    splitting: str
    method: str


def default_sweeps(runs: pd.DataFrame) -> dict[SweepKey, pd.DataFrame]:
    """Return each method's sweep at its default parameters, which are those of its featured run."""
    sweeps = {}
    for key, rows in grouped(runs, "instance", "splitting", "method").items():
        parameters = rows[["relaxation", "parameters"]].fillna(0)  # NaN would not equal itself.
        defaults = parameters.iloc[np.argmax(booleans(rows, "featured"))]
        at_defaults = (parameters == defaults).all(axis=1)
        sweeps[SweepKey(*key)] = rows[at_defaults].sort_values("step")
    return sweeps


def has_rate(runs: pd.DataFrame, column: str) -> NDArray[np.bool_]:
    """Return for each run whether this column has a rate that can be drawn, strictly between 0 and 1."""
    return np.isfinite(per_digit(floats(runs, column)))


def bounded_methods(runs: pd.DataFrame) -> set[str]:
    return set(runs.loc[runs["bound"].notna(), "method"])


def y_limits(runs: pd.DataFrame) -> Limits:
    """Return limits that hold every rate, except a local or certified one that lies far from the others.

    A local rate such as 1 − 10⁻¹⁶ would otherwise squeeze all the rest into a line.
    """
    always_shown = per_digit(runs[["bound", "tight", "measured"]].to_numpy(float, na_value=np.nan))
    low, high = _PLAUSIBLE_LIMITS
    if np.isfinite(always_shown).any():
        low, high = log_limits(always_shown)
    others = per_digit(runs[["local", "certified"]].to_numpy(float, na_value=np.nan))
    is_near = (others > low / 10) & (others < high * 100)
    return log_limits(always_shown, others[is_near])


def plot_predicted(
    ax: Axes,
    sweep: pd.DataFrame,
    columns: Iterable[str] = tuple(PREDICTIONS),
    *,
    label: str = "",
    coloured: bool = False,
) -> None:
    """Draw a line for each predicted rate of a sweep.

    The local rate always has the method's colour. If `coloured`, so have the bound and the tight factor, as
    they must where several methods share the axes.
    """
    method = sweep["method"].iloc[0]
    for column in columns:
        present = has_rate(sweep, column)
        if not present.any():
            continue
        line = PREDICTIONS[column].copy()
        if coloured or column == "local":
            line["color"] = style.colour(method)
        if coloured and column == "tight":
            line["alpha"] = 0.3
        if column == "bound":
            line["zorder"] = 3.5  # Markers that attain the bound would hide it.
        isolated = _isolated(present)
        if isolated.any():  # A line needs two points, so a single one gets a dash.
            line |= {"marker": "_", "markersize": 9, "markeredgewidth": line["linewidth"]}
            line["markevery"] = isolated.tolist()
        line["label"] = _full_label(label, legends.prediction_name(column, [method]))
        ax.plot(floats(sweep, "step"), per_digit(floats(sweep, column)), **line)


def _isolated(present: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return which points are present while both their neighbours are not."""
    padded = np.pad(present, 1)
    return present & ~padded[:-2] & ~padded[2:]


def plot_measured(ax: Axes, sweep: pd.DataFrame, *, label: str = "", size: float = 2.9) -> None:
    """Draw a marker at each measured rate of a sweep, with its confidence interval as a bar."""
    method = sweep["method"].iloc[0]
    steps = floats(sweep, "step")
    rates = floats(sweep, "measured")
    errors = floats(sweep, "measured_error")
    ax.plot(steps, per_digit(rates), label=_full_label(label, "measured"), **style.markers(method, size=size))

    # An interval may reach 0 or 1, which cannot be drawn. Its bar then ends about two decades up.
    slowest_drawn = 1 - (1 - rates) / 100
    fast_end, slow_end = per_digit(np.clip([rates - errors, rates + errors], 1e-16, slowest_drawn))
    vertical_bars(ax, steps, fast_end, slow_end, color=style.colour(method), linewidth=0.6)


def plot_certified(ax: Axes, sweep: pd.DataFrame, *, label: str = "", colour: str = style.INK) -> None:
    """Draw a dash at each certified rate, and a stem down to the rate of the slowest problem found."""
    runs = sweep[has_rate(sweep, "certified")]
    if runs.empty:
        return
    steps = floats(runs, "step")
    certified = per_digit(floats(runs, "certified"))
    witness = per_digit(floats(runs, "witness"))
    dash: Style = CERTIFIED | {"color": colour, "markeredgewidth": 0.9, "zorder": 3.6}
    ax.plot(steps, certified, label=_full_label(label, "certified rate"), **dash)
    vertical_bars(ax, steps, certified, witness, color=colour, linewidth=0.5)


def _full_label(sweep_label: str, rate_name: str) -> str:
    """Return the label of one line of a sweep. A sweep without a label stays out of the legend."""
    if not sweep_label:
        return ""
    return f"{sweep_label}, {rate_name}"


def shade_beyond_range(ax: Axes, sweep: pd.DataFrame) -> None:
    """Shade the steps that are beyond the method's range.

    The tables only say that the range ends between two swept steps, so the shade begins halfway between them.
    """
    steps = floats(sweep, "step")
    inside = booleans(sweep, "in_range")
    if inside.all():
        return
    start, end = ax.get_xlim()
    if inside.any():
        start = (steps[inside].max() + steps[~inside].min()) / 2
    ax.axvspan(start, end, color=style.PALE_GREY, linewidth=0, zorder=0)
