"""Rate against step: the bound, the tight worst case, the local rate and the measured rate."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from splitbench.compat.tables import ADDED_IN
from splitbench.experiment.tables import SWEEP
from splitbench.figures import Rendered
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.columns import booleans, floats, grouped, require_one_instance
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.paging import entry_page_name, paginate
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import (
    PER_DIGIT,
    PER_DIGIT_MEANS,
    linear_axis,
    log_axis,
    per_digit,
    span,
    strip,
)
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.text import escaped_label
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing
from splitbench.summary.instances import EntryInfo

RATES = (*style.LAYERS, "measured")
MOST_PANELS = 9  # on a page
PROVED = ("certified", "witness")
COLUMNS = [*SWEEP, "step", "in_range", "status", "verdict", *RATES, "measured_error", *PROVED]
CERTIFIED: dict[str, Any] = {"marker": "_", "markersize": 7, "color": style.INK, "linestyle": "none"}
_DIVERGED: dict[str, Any] = {"marker": "x", "markersize": 3.2, "color": style.INK, "linestyle": "none"}
_UNFITTED: dict[str, Any] = {"marker": "|", "markersize": 3.2, "color": style.GREY, "linestyle": "none"}
_VIOLATED: dict[str, Any] = {"marker": "o", "markersize": 7, "color": "#CC0000", "linestyle": "none"}
_VIOLATED |= {"markerfacecolor": "none"}

Panel = tuple[str, list[pd.DataFrame]]  # a splitting, and a sweep for each of some methods


def sweeps(runs: pd.DataFrame) -> dict[tuple[str, str, str], pd.DataFrame]:
    """The runs of each instance, splitting and method, at the default parameters and in order of step."""
    found = {}
    for name, rows in grouped(runs, "instance", "splitting", "method").items():
        keys = rows[["relaxation", "parameters"]].fillna(0)
        default = (keys == keys.iloc[np.argmax(booleans(rows, "featured"))]).all(axis=1)
        found[name] = rows[default].sort_values("step")
    return found


def layers(
    ax: Axes,
    sweep: pd.DataFrame,
    label: str = "",
    *,
    tinted: bool = False,
    shown: Iterable[str] = tuple(style.LAYERS),
    size: float = 2.9,
) -> None:
    """One sweep. `tinted` gives the bounds the method's colour too, where methods share the axes."""
    method, steps = sweep["method"].iloc[0], floats(sweep, "step")
    colour = style.look(method).colour
    for layer in shown:
        line, heights = style.LAYERS[layer], per_digit(floats(sweep, layer))
        if (present := np.isfinite(heights)).any():
            line = line | ({"color": colour} if tinted or layer == "local" else {})
            line |= {"zorder": 3.5} if layer == "bound" else {}  # markers that attain it would hide it
            line |= {"alpha": 0.3} if tinted and layer == "tight" else {}
            joined = present & (np.append(present[1:], False) | np.append(False, present[:-1]))
            if (alone := present & ~joined).any():  # a line needs two points
                line |= {"marker": "_", "markersize": 9, "markevery": alone.tolist()}
                line |= {"markeredgewidth": line["linewidth"]}
            ax.plot(steps, heights, label=label and f"{label}, {style.layer_name(layer, [method])}", **line)
    rates, errors = floats(sweep, "measured"), floats(sweep, "measured_error")
    ax.plot(steps, per_digit(rates), label=label and f"{label}, measured", **style.marks(method, size=size))
    ends = per_digit(np.clip([rates - errors, rates + errors], 1e-16, 1 - (1 - rates) / 100))
    bars = np.c_[ends.T, np.full(len(steps), np.nan)].ravel()
    ax.plot(np.repeat(steps, 3), bars, color=colour, linewidth=0.6)


