"""The figures `relaxation` and `parameters`: the measured rate over the step and one parameter of a method.

A panel is a map in which each cell is a run, with the step across and the parameter up. Yellow is the fastest
run of the panel, and a darker cell needs more iterations per digit. A white dot marks the fastest run, and a
square the run with the least bound. Where the two are apart, the bound is a poor guide to tuning.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch

from splitbench.arrays import Array
from splitbench.experiment.tables import SWEEP
from splitbench.figures import Rendered
from splitbench.figures.toolkit import legends, style
from splitbench.figures.toolkit.columns import booleans, floats, grouped
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import log_axis, per_digit, set_ticks
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.style import Style
from splitbench.model.parameters import RELAXATION, parse_parameters
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing, number
from splitbench.summary.instances import InstanceInfo
from splitbench.summary.selection import covering_splittings, evenly_spaced

_MAX_SLOWDOWN = 100  # The colour scale ends here.
_PANELS_PER_PAGE = 6
_MAX_MAPS_PER_PARAMETER = 3  # A parameter other than the relaxation is shown on no more entries.
_OUTLINED: Style = {"markeredgecolor": style.INK, "markeredgewidth": 0.6, "linestyle": "none"}
_LEAST_BOUND: Style = _OUTLINED | {"marker": "s", "markersize": 6, "markerfacecolor": "none"}
_FASTEST: Style = _OUTLINED | {"marker": "o", "markersize": 3.2, "markerfacecolor": "white"}


class _Map(NamedTuple):
    """The runs of a method that differ only in the step and in one parameter.

    The runs are sorted by the parameter and then by the step, and have three more columns. `varied` is the
    name of the parameter, `value` its value, and `slowdown` the run's iterations per digit over the fewest.
    """

    instance_title: str
    splitting: str
    method: str
    parameter: str
    runs: pd.DataFrame


def draw(view: StudyView) -> Iterator[Drawing]:
    relaxation_maps = []
    maps_of_parameter: dict[tuple[str, str], list[_Map]] = {}
    for entry in view.entries:
        for found in _maps(view, entry.typical):
            if found.parameter == RELAXATION:
                relaxation_maps.append(found)
            else:
                maps_of_parameter.setdefault((found.method, found.parameter), []).append(found)
    other_maps = []
    for maps in maps_of_parameter.values():
        other_maps += evenly_spaced(maps, _MAX_MAPS_PER_PARAMETER)
    other_maps.sort(key=lambda found: (style.legend_position(found.method), found.parameter))

    for page, on_page in enumerate(paginate(relaxation_maps, _PANELS_PER_PAGE)):
        yield _draw_page(page_name("relaxation", page), on_page, "relaxation", ylabel="relaxation γ")
    for page, on_page in enumerate(paginate(other_maps, _PANELS_PER_PAGE)):
        yield _draw_page(page_name("parameters", page), on_page, "parameter", ylabel="value of the parameter")


def _maps(view: StudyView, info: InstanceInfo) -> list[_Map]:
    """Return the maps of an instance, on enough splittings to show each parameter of each method."""
    runs = view.rows("runs", info.instance)
    runs = runs[runs["relaxation"].notna() | (runs["parameters"] != "")]
    maps = []
    for (splitting, method), method_runs in grouped(runs, "splitting", "method").items():
        for parameter, rows in _runs_by_varied_parameter(method_runs).items():
            maps.append(_Map(info.title, splitting, method, parameter, rows))
    maps.sort(key=lambda found: (found.splitting, found.method, found.parameter))
    splittings = covering_splittings((found.splitting, (found.method, found.parameter)) for found in maps)
    return [found for found in maps if found.splitting in splittings]


def _runs_by_varied_parameter(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return for each parameter that a method is swept over the runs with all others at their default."""
    values = pd.DataFrame(map(parse_parameters, runs["parameters"]), runs.index)
    values[RELAXATION] = runs["relaxation"].fillna(0)  # NaN would not equal itself.
    defaults = values.iloc[np.argmax(booleans(runs, "featured"))]
    is_default = values == defaults
    found = {}
    for parameter in values:
        others_are_default = is_default.drop(columns=parameter).all(axis=1)
        rows = runs.assign(varied=parameter, value=values[parameter])[others_are_default]
        costs = per_digit(floats(rows, "measured"))
        if rows["value"].nunique() > 1 and np.isfinite(costs).any():
            found[parameter] = rows.assign(slowdown=costs / np.nanmin(costs)).sort_values(["value", "step"])
    return found


