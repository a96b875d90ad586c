"""The figure `iterations-ENTRY`: the iterations to the target against a parameter that the entry varies.

Each method runs at its default step. A marker is the median over the seeds, and its bar runs from the least
to the most. A marker above the dotted line means that the median run missed the target. The slope of a curve
shows how the method's cost grows with, say, the condition number. If the entry varies only the seed, the
methods are listed one under another, with the iterations across.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from splitbench.arrays import Array
from splitbench.figures import Rendered
from splitbench.figures.toolkit import captions, legends, style
from splitbench.figures.toolkit.columns import booleans
from splitbench.figures.toolkit.layout import COLUMN_WIDTH, PAGE_WIDTH, PanelGrid
from splitbench.figures.toolkit.paging import entry_page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import (
    Limits,
    log_axis,
    log_limits,
    log_y_axis_with_band,
    set_ticks,
    vertical_bars,
)
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.text import printable, shortened_to_fit
from splitbench.measurement.target import RESIDUAL
from splitbench.summary import printed_names
from splitbench.summary.instances import EntryInfo, Setting, setting_labels, value_label
from splitbench.summary.selection import covering_splittings, evenly_spaced

_PANELS_PER_PAGE = 9
_MAX_NUMBERS = 40  # A panel shows no more values of a numeric parameter.
_MAX_LABELLED_VALUES = 6  # No more labels fit under a panel.
_MAX_OTHER_SETTINGS = 4  # Each setting of the other varied parameters gets panels of its own.
_COUNT_COLUMNS = ["least", "median", "most"]


@dataclass(frozen=True)
class _Panel:
    """Some methods on one splitting. `rows` has the counts of each at each of the parameter's `values`."""

    title: tuple[str, ...]
    values: list[Any]
    methods: list[str]
    rows: pd.DataFrame


def draw(view: StudyView) -> Iterator[Drawing]:
    for entry in view.entries:
        runs = _scored_runs(view, [info.instance for info in entry.instances])
        if len(entry.instances) < 2 or runs.empty:
            continue
        parameter = _choose_parameter(entry)
        for page, panels in enumerate(paginate(_panels(view, entry, parameter), _PANELS_PER_PAGE)):
            yield _draw_page(entry, parameter, page, panels, runs)


def _scored_runs(view: StudyView, instances: Sequence[str]) -> pd.DataFrame:
    """Return the featured runs, but for those whose residual is all that was measured."""
    runs = view.rows("runs", *instances)
    return runs[booleans(runs, "featured") & (runs["target"] != RESIDUAL)]


def _choose_parameter(entry: EntryInfo) -> str:
    """Choose the parameter for the x axis, or "" if only the seed varies.

    We prefer the condition number, then any other number, and then the parameter with the most values.
    """
    values_of: dict[str, set[Any]] = {}
    for info in entry.one_per_setting:
        for name, value in info.setting:
            values_of.setdefault(name, set()).add(value)

    def priority(name: str) -> tuple[bool, bool, int]:
        return name == "condition", _are_numbers(values_of[name]), len(values_of[name])

    return max(values_of, key=priority, default="")


def _are_numbers(values: Iterable[Any]) -> bool:
    return all(isinstance(value, float) for value in values)


def _panels(view: StudyView, entry: EntryInfo, parameter: str) -> list[_Panel]:
    # For each setting of the other parameters, we collect the value of this parameter on each instance.
    by_other_setting: dict[Setting, dict[str, Any]] = {}
    for info in entry.instances:
        others = tuple((name, value) for name, value in info.setting if name != parameter)
        by_other_setting.setdefault(others, {})[info.instance] = dict(info.setting).get(parameter, "")

    panels = []
    for others in evenly_spaced(list(by_other_setting), _MAX_OTHER_SETTINGS):
        value_of_instance = by_other_setting[others]
        values = _values_to_show(value_of_instance.values())
        runs = _scored_runs(view, [name for name, value in value_of_instance.items() if value in values])
        other_labels = setting_labels(entry.typical.family, others)
        counts = _counts_over_seeds(runs, value_of_instance)
        counts = counts.assign(parameter=parameter, others=", ".join(other_labels))

        # A splitting may exist only at some values, so we cover every pair of a method and a value.
        points = zip(counts["method"], counts["value"], strict=True)
        for splitting in covering_splittings(zip(counts["splitting"], points, strict=True)):
            rows = counts[counts["splitting"] == splitting]
            for category, methods in style.method_groups(rows["method"]):
                subject = captions.splitting_title(splitting, category, counts["splitting"].nunique())
                panels.append(
                    _Panel((subject, *other_labels), values, methods, rows[rows["method"].isin(methods)])
                )
    return panels


def _values_to_show(values: Iterable[Any]) -> list[Any]:
    distinct = list(dict.fromkeys(values))
    if _are_numbers(distinct):
        return evenly_spaced(sorted(distinct), _MAX_NUMBERS)
    return evenly_spaced(distinct, _MAX_LABELLED_VALUES)


def _counts_over_seeds(runs: pd.DataFrame, value_of_instance: dict[str, Any]) -> pd.DataFrame:
    """Return the least, median and most iterations for each splitting, method and value.

    A seed that never reaches the target counts as infinite. Leaving it out would flatter the median.
    """
    rows = runs[["splitting", "method"]].assign(
        value=runs["instance"].map(value_of_instance),
        count=runs["iterations_to_target"].fillna(np.inf),
        reached=runs["iterations_to_target"].notna(),
    )
    summary = rows.groupby(["splitting", "method", "value"], sort=False).agg(
        seeds=("count", "size"),
        reached=("reached", "sum"),
        least=("count", "min"),
        median=("count", "median"),
        most=("count", "max"),
    )
    return summary.reset_index()