def proved(ax: Axes, sweep: pd.DataFrame, label: str = "", **look: Any) -> None:
    """A dash at each certified rate, and a stem down to its witness."""
    sweep = sweep[np.isfinite(per_digit(floats(sweep, "certified")))]
    if len(sweep):
        steps, (top, foot) = floats(sweep, "step"), (per_digit(floats(sweep, name)) for name in PROVED)
        look = CERTIFIED | {"markeredgewidth": 0.9, "zorder": 3.6} | look
        ax.plot(steps, top, label=label and f"{label}, certified rate", **look)
        stems = np.c_[top, foot, np.full(len(steps), np.nan)].ravel()
        ax.plot(np.repeat(steps, 3), stems, color=look["color"], linewidth=0.5)


def shade(ax: Axes, sweep: pd.DataFrame, end: float) -> None:
    """The steps beyond the range. The tables give its end only as lying between two swept steps."""
    steps, inside = floats(sweep, "step"), booleans(sweep, "in_range")
    if not inside.all():
        start = (steps[inside].max() + steps[~inside].min()) / 2 if inside.any() else ax.get_xlim()[0]
        ax.axvspan(start, end, color=style.PALE, linewidth=0, zorder=0)


def panel(ax: Axes, shown: Sequence[pd.DataFrame], limits: tuple[float, float]) -> None:
    runs = pd.concat(shown) if len(shown) > 1 else shown[0]
    steps, lost = floats(runs, "step"), np.isnan(per_digit(floats(runs, "measured")))
    inside = booleans(runs, "in_range")
    if not inside.all() and inside.sum() > 4 and steps.min() > steps.max() / 100:  # a bounded range
        linear_axis(ax, "x", (0, 1.05 * steps.max()), 4)
    else:
        log_axis(ax, "x", span(steps))
    top = strip(ax, limits, 0.1)
    for sweep in shown:
        layers(ax, sweep, tinted=len(shown) > 1)
        proved(ax, sweep)
    shade(ax, shown[0], ax.get_xlim()[1])
    diverged, violated = (runs["status"] == "diverged").to_numpy(), (runs["verdict"] == "violated").to_numpy()
    heights = np.where(lost, top, per_digit(floats(runs, "measured")))
    for chosen, mark in ((lost & diverged, _DIVERGED), (lost & ~diverged, _UNFITTED), (violated, _VIOLATED)):
        if chosen.any():
            ax.plot(steps[chosen], heights[chosen], markeredgewidth=0.7, **mark)


def limits_of(runs: pd.DataFrame) -> tuple[float, float]:
    """Room for every rate, except a predicted one far from all the others, such as 1 − 10⁻¹⁶."""
    heights = {name: per_digit(floats(runs, name)) for name in RATES}
    local = np.r_[heights.pop("local"), per_digit(floats(runs, "certified"))]
    low, high = span(*heights.values()) if np.isfinite(list(heights.values())).any() else (0.1, 1e6)
    return span(*heights.values(), local[(local > low / 10) & (local < high * 100)])


def plot(runs: pd.DataFrame, ax: Axes) -> Axes:
    require_one_instance(runs, [name for name in (*COLUMNS, "featured") if name not in ADDED_IN], "runs")
    runs = runs.reindex(columns=[*COLUMNS, "featured"])  # a table of an earlier format lacks some
    found = sweeps(runs)
    ax.set(xscale="log", yscale="log", xlabel="step τ", ylabel=PER_DIGIT)
    for (_, splitting, method), sweep in found.items():
        label = method if runs["splitting"].nunique() == 1 else f"{method} on {splitting}"
        layers(ax, sweep, escaped_label(label), tinted=len(found) > 1)
        proved(ax, sweep, escaped_label(label), color=style.look(method).colour)
    if len(found) == 1:
        shade(ax, sweep, ax.get_xlim()[1])
    return ax


