"""Iterations to the target across methods and a varied parameter, with the spread over seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.arrays import Array
from splitbench.figures import Rendered
from splitbench.figures.toolkit import curves, style
from splitbench.figures.toolkit.columns import booleans
from splitbench.figures.toolkit.layout import PAGE_WIDTH, PanelGrid
from splitbench.figures.toolkit.paging import entry_page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import (
    DIVIDER,
    TARGET_MEANS,
    TO_TARGET,
    log_axis,
    set_ticks,
    span,
    strip,
)
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.text import printable
from splitbench.summary import printed_names
from splitbench.summary.instances import EntryInfo, InstanceInfo, setting_labels, value_label
from splitbench.summary.selection import covering_splittings, evenly_spaced

_MOST_PLACES, _MOST_NAMES, _MOST_ROWS = 40, 6, 4
_SPREAD = ["least", "median", "most"]


@dataclass(frozen=True)
class _Panel:
    title: tuple[str, ...]
    places: list[Any]  # the values of the parameter
    methods: list[str]
    rows: pd.DataFrame


def _parameter(group: EntryInfo) -> str:
    """What goes on the x axis: the condition number, else a number, else whatever takes most values."""
    taken: dict[str, set[Any]] = {}
    for case in group.one_per_setting:
        for name, value in case.setting:
            taken.setdefault(name, set()).add(value)
    return max(taken, key=lambda n: (n == "condition", _numeric(taken[n]), len(taken[n])), default="")


def _numeric(places: Any) -> bool:
    return all(isinstance(place, float) for place in places)


def _summary(runs: pd.DataFrame, place: dict[str, Any]) -> pd.DataFrame:
    """A seed that never reaches the target counts as infinite, so that it cannot flatter the median."""
    counts = runs["iterations_to_target"].fillna(np.inf)
    rows = runs[["splitting", "method"]].assign(value=runs["instance"].map(place), count=counts)
    by = rows.assign(reached=counts < np.inf).groupby(["splitting", "method", "value"], sort=False)
    found = by["count"].agg(seeds="size", least="min", median="median", most="max")
    return found.assign(reached=by["reached"].sum()).reset_index()


def _panels(cases: StudyView, group: EntryInfo, parameter: str) -> list[_Panel]:
    alike: dict[Any, list[InstanceInfo]] = {}
    for case in group.instances:
        alike.setdefault(tuple(pair for pair in case.setting if pair[0] != parameter), []).append(case)
    panels = []
    for others in evenly_spaced(list(alike), _MOST_ROWS):
        place = {case.instance: dict(case.setting).get(parameter, "") for case in alike[others]}
        places = list(dict.fromkeys(place.values()))
        places = (
            evenly_spaced(sorted(places), _MOST_PLACES)
            if _numeric(places)
            else evenly_spaced(places, _MOST_NAMES)
        )
        runs = cases.rows("runs", *(name for name, value in place.items() if value in places))
        summary = _summary(runs[booleans(runs, "featured")], place)
        summary = summary.assign(
            parameter=parameter, others=", ".join(setting_labels(group.typical.family, others))
        )
        points = zip(summary["method"], summary["value"], strict=True)
        for splitting in covering_splittings(zip(summary["splitting"], points, strict=True)):
            rows = summary[summary["splitting"] == splitting]
            for kin, methods in style.bundles(rows["method"]):
                title = (
                    curves.subtitle(splitting, kin, summary["splitting"].nunique()),
                    *setting_labels(group.typical.family, others),
                )
                panels.append(_Panel(title, places, methods, rows[rows["method"].isin(methods)]))
    return panels


def _counts(rows: pd.DataFrame) -> Array:
    return np.maximum(rows[_SPREAD].to_numpy(float), 1)


def _paint(ax: Axes, panel: _Panel, up: tuple[float, float]) -> None:
    places = panel.places
    scaled = _numeric(places) and len(places) > _MOST_NAMES and min(places) > 0
    if scaled:
        log_axis(ax, "x", span(places, pad=0.1))
    else:
        ax.set_xlim(-0.5, len(places) - 0.5)
        ticks = evenly_spaced(range(len(places)), _MOST_NAMES)
        room = max(int(ax.bbox.width / ax.figure.dpi / 0.05 / len(ticks)), 5)
        set_ticks(ax.xaxis, ticks, [printable(value_label(places[tick]), room) for tick in ticks])
    top = strip(ax, up, 0.1)
    for index, method in enumerate(panel.methods):
        rows = panel.rows[panel.rows["method"] == method].set_index("value").reindex(places)
        width = 0.2 if _numeric(places) else 0.7  # the methods stand side by side, so that none is hidden
        shift = width * ((index + 0.5) / len(panel.methods) - 0.5)
        x = np.array(places) if scaled else np.arange(len(places)) + shift
        least, median, most = _counts(rows).T
        joined = style.joined(method) if _numeric(places) else style.marks(method)
        ax.plot(x, np.where(median < np.inf, median, np.nan), **joined)
        ax.plot(x[median == np.inf], np.full((median == np.inf).sum(), top), **style.marks(method))
        bars = np.minimum(np.c_[least, most, np.full(len(x), np.nan)], top)
        ax.plot(np.repeat(x, 3), bars.ravel(), color=style.look(method).colour, linewidth=0.8)


def draw(cases: StudyView) -> Iterator[Drawing]:
    for group in cases.entries:
        if len(group.instances) < 2:
            continue
        parameter = _parameter(group)
        for page, panels in enumerate(paginate(_panels(cases, group, parameter), 9)):
            yield _figure(group, parameter, page, panels)


def _against(group: EntryInfo, parameter: str, panels: Sequence[_Panel], data: pd.DataFrame) -> PanelGrid:
    grid = PanelGrid(
        len(panels),
        xlabel=printable(printed_names.family_parameter(group.typical.family, parameter), 40),
        heading=group.title,
        ylabel=TO_TARGET,
        legend=style.method_keys(data["method"]),
        same_y=True,
    )
    for ax, panel in zip(grid.axes, panels, strict=True):
        _paint(ax, panel, span(_counts(data)))
        grid.set_title(ax, *panel.title)
    return grid


def _listed(group: EntryInfo, data: pd.DataFrame) -> PanelGrid:
    """For seeds of one setting: a line for each method."""
    rows = sorted(data.to_dict("records"), key=lambda row: (row["splitting"], style.rank(row["method"])))
    several = data["splitting"].nunique() > 1
    names = [
        printable(
            printed_names.method(row["method"]) + several * f": {printed_names.splitting(row['splitting'])}",
            48,
        )
        for row in rows
    ]
    height = 0.13 * (len(rows) + 1)
    grid = PanelGrid(
        1,
        xlabel=TO_TARGET,
        panel_height=height,
        width=PAGE_WIDTH if max(map(len, names)) > 28 else None,
        heading=group.typical.title,
    )
    (ax,), (low, high) = grid.axes, span(_counts(data))
    missed = high * (high / low) ** 0.06
    log_axis(ax, "x", (low, high))
    ax.set(xlim=(low, missed**2 / high), ylim=(len(rows), -1))
    ax.axvline(high, **DIVIDER)
    set_ticks(ax.yaxis, range(len(rows)), names)
    for place, row in enumerate(rows):
        counts = np.clip([row[name] for name in _SPREAD], 1, missed)
        ax.plot(counts, [place] * 3, markevery=[1], **style.joined(row["method"]))
    return grid


def _figure(group: EntryInfo, parameter: str, page: int, panels: Sequence[_Panel]) -> Drawing:
    data = pd.concat([panel.rows for panel in panels])
    grid = _against(group, parameter, panels, data) if parameter else _listed(group, data)
    against = f", against {printed_names.family_parameter(group.typical.family, parameter)}, with the methods set a little apart"
    caption = (
        f"Iterations to the target on {group.title}"
        f"{against if parameter else ''}. {TARGET_MEANS} "
        f"{curves.DEFAULT_STEP} Markers are medians over the seeds, and bars run from the least to the most. "
        "Beyond the dotted line the target was not reached. A count of 0 is drawn at 1."
    )
    about = Rendered(
        entry_page_name("iterations", group, page),
        f"Iterations to the target: {group.title}",
        caption,
        group.name,
    )
    columns = ["parameter", "value", "others", "splitting", "method", "seeds", "reached", *_SPREAD]
    return Drawing(about, grid.finish(), data[columns].replace(np.inf, np.nan))
