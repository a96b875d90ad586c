"""The published factors against the step: for two choices of constants, and in both settings."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.figures import Rendered
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import PER_DIGIT, PER_DIGIT_MEANS, linear_axis, log_axis, per_digit
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.formatting import number
from splitbench.summary.published import FIVE_METHODS
from splitbench.theory import SETTINGS, Constants

CHOICES = (Constants(1, 0.5, 0.3), Constants(1, 5, 0.1))  # a stiff g, and a gentle one
_STEPS = (0.05, 60.0)
_UNDER = {name: {"linewidth": 2.8, "zorder": 2} for name in ("gd", "fbs_swapped")}  # others run over them
_TIGHT: dict[str, Any] = style.LAYERS["tight"] | {"color": "#d0d0d0"}
_LINES = {"smooth": "-", "cocoercive": (0, (1, 1))}


def _named(c: Constants) -> str:
    return f"α = {number(c.alpha)}, β = {number(c.beta)}, ρ = {number(c.rho)}"


def _factors(method: str, c: Constants) -> pd.DataFrame:
    """On a grid with the best step, and with points that close in on the end of each range."""
    known = FIVE_METHODS[method]
    ends = np.outer(
        [2 / (1 / c.alpha + 1 / c.beta), 2 * c.alpha, 2 * c.beta], 1 - np.geomspace(1e-4, 0.1, 12)
    )
    best = known.best_step(c)
    steps = sorted({*np.geomspace(*_STEPS, 241).tolist(), *ends.ravel().tolist(), best or 1.0})
    rows = [(tau, known.bound(c, tau), known.tight(c, tau), tau == best) for tau in steps]
    frame = pd.DataFrame(
        [row for row in rows if row[1] is not None], columns=["step", "bound", "tight", "best"]
    )
    return frame.assign(method=method, **asdict(c))[[*asdict(c), "method", *frame.columns]]


def _curve(ax: Axes, rows: pd.DataFrame, heights: pd.Series | np.ndarray, **line: Any) -> None:
    look: dict[str, Any] = style.marks(rows["method"].iloc[0], filled=True, size=4.5) | {
        "linestyle": "-",
        "linewidth": 1.1,
    }
    ax.plot(rows["step"], heights, markevery=rows["best"].tolist(), **look | line)


def _smooth() -> Drawing:
    keys = [
        style.key(printed_names.method(name), **style.joined(name, filled=True) | _UNDER.get(name, {}))
        for name in FIVE_METHODS
    ]
    grid = PanelGrid(len(CHOICES), xlabel="step τ", ylabel="contraction factor", legend=keys, same_y=True)
    tables = []
    for ax, c in zip(grid.axes, CHOICES, strict=True):
        log_axis(ax, "x", _STEPS)
        linear_axis(ax, "y", (0, 1.02), 6)
        for method in FIVE_METHODS:
            tables.append(rows := _factors(method, c).drop(columns="tight"))
            _curve(ax, rows, rows["bound"], **_UNDER.get(method, {}))
        grid.set_title(ax, _named(c))
    caption = (
        "The published contraction factor of the five methods against the step, in the smooth setting. f "
        "is ρ-strongly convex, and the gradients of f and g are Lipschitz with constants 1/α and 1/β. Each "
        "curve covers its method's range of steps, and the marker is at the best one. The curves of GD and "
        "swapped FBS are wider, so that they show where others run over them."
    )
    about = Rendered("factors", "Published factor against step", caption)
    return Drawing(about, grid.finish(), pd.concat(tables))


def _both() -> Drawing:
    keys = [style.key(f"{name}, published", color=style.INK, linestyle=line) for name, line in _LINES.items()]
    keys.append(style.key("tight", **_TIGHT))
    count, x = len(FIVE_METHODS) * len(CHOICES), "step τ"
    grid = PanelGrid(
        count, len(FIVE_METHODS), xlabel=x, ylabel=PER_DIGIT, legend=keys, aspect=1.15, same_y=True
    )
    tables, axes = [], iter(grid.axes)
    for c in CHOICES:
        for method in FIVE_METHODS:
            ax = next(axes)
            for setting in SETTINGS:
                tables.append(rows := _factors(method, replace(c, setting=setting)))
                ax.plot(rows["step"], per_digit(rows["tight"]), **_TIGHT)
                hollow = {} if setting == "smooth" else {"markerfacecolor": "none", "markersize": 6.5}
                _curve(ax, rows, per_digit(rows["bound"]), linestyle=_LINES[setting], **hollow)
            log_axis(ax, "x", (_STEPS[0], min(_STEPS[1], 1.5 * rows["step"].max())))
            log_axis(ax, "y", (1, 600))
            grid.set_title(ax, printed_names.method(method), f"β = {number(c.beta)}, ρ = {number(c.rho)}")
    caption = (
        "The factors for cocoercive equations (dotted) beside those for smooth minimisation (solid), at α "
        f"= 1. {PER_DIGIT_MEANS} Markers are at the published best steps. Grey bands are the tight factors; "
        "where a curve leaves its band, the published factor is loose. For swapped FBS the two settings "
        "coincide."
    )
    about = Rendered("cocoercive", "Cocoercive factors beside the smooth ones", caption)
    return Drawing(about, grid.finish(), pd.concat(tables))


def draw(cases: StudyView) -> Iterator[Drawing]:
    if cases.wants_theory:
        yield _smooth()
        yield _both()