def draw(cases: StudyView) -> Iterator[Drawing]:
    for group in cases.entries:
        panels: list[Panel] = []
        empty = []
        for splitting, runs in grouped(cases.rows("runs", group.typical.instance), "splitting").items():
            found = {method: sweep for (_, _, method), sweep in sweeps(runs).items()}
            pooled: dict[Any, list[pd.DataFrame]] = {}  # measurements alone share a panel, given like steps
            for method in style.ordered(found):
                sweep = found[method]
                has = [np.isfinite(per_digit(floats(sweep, name))).any() for name in RATES]
                if any(has[:3]) or sweep["certified"].notna().any():
                    panels.append((splitting, [sweep]))
                elif has[3] or sweep["verdict"].eq("violated").any() or sweep["status"].eq("diverged").all():
                    pooled.setdefault((style.look(method).kin, *sweep["step"]), []).append(sweep)
                else:
                    empty.append(method)
            for shown in pooled.values():
                size = style.MOST_CURVES
                panels += [(splitting, shown[first : first + size]) for first in range(0, len(shown), size)]
        for page, shown_panels in enumerate(paginate(panels, MOST_PANELS)):
            yield _figure(group, page, shown_panels, style.ordered(empty))


def _names(shown: Sequence[pd.DataFrame]) -> list[str]:
    """The lines that name a panel's method, with its parameters."""
    if len(shown) > 1:
        return ["measured only"]
    first = shown[0].iloc[0]
    taken = ", ".join(printed_names.assignments(first["method"], first["relaxation"], first["parameters"]))
    return [printed_names.method(first["method"]), *filter(None, [taken])]


def _figure(group: EntryInfo, page: int, panels: Sequence[Panel], empty: list[str]) -> Drawing:
    runs = pd.concat([sweep for _, shown in panels for sweep in shown])
    several = runs["splitting"].nunique() > 1
    bounded = set(runs["method"][runs["bound"].notna()])
    keys: list[Any] = style.layer_keys((name for name in style.LAYERS if runs[name].notna().any()), bounded)
    certified = runs["certified"].notna().any()
    keys += [style.key("certified rate", **CERTIFIED)] if certified else []
    keys += [
        style.key("measured", **style.marks("fbs") | {"color": style.INK, "marker": "o", "markersize": 3.2})
    ]
    keys += [style.key("diverged", **_DIVERGED), style.key("no rate fitted", **_UNFITTED)]
    keys += [Patch(color=style.PALE, label="beyond the range")]
    keys += [style.key("violated", **_VIOLATED)] if runs["verdict"].eq("violated").any() else []
    keys += style.method_keys(s["method"].iloc[0] for _, shown in panels if len(shown) > 1 for s in shown)
    titles = [
        [*_names(shown), *[printed_names.splitting(splitting)] * several] for splitting, shown in panels
    ]
    splittings = listing(map(printed_names.splitting, runs["splitting"].unique()))
    heading = group.typical.title + ("" if several else f": {splittings}")
    grid = PanelGrid(
        len(panels), xlabel="step τ", ylabel=PER_DIGIT, legend=keys, same_y=True, heading=heading
    )
    limits = limits_of(runs)
    for ax, (_, shown), title in zip(grid.axes, panels, titles, strict=True):
        panel(ax, shown, limits)
        grid.set_title(ax, *title)
    caption = (
        f"Rate against step on {group.typical.description}, split as {splittings}. "
        f"{PER_DIGIT_MEANS} Lines join the swept steps: the {printed_names.published_or_claimed(bounded)} "
        "bound, the tight worst case over the "
        "class of problems, and the local rate from the Jacobian at the solution; a line is absent where "
        "there is no such rate below 1. Markers are rates fitted on the tail of each run, with their "
        "95% intervals as bars. Runs without a fitted rate are marked above the dotted line, and steps "
        "beyond a method's range are shaded."
    )
    if certified:
        caption += (
            " At some steps a dash marks the rate that is certified for every problem with these constants, "
            "and its stem ends at the slowest such problem that was found."
        )
    if empty:
        caption += (
            " A panel is omitted where a method has no rate at any step: "
            f"{listing(map(printed_names.method, empty))}."
        )
    about = Rendered(
        entry_page_name("rates", group, page), f"Rate against step: {group.title}", caption, group.name
    )
    return Drawing(about, grid.finish(), runs[COLUMNS])