def _drawn_counts(rows: pd.DataFrame) -> Array:
    """Return the three counts of each row for a logarithmic axis, on which 0 is drawn at 1."""
    return np.maximum(rows[_COUNT_COLUMNS].to_numpy(float), 1)


def _draw_page(
    entry: EntryInfo, parameter: str, page: int, panels: Sequence[_Panel], runs: pd.DataFrame
) -> Drawing:
    data = pd.concat([panel.rows for panel in panels])
    subject = entry.title
    if parameter:
        symbol = printed_names.family_parameter(entry.typical.family, parameter)
        figure = _figure_against_parameter(entry, symbol, panels, data, captions.to_target_label(runs))
        subject += f", against {symbol}, with the methods set a little apart"
    else:
        figure = _figure_of_one_setting(entry, data, captions.to_target_label(runs))
    caption = (
        f"Iterations to the target on {subject}. {captions.target_reached(runs)} {captions.DEFAULT_STEP} "
        "Markers are medians over the seeds, and bars run from the least to the most. "
        "Beyond the dotted line the target was not reached. A count of 0 is drawn at 1."
    )
    title = f"Iterations to the target: {entry.title}"
    about = Rendered(entry_page_name("iterations", entry, page), title, caption, entry.name)
    columns = ["parameter", "value", "others", "splitting", "method", "seeds", "reached", *_COUNT_COLUMNS]
    return Drawing(about, figure, data[columns].replace(np.inf, np.nan))


def _figure_against_parameter(
    entry: EntryInfo, symbol: str, panels: Sequence[_Panel], data: pd.DataFrame, count_label: str
) -> Figure:
    grid = PanelGrid(
        len(panels),
        xlabel=printable(symbol, 40),
        ylabel=count_label,
        legend=legends.method_items(data["method"]),
        heading=entry.title,
        same_y=True,
    )
    ylim = log_limits(_drawn_counts(data))
    for ax, panel in zip(grid.axes, panels, strict=True):
        _plot_panel(ax, panel, ylim)
        grid.set_title(ax, *panel.title)
    return grid.finish()


def _plot_panel(ax: Axes, panel: _Panel, ylim: Limits) -> None:
    positions = _set_parameter_axis(ax, panel)
    band = log_y_axis_with_band(ax, ylim)
    style_of = style.marked_line if _are_numbers(panel.values) else style.markers
    for method, x in zip(panel.methods, positions, strict=True):
        rows = panel.rows[panel.rows["method"] == method].set_index("value").reindex(panel.values)
        least, median, most = _drawn_counts(rows).T
        missed = median == np.inf
        ax.plot(x, np.where(missed, np.nan, median), **style_of(method))
        ax.plot(x[missed], np.full(missed.sum(), band), **style.markers(method))
        colour = style.colour(method)
        vertical_bars(ax, x, np.minimum(least, band), np.minimum(most, band), color=colour, linewidth=0.8)


def _set_parameter_axis(ax: Axes, panel: _Panel) -> list[Array]:
    """Set up the x axis, and return for each method the x at which to draw each value.

    Many positive numbers get a logarithmic axis. Other values are evenly spaced and labelled, and there the
    methods stand a little apart, so that none hides another.
    """
    values = panel.values
    if _are_numbers(values) and len(values) > _MAX_LABELLED_VALUES and min(values) > 0:
        log_axis(ax, "x", log_limits(values, pad=0.1))
        return [np.array(values) for _ in panel.methods]

    ax.set_xlim(-0.5, len(values) - 0.5)
    ticks = evenly_spaced(range(len(values)), _MAX_LABELLED_VALUES)
    room = ax.bbox.width / ax.figure.dpi / len(ticks)
    labels = [shortened_to_fit(value_label(values[tick]), room, font_size=6.5) for tick in ticks]
    set_ticks(ax.xaxis, ticks, labels)
    group_width = 0.2 if _are_numbers(values) else 0.7
    shares = (np.arange(len(panel.methods)) + 0.5) / len(panel.methods)
    return [np.arange(len(values)) + group_width * (share - 0.5) for share in shares]


def _figure_of_one_setting(entry: EntryInfo, data: pd.DataFrame, count_label: str) -> Figure:
    """List the methods, each with a line from its least count to its most and a marker at the median."""
    rows = data.to_dict("records")
    rows.sort(key=lambda row: (row["splitting"], style.legend_position(row["method"])))
    labels = []
    for row in rows:
        label = printed_names.method(row["method"])
        if data["splitting"].nunique() > 1:
            label += f": {printed_names.splitting(row['splitting'])}"
        labels.append(printable(label, 48))

    labels_fill_half_a_column = max(len(label) for label in labels) > 28
    grid = PanelGrid(
        1,
        xlabel=count_label,
        heading=entry.typical.title,
        width=PAGE_WIDTH if labels_fill_half_a_column else COLUMN_WIDTH,
        panel_height=0.13 * (len(rows) + 1),
    )
    (ax,) = grid.axes
    low, high = log_limits(_drawn_counts(data))
    band = high * (high / low) ** 0.06  # Runs that missed the target are drawn here, beyond a dotted line.
    log_axis(ax, "x", (low, high))
    ax.set(xlim=(low, band**2 / high), ylim=(len(rows), -1))
    ax.axvline(high, **style.DIVIDER)
    set_ticks(ax.yaxis, range(len(rows)), labels)
    for y, row in enumerate(rows):
        counts = np.clip([row[column] for column in _COUNT_COLUMNS], 1, band)
        ax.plot(counts, [y] * 3, markevery=[1], **style.marked_line(row["method"]))
    return grid.finish()
