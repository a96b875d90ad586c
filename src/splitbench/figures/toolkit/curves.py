"""Traces as curves: a thin line with a few markers, and its bound dashed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.arrays import Array
from splitbench.experiment.ranking import DEFAULT, RUN, TUNED
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.columns import floats, grouped
from splitbench.figures.toolkit.scales import log_axis, positive, span
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.instances import InstanceInfo
from splitbench.summary.selection import covering_splittings

DEFAULT_STEP = (
    "Untuned, a method runs at its published best step, or at its default step where it has none; "
    "if that was not swept, at the nearest that was."
)
TUNED_STEP = (
    "Tuned, it has the step and the parameters with the fewest iterations on that instance, "
    "or stays as it was if none reaches the target."
)
CALLS = (
    "A gradient and a prox each count as one call, whatever they cost, those of backtracking too. "
    "Function values and products with a linear map do not count."
)
MOST_PANELS = 6  # on a page
ARRIVED = "A lone marker on the axis is a run that is below it from the first iteration on."
_SPACING = 0.3  # of a curve's markers, as a share of the panel
_DECADES = 13  # shown below the highest start: the rest is rounding


@dataclass(frozen=True)
class Curve:
    """A run's `quantity` against `x`. `run` is its row of the table of runs."""

    run: dict[str, Any]
    quantity: str
    x: Array
    y: Array
    bound: Array

    @property
    def method(self) -> str:
        return self.run["method"]

    @staticmethod
    def of(run: dict[str, Any], trace: pd.DataFrame, quantity: str, x: str = "k") -> "Curve":
        y, name = floats(trace, quantity), f"{quantity}_bound"
        return Curve(run, quantity, floats(trace, x), y, floats(trace, name) if name in trace else y * np.nan)

    def bare(self) -> "Curve":
        return replace(self, bound=self.y * np.nan)

    def relative(self, first: float | None = None) -> "Curve":
        """Divided by `first`, or by its own first value, unless the run starts at its limit."""
        first = first or (self.y[0] if self.y[0] > 0 else 1.0)
        return replace(self, quantity=f"relative {self.quantity}", y=self.y / first, bound=self.bound / first)


@dataclass(frozen=True)
class Panel:
    title: tuple[str, ...]
    curves: list[Curve]


