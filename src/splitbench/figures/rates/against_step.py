"""The figure `rates-ENTRY`: every rate of every method against its step, on one instance.

A panel shows one method. The dashed line is its bound, the grey band the tight worst case, the thin line the
local rate, and the markers are measured. Lower is faster, so the lowest marker is at the best step. The
markers should follow the thin line, and must not rise above the other two. Runs without a fitted rate stand
above the dotted line, a red ring marks a violated guarantee, and steps beyond the method's range are shaded.
Methods that have only measurements share a panel.

`splitbench.plot_rates` draws the same rates on a user's axes.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from splitbench.figures import Rendered
from splitbench.figures.rates import sweeps
from splitbench.figures.toolkit import captions, legends, style
from splitbench.figures.toolkit.columns import booleans, floats, grouped, require_one_instance
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import chunks, entry_page_name, paginate
from splitbench.figures.toolkit.palette import appearance
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import (
    Limits,
    linear_axis,
    log_axis,
    log_limits,
    log_y_axis_with_band,
    per_digit,
)
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.style import PREDICTIONS, Style
from splitbench.figures.toolkit.text import escaped_label
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing
from splitbench.summary.instances import EntryInfo

_PANELS_PER_PAGE = 9
_OPEN_MARKER: Style = {"linestyle": "none", "markerfacecolor": "none"}
_MEASURED: Style = _OPEN_MARKER | {"marker": "o", "markersize": 3.2, "color": style.INK}
_DIVERGED: Style = _OPEN_MARKER | {"marker": "x", "markersize": 3.2, "color": style.INK}
_NOT_FITTED: Style = _OPEN_MARKER | {"marker": "|", "markersize": 3.2, "color": style.GREY}
_VIOLATED: Style = _OPEN_MARKER | {"marker": "o", "markersize": 7, "color": "#CC0000"}
# `plot_rates` can draw a table that lacks these columns.
_OPTIONAL_COLUMNS = ("parameters", "certified", "witness")


class _Panel(NamedTuple):
    """The sweep of one method on a splitting, or those of several methods that have only measurements."""

    splitting: str
    sweeps: Sequence[pd.DataFrame]

    @property
    def is_shared(self) -> bool:
        return len(self.sweeps) > 1

    @property
    def methods(self) -> list[str]:
        return [sweep["method"].iloc[0] for sweep in self.sweeps]


def draw(view: StudyView) -> Iterator[Drawing]:
    for entry in view.entries:
        panels = []
        omitted = []
        for splitting, runs in grouped(view.rows("runs", entry.typical.instance), "splitting").items():
            new_panels, without_rates = _panels(splitting, runs)
            panels += new_panels
            omitted += without_rates
        for page, on_page in enumerate(paginate(panels, _PANELS_PER_PAGE)):
            yield _draw_page(entry, page, on_page, style.in_legend_order(omitted))


def _panels(splitting: str, runs: pd.DataFrame) -> tuple[list[_Panel], list[str]]:
    """Return the panels of one splitting, and the methods that get none because they have nothing to show."""
    sweep_of = {key.method: sweep for key, sweep in sweeps.default_sweeps(runs).items()}
    panels = []
    omitted = []
    measured_only: dict[Any, list[pd.DataFrame]] = {}
    for method in style.in_legend_order(sweep_of):
        sweep = sweep_of[method]
        if _has_theory(sweep):
            panels.append(_Panel(splitting, [sweep]))
        elif _has_measurements(sweep):
            # Related methods can share a panel if they were swept over the same steps.
            key = (appearance(method).category, tuple(sweep["step"]))
            measured_only.setdefault(key, []).append(sweep)
        else:
            omitted.append(method)
    for alike in measured_only.values():
        panels += [_Panel(splitting, some) for some in chunks(alike, style.MAX_METHODS_PER_PANEL)]
    return panels, omitted


def _has_theory(sweep: pd.DataFrame) -> bool:
    is_predicted = any(sweeps.has_rate(sweep, column).any() for column in PREDICTIONS)
    return is_predicted or bool(sweep["certified"].notna().any())


def _has_measurements(sweep: pd.DataFrame) -> bool:
    """Return whether a rate was fitted. A violation, or divergence at every step, is worth showing too."""
    return bool(
        sweeps.has_rate(sweep, "measured").any()
        or (sweep["verdict"] == "violated").any()
        or (sweep["status"] == "diverged").all()
    )


def _draw_page(entry: EntryInfo, page: int, panels: Sequence[_Panel], omitted: list[str]) -> Drawing:
    runs = pd.concat([sweep for panel in panels for sweep in panel.sweeps])
    splittings = [printed_names.splitting(name) for name in runs["splitting"].unique()]
    heading = entry.typical.title
    if len(splittings) == 1:
        heading += f": {splittings[0]}"
    grid = PanelGrid(
        len(panels),
        xlabel="step τ",
        ylabel=captions.PER_DIGIT_LABEL,
        legend=_legend(panels, runs),
        heading=heading,
        same_y=True,
    )
    ylim = sweeps.y_limits(runs)
    for ax, panel in zip(grid.axes, panels, strict=True):
        _plot_panel(ax, panel, ylim)
        title = _method_title(panel)
        if len(splittings) > 1:
            title.append(printed_names.splitting(panel.splitting))
        grid.set_title(ax, *title)

    name = entry_page_name("rates", entry, page)
    caption = _caption(entry, runs, splittings, omitted)
    about = Rendered(name, f"Rate against step: {entry.title}", caption, entry.name)
    return Drawing(about, grid.finish(), runs[sweeps.COLUMNS])


def _plot_panel(ax: Axes, panel: _Panel, ylim: Limits) -> None:
    runs = pd.concat(panel.sweeps)
    _set_step_axis(ax, runs)
    band = log_y_axis_with_band(ax, ylim)
    for sweep in panel.sweeps:
        sweeps.plot_predicted(ax, sweep, coloured=panel.is_shared)
        sweeps.plot_measured(ax, sweep)
        sweeps.plot_certified(ax, sweep)
    sweeps.shade_beyond_range(ax, panel.sweeps[0])

    steps = floats(runs, "step")
    fitted = sweeps.has_rate(runs, "measured")
    heights = np.where(fitted, per_digit(floats(runs, "measured")), band)
    diverged = (runs["status"] == "diverged").to_numpy()
    violated = (runs["verdict"] == "violated").to_numpy()
    special_runs = [
        (~fitted & diverged, _DIVERGED),
        (~fitted & ~diverged, _NOT_FITTED),
        (violated, _VIOLATED),
    ]
    for chosen, marker in special_runs:
        if chosen.any():
            ax.plot(steps[chosen], heights[chosen], markeredgewidth=0.7, **marker)


def _set_step_axis(ax: Axes, runs: pd.DataFrame) -> None:
    """Use a linear axis if a fair number of steps fill a bounded range, and a logarithmic one otherwise."""
    steps = floats(runs, "step")
    inside = booleans(runs, "in_range")
    range_is_bounded = not inside.all()
    within_two_decades = steps.min() > steps.max() / 100
    if range_is_bounded and within_two_decades and inside.sum() > 4:
        linear_axis(ax, "x", (0, 1.05 * steps.max()), max_ticks=4)
    else:
        log_axis(ax, "x", log_limits(steps))


def _method_title(panel: _Panel) -> list[str]:
    """Return the lines of a title that name the panel's method and its parameters."""
    if panel.is_shared:
        return ["measured only"]
    run = panel.sweeps[0].iloc[0]
    assignments = printed_names.assignments(run["method"], run["relaxation"], run["parameters"])
    return [printed_names.method(run["method"]), ", ".join(assignments)]


