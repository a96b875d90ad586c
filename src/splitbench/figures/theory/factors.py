"""The figures `factors` and `cocoercive`: the published factors of five methods against the step.

Each curve covers its method's range of steps, and has a marker at the published best step. Lower is faster.
`factors` shows the smooth setting, for two choices of the constants. `cocoercive` has a panel for each method
and choice, and sets the factor for cocoercive equations (dotted) beside the smooth one (solid). There a grey
band is the tight factor, so a curve that leaves its band is loose.
"""

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.figures import Rendered
from splitbench.figures.toolkit import captions, legends, style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import linear_axis, log_axis, per_digit
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.figures.toolkit.style import Style
from splitbench.summary import printed_names
from splitbench.summary.formatting import number
from splitbench.summary.published import FIVE_METHODS
from splitbench.theory import SETTINGS, Constants

# In the first choice g is stiffer than f, and in the second it is smoother.
_CHOICES = (Constants(alpha=1, beta=0.5, rho=0.3), Constants(alpha=1, beta=5, rho=0.1))
_STEP_LIMITS = (0.05, 60.0)
_TIGHT: Style = style.TIGHT | {"color": "#d0d0d0"}
_SETTING_STYLES: dict[str, Style] = {
    "smooth": {"linestyle": "-"},
    "cocoercive": {"linestyle": style.DOTTED, "markerfacecolor": "none", "markersize": 6.5},
}


def draw(view: StudyView) -> Iterator[Drawing]:
    if view.wants_theory:
        yield _draw_smooth()
        yield _draw_both_settings()


def _factor_table(method: str, constants: Constants) -> pd.DataFrame:
    """Return the published and the tight factor over the method's range. `best` marks the best step."""
    known = FIVE_METHODS[method]
    best_step = known.best_step(constants)
    # A factor rises steeply to 1 at the end of its range, so we add steps that close in on each possible end.
    range_ends = [2 / (1 / constants.alpha + 1 / constants.beta), 2 * constants.alpha, 2 * constants.beta]
    near_ends = np.outer(range_ends, 1 - np.geomspace(1e-4, 0.1, 12))
    steps = {*np.geomspace(*_STEP_LIMITS, 241).tolist(), *near_ends.ravel().tolist(), best_step or 1.0}

    common = asdict(constants) | {"method": method}
    rows = []
    for step in sorted(steps):
        bound = known.bound(constants, step)
        if bound is not None:
            tight = known.tight(constants, step)
            rows.append(common | {"step": step, "bound": bound, "tight": tight, "best": step == best_step})
    return pd.DataFrame(rows)


def _plot_factor(ax: Axes, table: pd.DataFrame, heights: Any, overrides: Style) -> None:
    """Draw one curve in its method's colour, with the method's marker at the best step."""
    line = style.marked_line(table["method"].iloc[0], filled=True, size=4.5)
    line["linewidth"] = 1.1
    ax.plot(table["step"], heights, markevery=table["best"].tolist(), **line | overrides)


def _widened_if_covered(method: str) -> Style:
    """Return a wider line for the two methods whose curves lie partly under others."""
    if method in ("gd", "fbs_swapped"):
        return {"linewidth": 2.8, "zorder": 2}
    return {}


def _draw_smooth() -> Drawing:
    legend = []
    for method in FIVE_METHODS:
        line = style.marked_line(method, filled=True) | _widened_if_covered(method)
        legend.append(legends.item(printed_names.method(method), **line))
    grid = PanelGrid(len(_CHOICES), xlabel="step τ", ylabel="contraction factor", legend=legend, same_y=True)
    tables = []
    for ax, constants in zip(grid.axes, _CHOICES, strict=True):
        log_axis(ax, "x", _STEP_LIMITS)
        linear_axis(ax, "y", (0, 1.02), max_ticks=6)
        for method in FIVE_METHODS:
            table = _factor_table(method, constants).drop(columns="tight")
            _plot_factor(ax, table, table["bound"], _widened_if_covered(method))
            tables.append(table)
        grid.set_title(ax, f"α = {number(constants.alpha)}, {_beta_and_rho(constants)}")
    caption = (
        "The published contraction factor of the five methods against the step, in the smooth setting. f "
        "is ρ-strongly convex, and the gradients of f and g are Lipschitz with constants 1/α and 1/β. Each "
        "curve covers its method's range of steps, and the marker is at the best one. The curves of GD and "
        "swapped FBS are wider, so that they show where others run over them."
    )
    about = Rendered("factors", "Published factor against step", caption)
    return Drawing(about, grid.finish(), pd.concat(tables))


def _draw_both_settings() -> Drawing:
    legend = []
    for setting, line in _SETTING_STYLES.items():
        legend.append(legends.item(f"{setting}, published", color=style.INK, linestyle=line["linestyle"]))
    legend.append(legends.item("tight", **_TIGHT))
    panels = list(product(_CHOICES, FIVE_METHODS))
    grid = PanelGrid(
        len(panels),
        len(FIVE_METHODS),
        xlabel="step τ",
        ylabel=captions.PER_DIGIT_LABEL,
        legend=legend,
        aspect=1.05,
        same_y=True,
    )
    tables = []
    for ax, (constants, method) in zip(grid.axes, panels, strict=True):
        for setting in SETTINGS:
            table = _factor_table(method, replace(constants, setting=setting))
            ax.plot(table["step"], per_digit(table["tight"]), **_TIGHT)
            _plot_factor(ax, table, per_digit(table["bound"]), _SETTING_STYLES[setting])
            tables.append(table)
        left, right = _STEP_LIMITS
        log_axis(ax, "x", (left, min(right, 1.5 * tables[-1]["step"].max())))
        log_axis(ax, "y", (1, 600))
        grid.set_title(ax, printed_names.method(method), _beta_and_rho(constants))
    caption = (
        "The factors for cocoercive equations (dotted) beside those for smooth minimisation (solid), at α "
        f"= 1. {captions.PER_DIGIT} Markers are at the published best steps. Grey bands are the tight "
        "factors; where a curve leaves its band, the published factor is loose. For swapped FBS the two "
        "settings coincide."
    )
    about = Rendered("cocoercive", "Cocoercive factors beside the smooth ones", caption)
    return Drawing(about, grid.finish(), pd.concat(tables))


def _beta_and_rho(constants: Constants) -> str:
    return f"β = {number(constants.beta)}, ρ = {number(constants.rho)}"