def _draw_page(name: str, maps: Sequence[_Map], noun: str, ylabel: str) -> Drawing:
    data = pd.concat([found.runs for found in maps])
    methods = style.in_legend_order(data["method"])
    legend: list[Artist] = [legends.item("fastest measured", **_FASTEST)]
    if data["bound"].notna().any():
        legend.append(legends.item("least bound", **_LEAST_BOUND))
    legend.append(Patch(color=style.PALE_GREY, label="no rate fitted"))

    grid = PanelGrid(len(maps), xlabel="step τ", ylabel=ylabel, legend=legend)
    for ax, found in zip(grid.axes, maps, strict=True):
        cells = _plot_map(ax, found.runs)
        subject = printed_names.method(found.method)
        if found.parameter != RELAXATION:
            subject += f": {printed_names.method_parameter(found.method, found.parameter)}"
        elif len(methods) == 1:
            subject = ""  # It would be the same in every panel, and the caption names it.
        grid.set_title(ax, found.instance_title, printed_names.splitting(found.splitting), subject)
    grid.add_colourbar(cells, "times the fastest", [1, 10, _MAX_SLOWDOWN], ["1", "10", f"≥{_MAX_SLOWDOWN}"])

    caption = (
        f"The measured rate of {listing(map(printed_names.method, methods))} over step and {noun}, with any "
        "other parameter at its default. A cell is a run, and its colour gives its iterations per digit as a "
        f"multiple of the fewest in that panel. Instances: {listing(data['instance'].unique(), 20)}."
    )
    columns = [*SWEEP, "varied", "value", "step", "bound", "measured", "slowdown"]
    return Drawing(Rendered(name, f"Rate over step and {noun}", caption), grid.finish(), data[columns])


def _plot_map(ax: Axes, runs: pd.DataFrame) -> PolyCollection:
    """Draw a row of cells for each value. Each row has steps of its own, so the cells form no mesh."""
    values = sorted(set(runs["value"]))
    rectangles = []
    all_edges = []
    for row, value in enumerate(values):
        edges = _cell_edges(floats(runs[runs["value"] == value], "step"))
        all_edges += list(edges)
        for left, right in pairwise(edges):
            rectangles.append([(left, row - 0.5), (right, row - 0.5), (right, row + 0.5), (left, row + 0.5)])
    colours = colormaps["viridis_r"].with_extremes(bad=style.PALE_GREY)
    cells = PolyCollection(
        rectangles, cmap=colours, norm=LogNorm(1, _MAX_SLOWDOWN), edgecolor="face", linewidth=0.2
    )
    cells.set_array(np.ma.masked_invalid(floats(runs, "slowdown")))
    ax.add_collection(cells, autolim=False)

    log_axis(ax, "x", (min(all_edges), max(all_edges)))
    ax.set_ylim(-0.5, len(values) - 0.5)
    labelled_rows = evenly_spaced(range(len(values)), 6)
    set_ticks(ax.yaxis, labelled_rows, [number(values[row]) for row in labelled_rows])

    for column, marker in (("bound", _LEAST_BOUND), ("measured", _FASTEST)):
        costs = per_digit(floats(runs, column))
        if np.isfinite(costs).any():
            best = runs.iloc[int(np.nanargmin(costs))]
            ax.plot(best["step"], values.index(best["value"]), **marker)
    return cells


def _cell_edges(steps: Array) -> Array:
    """Return the edges of the cells around sorted steps, halfway between them on a logarithmic axis."""
    logs = np.log(steps)
    if len(logs) == 1:
        return np.exp(logs + np.array([-0.5, 0.5]))
    half_gaps = np.diff(logs) / 2
    return np.exp(np.r_[logs[0] - half_gaps[0], logs[:-1] + half_gaps, logs[-1] + half_gaps[-1]])
