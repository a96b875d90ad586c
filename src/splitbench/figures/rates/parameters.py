"""Maps of the measured rate over the step and one parameter, which may be the relaxation."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch

from splitbench.arrays import Array
from splitbench.experiment.tables import SWEEP
from splitbench.figures import Rendered
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.columns import booleans, floats, grouped
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import log_axis, per_digit, set_ticks
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.model.parameters import RELAXATION, parse_parameters
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing, number
from splitbench.summary.instances import EntryInfo
from splitbench.summary.selection import covering_splittings, evenly_spaced

_SLOWEST = 100  # the end of the colour scale
_MOST_PANELS = 6  # on a page
_MOST_ENTRIES = 3  # on which a declared parameter is shown
_RIM: dict[str, Any] = {"markeredgecolor": style.INK, "markeredgewidth": 0.6, "linestyle": "none"}
_BEST: dict[str, dict[str, Any]] = {
    "bound": _RIM | {"marker": "s", "markersize": 6, "markerfacecolor": "none"},
    "measured": _RIM | {"marker": "o", "markersize": 3.2, "markerfacecolor": "white"},
}

Map = tuple[str, pd.DataFrame]  # an instance's title, and runs that differ in the step and one parameter


def _edges(steps: Array) -> Array:
    """Halfway between the steps on a logarithmic axis."""
    logs = np.log(steps)
    half = np.diff(logs) / 2 if len(logs) > 1 else np.array([0.5])
    return np.exp(np.r_[logs[0] - half[0], logs[:-1] + half[: len(logs) - 1], logs[-1] + half[-1]])


def _paint(ax: Axes, runs: pd.DataFrame) -> PolyCollection:
    """A row for each value, since each has steps of its own."""
    taken = sorted(set(runs["value"]))
    cells = []
    for row, value in enumerate(taken):
        edges, (low, high) = _edges(floats(runs[runs["value"] == value], "step")), (row - 0.5, row + 0.5)
        cells += [[(a, low), (b, low), (b, high), (a, high)] for a, b in pairwise(edges)]
    colours = colormaps["viridis_r"].with_extremes(bad=style.PALE)
    painted = PolyCollection(cells, cmap=colours, norm=LogNorm(1, _SLOWEST), edgecolor="face", linewidth=0.2)
    painted.set_array(np.ma.masked_invalid(floats(runs, "slowdown")))
    ax.add_collection(painted, autolim=False)
    log_axis(ax, "x", (min(cell[0][0] for cell in cells), max(cell[1][0] for cell in cells)))
    ax.set_ylim(-0.5, len(taken) - 0.5)
    rows = evenly_spaced(range(len(taken)), 6)
    set_ticks(ax.yaxis, rows, [number(taken[row]) for row in rows])
    for name, mark in _BEST.items():
        if np.isfinite(heights := per_digit(floats(runs, name))).any():
            best = runs.iloc[int(np.nanargmin(heights))]
            ax.plot(best["step"], taken.index(best["value"]), **mark)
    return painted


def _slices(runs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each parameter that one method is swept over, its runs with the others at their default."""
    taken = pd.DataFrame(map(parse_parameters, runs["parameters"]), runs.index)
    taken[RELAXATION] = runs["relaxation"].fillna(0)
    usual = taken == taken.iloc[np.argmax(booleans(runs, "featured"))]
    for name in taken:
        rows = runs.assign(varied=name, value=taken[name])[usual.drop(columns=name).all(axis=1)]
        heights = per_digit(floats(rows, "measured"))
        if rows["value"].nunique() > 1 and np.isfinite(heights).any():
            yield name, rows.assign(slowdown=heights / np.nanmin(heights)).sort_values(["value", "step"])


def _maps(cases: StudyView, group: EntryInfo) -> Iterator[tuple[tuple[str, str], Map]]:
    """By method and parameter, on enough splittings to show each."""
    runs = cases.rows("runs", group.typical.instance)
    runs = runs[runs["relaxation"].notna() | (runs["parameters"] != "")]
    found = {
        (splitting, (method, name)): rows
        for (splitting, method), own in grouped(runs, "splitting", "method").items()
        for name, rows in _slices(own)
    }
    chosen = covering_splittings(sorted(found))
    return ((key[1], (group.typical.title, found[key])) for key in sorted(found) if key[0] in chosen)


def draw(cases: StudyView) -> Iterator[Drawing]:
    relaxed: list[Map] = []
    declared: dict[tuple[str, str], list[Map]] = {}
    for group in cases.entries:
        for key, found in _maps(cases, group):
            (relaxed if key[1] == RELAXATION else declared.setdefault(key, [])).append(found)
    for page, shown in enumerate(paginate(relaxed, _MOST_PANELS)):
        yield _figure(page_name(RELAXATION, page), shown, "relaxation γ")
    keys = sorted(declared, key=lambda key: (style.rank(key[0]), key[1]))
    for page, shown in enumerate(
        paginate([one for key in keys for one in evenly_spaced(declared[key], _MOST_ENTRIES)], _MOST_PANELS)
    ):
        yield _figure(page_name("parameters", page), shown, "value of the parameter")


def _figure(name: str, maps: Sequence[Map], y: str) -> Drawing:
    data = pd.concat([runs for _, runs in maps])
    relaxed = (data["varied"] == RELAXATION).all()
    named = data["method"].nunique() > 1 or not relaxed
    keys: list[Any] = [style.key("fastest measured", **_BEST["measured"])]
    keys += [style.key("least bound", **_BEST["bound"])] if data["bound"].notna().any() else []
    keys.append(Patch(color=style.PALE, label="no rate fitted"))
    grid = PanelGrid(len(maps), xlabel="step τ", ylabel=y, legend=keys)
    for ax, (group, runs) in zip(grid.axes, maps, strict=True):
        painted, first = _paint(ax, runs), runs.iloc[0]
        method = printed_names.method(first["method"]) if named else ""
        varied = "" if relaxed else f": {printed_names.method_parameter(first['method'], first['varied'])}"
        grid.set_title(ax, group, printed_names.splitting(first["splitting"]), method + varied)
    grid.add_colourbar(painted, "times the fastest", [1, 10, _SLOWEST], ["1", "10", f"≥{_SLOWEST}"])
    what = "relaxation" if relaxed else "parameter"
    caption = (
        f"The measured rate of {listing(map(printed_names.method, style.ordered(data['method'])))} over step and "
        f"{what}, with any other parameter at its default. A cell is a run, and its colour gives its "
        "iterations per digit as a multiple of the fewest in that panel. "
        f"Instances: {listing(dict.fromkeys(data['instance']), 20)}."
    )
    columns = [*SWEEP, "varied", "value", "step", "bound", "measured", "slowdown"]
    return Drawing(Rendered(name, f"Rate over step and {what}", caption), grid.finish(), data[columns])