def _legend(panels: Sequence[_Panel], runs: pd.DataFrame) -> list[Artist]:
    bounded = sweeps.bounded_methods(runs)
    items: list[Artist] = []
    for column in PREDICTIONS:
        if runs[column].notna().any():
            items.append(legends.prediction_item(column, bounded))
    if runs["certified"].notna().any():
        items.append(legends.item("certified rate", **sweeps.CERTIFIED))
    items.append(legends.item("measured", markeredgewidth=0.7, **_MEASURED))
    items.append(legends.item("diverged", **_DIVERGED))
    items.append(legends.item("no rate fitted", **_NOT_FITTED))
    items.append(Patch(color=style.PALE_GREY, label="beyond the range"))
    if (runs["verdict"] == "violated").any():
        items.append(legends.item("violated", **_VIOLATED))
    not_in_titles = [method for panel in panels if panel.is_shared for method in panel.methods]
    return [*items, *legends.method_items(not_in_titles)]


def _caption(entry: EntryInfo, runs: pd.DataFrame, splittings: list[str], omitted: list[str]) -> str:
    published = printed_names.published_or_claimed(sweeps.bounded_methods(runs))
    caption = (
        f"Rate against step on {entry.typical.description}, split as {listing(splittings)}. "
        f"{captions.PER_DIGIT} Lines join the swept steps: the {published} bound, the tight worst case over "
        "the class of problems, and the local rate from the Jacobian at the solution; a line is absent where "
        "there is no such rate below 1. Markers are rates fitted on the tail of each run, with their "
        "95% intervals as bars. Runs without a fitted rate are marked above the dotted line, and steps "
        "beyond a method's range are shaded."
    )
    if runs["certified"].notna().any():
        caption += (
            " At some steps a dash marks the rate that is certified for every problem with these constants, "
            "and its stem ends at the slowest such problem that was found."
        )
    if omitted:
        names = listing(map(printed_names.method, omitted))
        caption += f" A panel is omitted where a method has no rate at any step: {names}."
    return caption


def plot_on_user_axes(runs: pd.DataFrame, ax: Axes) -> Axes:
    """Do the work of `splitbench.plot_rates`."""
    columns = [*sweeps.COLUMNS, "featured"]
    require_one_instance(runs, [name for name in columns if name not in _OPTIONAL_COLUMNS], "runs")
    found = sweeps.default_sweeps(runs.reindex(columns=columns))
    has_several_splittings = runs["splitting"].nunique() > 1

    ax.set(xscale="log", yscale="log", xlabel="step τ", ylabel=captions.PER_DIGIT_LABEL)
    for key, sweep in found.items():
        label = key.method
        if has_several_splittings:
            label += f" on {key.splitting}"
        label = escaped_label(label)
        sweeps.plot_predicted(ax, sweep, label=label, coloured=len(found) > 1)
        sweeps.plot_measured(ax, sweep, label=label)
        sweeps.plot_certified(ax, sweep, label=label, colour=style.colour(key.method))
        if len(found) == 1:
            sweeps.shade_beyond_range(ax, sweep)
    return ax