def traced(
    cases: StudyView, case: InstanceInfo, steps: str = DEFAULT
) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Each featured run of the instance, or each fastest one, with its trace, in the order of the methods."""
    found = grouped(cases.rows("traces", case.instance), "splitting", "method")
    if steps == TUNED:
        tuned = grouped(cases.rows("tuned_traces", case.instance), "splitting", "method")
        found = found | tuned if tuned else {}
    if not found:
        return []
    runs = pd.concat(trace[RUN].head(1) for trace in found.values())
    runs = runs.merge(cases.rows("runs", case.instance), on=RUN)
    rows = sorted(runs.to_dict("records"), key=lambda run: style.rank(run["method"]))
    return [(run, found[run["splitting"], run["method"]]) for run in rows]


def panels_of(curves: Sequence[Curve], *, every: bool = False) -> list[Panel]:
    """By splitting and kin of method: for `every` splitting, or for enough of them to show each method."""
    names = list(dict.fromkeys(curve.run["splitting"] for curve in curves))
    chosen = (
        names if every else covering_splittings((curve.run["splitting"], curve.method) for curve in curves)
    )
    panels = []
    for name in chosen:
        members = {curve.method: curve for curve in curves if curve.run["splitting"] == name}
        for kin, methods in style.bundles(members):
            panels.append(Panel((subtitle(name, kin, len(names)),), [members[method] for method in methods]))
    return panels


def subtitle(splitting: str, kin: str, splittings: int) -> str:
    return ", ".join(
        filter(None, [printed_names.splitting(splitting) if splittings > 1 or not kin else "", kin])
    )


def limits_of(curves: Sequence[Curve], *, bounds: bool = False) -> tuple[float, float]:
    """For the y axis. A diverging run leaves at the top, and one that ends exactly at the bottom."""
    firsts = [positive(curve.y)[:2] for curve in curves]
    start = span(*firsts, *(positive(curve.bound)[:2] for curve in curves if bounds), pad=0, least=0)[1]
    low, high = span(*(curve.y for curve in curves), [start], pad=0, least=0)
    if any((curve.y[-1] == 0 and curve.y[0] > 0) for curve in curves):
        low = min(low, start / 1e3)
    return span([max(low, start * 10.0**-_DECADES), min(high, start * 1e3)], pad=0.04, least=1)


def _marked(across: Array, down: Array, offset: float) -> list[int]:
    """Evenly along a curve given in shares of the panel, without following its oscillations."""
    if not len(across):
        return []
    way = across + np.maximum.accumulate(np.nan_to_num(down))
    end = way[down <= 1].max(initial=way[0])
    places = np.arange(way[0] + offset * min(_SPACING, end - way[0]), end, _SPACING)
    return np.unique(np.searchsorted(way, places)).tolist() or [0]


def paint(
    ax: Axes, curves: Sequence[Curve], up: tuple[float, float], looks: Sequence[dict[str, Any]] = ()
) -> None:
    """Curves and their bounds, for a y axis with the limits `up`. Zero is drawn below it.

    Markers are staggered, so that coinciding curves show. `looks` has keywords of `plot` for each curve.
    """
    log = ax.get_xscale() == "log"
    xs = [np.log(positive(curve.x)) if log else curve.x for curve in curves]
    width = np.ptp(np.log(ax.get_xlim())) if log else max((x[-1] for x in xs), default=0) or 1
    for index, (curve, across) in enumerate(zip(curves, xs, strict=True)):
        shown = np.isfinite(across)
        x, bound = curve.x[shown], positive(curve.bound[shown])
        y = np.where(curve.y[shown] < 1e-100, up[0] / 1e3, positive(curve.y[shown]))
        look = style.joined(curve.method) | (looks[index] if looks else {})
        if np.isfinite(bound).any():
            ax.plot(x, bound, **dict(style.LAYERS["bound"], color=look["color"]))
        down, offset = np.log(up[1] / y) / np.log(up[1] / up[0]), (0.3 + 0.618 * index) % 1
        if len(y) and (y < up[0]).all():  # it arrives at once, so there is no curve to see
            ax.plot(x[0], up[0], clip_on=False, **style.marks(curve.method, size=5))
        ax.plot(x, y, markevery=_marked(across[shown] / width, down, offset), **look)


def panel(ax: Axes, curves: Sequence[Curve], across: tuple[float, float], up: tuple[float, float]) -> None:
    """Curves on logarithmic axes with these limits."""
    log_axis(ax, "x", across)
    log_axis(ax, "y", up)
    paint(ax, curves, up)


def keys(panels: Sequence[Panel], bound: str = "") -> list[Any]:
    """The legend: each method, and the dashed line under this name if any curve has one."""
    curves = [curve for panel in panels for curve in panel.curves]
    bounded = bound and any(np.isfinite(curve.bound).any() for curve in curves)
    dashed = [style.key(bound, **style.LAYERS["bound"])] if bounded else []
    return [*style.method_keys((curve.method for curve in curves), style.joined), *dashed]


def table(panels: Sequence[Panel], x: str, *extra: str, bounds: bool = True) -> pd.DataFrame:
    """A row for each point, with the run's columns `extra`."""
    curves = [curve for panel in panels for curve in panel.curves]
    counts = [len(curve.x) for curve in curves]
    names = ("instance", "splitting", "method", "step", "relaxation", "parameters", *extra)
    columns = {name: np.repeat(np.array([c.run[name] for c in curves], object), counts) for name in names}
    columns["quantity"] = np.repeat([curve.quantity for curve in curves], counts)
    for name, field in {x: "x", "value": "y", **({"bound": "bound"} if bounds else {})}.items():
        columns[name] = np.concatenate([getattr(curve, field) for curve in curves])
    return pd.DataFrame(columns).astype({x: int} if x in ("k", "calls") else {})


def steps_title(steps: str, methods: Any) -> str:
    return "tuned" if steps == TUNED else f"{printed_names.published_or_default(methods)} steps"
