"""The methods in order, over the instances that are compared: by each kind of cost, and seed by seed."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.experiment.ranking import COSTS, DEFAULT, TUNED, ratios, standings
from splitbench.figures import Rendered
from splitbench.figures.toolkit import curves, style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import DIVIDER, TARGET_MEANS, TO_TARGET, log_axis, set_ticks, span
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.text import printable
from splitbench.summary import printed_names, selection
from splitbench.summary.formatting import counted, listing
from splitbench.summary.selection import evenly_spaced

_MOST_ROWS, _MOST_SETTINGS, _ROW = 30, 3, 0.118
_NOUNS = {"iterations": "iterations", "calls": "oracle calls", "seconds": "seconds"}


def _sheet(cases: StudyView, labels: Sequence[str], methods: Sequence[str], x: str, **more: Any) -> PanelGrid:
    """A row for each label."""
    look: dict[str, Any] = {"color": style.INK, "marker": "o", "markersize": 3.6, "linestyle": "none"}
    keys = [
        style.key(
            f"{printed_names.published_or_default(methods)} step",
            markerfacecolor="none",
            markeredgewidth=0.7,
            **look,
        )
    ]
    keys += [style.key("tuned", **look)]
    labels = [printable(label, 27) for label in labels]
    grid = PanelGrid(1, xlabel=x, legend=keys, panel_height=_ROW * (len(labels) + 0.5), **more)
    (ax,) = grid.axes
    ax.set_ylim(len(labels) - 0.3, -0.7)
    set_ticks(ax.yaxis, range(len(labels)), labels)
    ax.tick_params(axis="y", length=0)
    return grid


def _axis(ax: Axes, shown: Any) -> float:
    """With a band on the right for what is not reached. Returns its place."""
    low, high = span(shown)
    log_axis(ax, "x", (low, high))
    if np.isinf(shown).any():
        ax.set_xlim(low, high * (high / low) ** 0.1)
        ax.axvline(high, **DIVIDER)
        look: dict[str, Any] = {
            "rotation": 90,
            "ha": "center",
            "va": "top",
            "fontsize": 6,
            "color": style.GREY,
        }
        ax.text(high * (high / low) ** 0.05, 0, "not reached", **look)
    return high * (high / low) ** 0.05


def _dots(ax: Axes, x: Any, row: float, method: str, steps: str) -> None:
    look: dict[str, Any] = {
        "color": style.look(method).colour,
        "marker": "o",
        "markersize": 3.6,
        "markeredgewidth": 0.7,
    }
    look |= {"markerfacecolor": "none"} if steps == DEFAULT else {}
    ax.plot(x, np.full(len(x), row), linestyle="none", zorder=3, **look)


def _stress(ax: Axes, row: int, method: str) -> None:
    if printed_names.is_user_method(method):
        ax.axhspan(row - 0.5, row + 0.5, color=style.look(method).colour, alpha=0.12, linewidth=0)


def _ranking(cases: StudyView, rows: pd.DataFrame, cost: str) -> Iterator[Drawing]:
    rows = rows.assign(ratio=ratios(rows, cost)).dropna(subset="ratio")
    order = standings(selection.at_steps(rows, TUNED), cost)
    if len(order) < 2 or not np.isfinite(rows["ratio"]).any():
        return
    kept = {*selection.user_methods(rows)[:_MOST_ROWS], *order.index[:_MOST_ROWS]}
    total = rows["instance"].nunique()
    few = order["ran"] <= order["ran"].max() / 2  # their medians are of other problems than the rest's
    methods = sorted((name for name in order.index if name in kept), key=few.get)
    labels = [
        printed_names.method(m) + (f" ({order['ran'][m]})" if order["ran"][m] < total else "")
        for m in methods
    ]
    grid = _sheet(cases, labels, methods, f"{_NOUNS[cost]}, as a multiple of the fewest")
    (ax,), rows = grid.axes, rows[rows["method"].isin(methods)]
    summary = rows.groupby(["method", "steps"])["ratio"].agg(["min", "median", "max"])
    missed = _axis(
        ax, np.r_[summary["median"], summary.xs(TUNED, level="steps")[["min", "max"]].to_numpy().ravel()]
    )
    for (method, steps), (least, median, most) in summary.clip(upper=missed).iterrows():
        _dots(ax, [median], row := methods.index(method), method, steps)
        if steps == TUNED:
            ax.plot([least, most], [row, row], color=style.look(method).colour, linewidth=0.7)
            _stress(ax, row, method)
    if apart := few[methods].sum():
        ax.axhline(len(methods) - apart - 0.5, color=style.GREY, linewidth=0.4)
    sizes = cases.study.instances.set_index("instance")["n"][rows["instance"].unique()]
    caption = (
        f"The {_NOUNS[cost]} that each method needs on {counted(total, 'instance')} of {sizes.min():,} to "
        f"{sizes.max():,} unknowns, as a multiple of the fewest that any needs there. Markers are medians, "
        "and a line runs from the least to the most of the tuned runs. A number in brackets counts the "
        "instances on which a method ran, if not on all. "
        f"{'Those below the solid line ran on half or fewer, and are ranked apart. ' * bool(apart)}"
        "Beyond a dotted line the target was not reached. "
        f"{curves.DEFAULT_STEP} {curves.TUNED_STEP} {TARGET_MEANS}"
    )
    caption += f" {curves.CALLS}" if cost == "calls" else ""
    if timed := cost == "seconds":
        caption += " A time includes one-off work such as a factorisation, and depends on the machine."
    about = Rendered(f"ranking_{cost}", f"Ranking by {_NOUNS[cost]}", caption, timed=timed, headline=True)
    columns = ["instance", "method", "steps", "splitting", "step", "relaxation", "parameters", cost, "ratio"]
    yield Drawing(about, grid.finish(), rows[columns].replace(np.inf, np.nan))


def _seeds(cases: StudyView, rows: pd.DataFrame) -> Iterator[Drawing]:
    titles = rows["instance"].map({name: cases.info(name).title for name in rows["instance"].unique()})
    repeated = [
        (title, own) for title, own in rows.groupby(titles, sort=False) if own["instance"].nunique() > 1
    ]
    if not (repeated := evenly_spaced(repeated, _MOST_SETTINGS)):
        return
    lines: list[tuple[str, pd.DataFrame | None]] = []
    for title, own in repeated:
        lines.append((title, None))
        order = list(standings(selection.at_steps(own, TUNED), "iterations").index)
        lines += [
            (name, own[own["method"] == name])
            for name in sorted(selection.leading_methods(own, 5), key=order.index)
        ]
    data = pd.concat([own for _, own in lines if own is not None])
    labels = ["" if own is None else printed_names.method(name) for name, own in lines]
    grid = _sheet(cases, labels, list(data["method"]), TO_TARGET)
    (ax,) = grid.axes
    missed = _axis(ax, data["iterations"].clip(lower=1).fillna(np.inf))
    for row, (name, own) in enumerate(lines):
        if own is None:
            ax.text(0.02, row, printable(name, 38), transform=ax.get_yaxis_transform(), va="center")
            continue
        _stress(ax, row, name)
        for steps, shift in ((DEFAULT, -0.17), (TUNED, 0.17)):
            counts = selection.at_steps(own, steps)["iterations"].clip(lower=1).fillna(missed)
            _dots(ax, counts, row + shift, name, steps)
    caption = (
        f"The spread over seeds on {listing(title for title, _ in repeated)}. Each marker is one draw of the "
        f"data, for the leading methods and the baselines. {curves.DEFAULT_STEP} {curves.TUNED_STEP} "
        f"{TARGET_MEANS} Beyond a dotted line the target was not reached."
    )
    about = Rendered("seeds", "The spread over seeds", caption, headline=True)
    yield Drawing(
        about, grid.finish(), data[["instance", "method", "steps", "splitting", "step", "iterations"]]
    )


def draw(cases: StudyView) -> Iterator[Drawing]:
    if len(rows := selection.compared_rows(cases.study)):
        for cost in COSTS:
            yield from _ranking(cases, rows, cost)
        yield from _seeds(cases, rows)
