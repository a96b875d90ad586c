"""The figure `momentum`: three momentum methods at their best, beside the five with a published factor.

Panel (a) shows iterations per digit against αρ, divided by those of the rate 1 − √(αρ). Lower is faster.
Panel (b) maps the method with the least rate. Its dashed contours say how many times the winner's iterations
the best momentum method needs.

The momentum methods are shown at the step and the parameters with the least certified rate. Finding those
takes minutes and depends on no study, so scripts/tune_momentum.py stores them in tuned.csv.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from splitbench.arrays import Array
from splitbench.figures import Rendered
from splitbench.figures.theory import plane
from splitbench.figures.theory.plane import ALPHA_RHO, BETA_OVER_ALPHA
from splitbench.figures.toolkit import legends, style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import log_axis, log_limits, per_digit
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing, number
from splitbench.summary.published import FIVE_METHODS, best_factors
from splitbench.theory import Constants

METHODS = ("fista_strongly_convex", "triple_momentum", "heavy_ball")
TUNED_RATES_FILE = Path(__file__).with_name("tuned.csv")

# The file has these two values of β/α. Every other class of g lies between them.
_ANY_G = 0.0
_AFFINE_G = np.inf
_RIVALS = ("fbs", "prs")  # Their least factors do not depend on g, so each is one curve in panel (a).
_WITHOUT_PROX_OF_F = ("gd", "fbs", *METHODS)
_CONTOUR_LEVELS = (1.5, 3, 30)


def tuned_rates() -> pd.DataFrame:
    """Return the stored table, which has a row for each method, β/α and αρ."""
    return pd.read_csv(TUNED_RATES_FILE).fillna({"parameters": ""})


def draw_beside_five(factor_table: pd.DataFrame) -> Drawing:
    """Draw the figure, given the result of `plane.best_factor_table`."""
    tuned = tuned_rates()
    five_costs = plane.costs_of_five(factor_table, "smooth", "tight")
    momentum_costs = _interpolated_costs(tuned, _ANY_G)
    methods = np.array([*FIVE_METHODS, *METHODS])
    costs = np.concatenate([five_costs, momentum_costs])
    behind = momentum_costs.min(axis=0) / five_costs.min(axis=0)
    behind_if_affine = _interpolated_costs(tuned, _AFFINE_G).min(axis=0) / five_costs.min(axis=0)

    grid = PanelGrid(2, xlabel="αρ", legend=_legend())
    left, right = grid.axes
    _plot_costs(left, tuned)
    grid.set_title(left, "each method at its best")
    plane.plot_winners(right, costs, methods.tolist())
    _plot_contours(right, behind)
    right.set_ylabel("β/α")
    grid.set_title(right, "the winner, and how far momentum is behind it")

    winner = methods[costs.argmin(axis=0)]
    needs_no_prox = np.isin(methods, _WITHOUT_PROX_OF_F)
    winner_without_prox = methods[needs_no_prox][costs[needs_no_prox].argmin(axis=0)]
    best_without_prox = map(printed_names.method, style.in_legend_order(winner_without_prox.ravel()))
    caption = (
        "The momentum methods in the smooth setting, each at the step and parameters with the least "
        "certified rate that a local search finds, for any convex g. (a) Their iterations per digit, and "
        "those of the tight factors of FBS and PRS. Dotted lines are tuned for g = 0, the best case. (b) The "
        "method with the least rate. Dashed contours give the iterations of the best momentum method over "
        f"those of the best of the five: at least {number(behind.min())} times on this grid, and "
        f"{number(behind_if_affine.min())} times with g = 0. Without the prox of f, the best is "
        f"{listing(best_without_prox)}. Iterations are compared, not their cost."
    )
    x, y = np.meshgrid(ALPHA_RHO, BETA_OVER_ALPHA)
    points = {
        "alpha_rho": x.ravel(),
        "beta_over_alpha": y.ravel(),
        "winner": winner.ravel(),
        "without_prox_of_f": winner_without_prox.ravel(),
        "behind": behind.ravel(),
    }
    data = pd.concat([tuned.assign(panel="a"), pd.DataFrame(points).assign(panel="b")])
    return Drawing(Rendered("momentum", "Which method wins, with momentum", caption), grid.finish(), data)


def _reference_cost(alpha_rho: Array) -> Array:
    """Return the iterations per digit of the rate 1 − √(αρ). Relative to it, the costs vary slowly."""
    return per_digit(1 - np.sqrt(alpha_rho))


def _interpolated_costs(tuned: pd.DataFrame, beta_over_alpha: float) -> Array:
    """Return the certified iterations per digit for one class of g, with a plane for each method.

    Between the tuned points, we interpolate the cost relative to the reference, on logarithmic axes.
    """
    planes = []
    for method in METHODS:
        rows = tuned[(tuned["method"] == method) & (tuned["beta_over_alpha"] == beta_over_alpha)]
        tuned_at = rows["alpha_rho"].to_numpy()
        log_relative_costs = np.log(per_digit(rows["certified"]) / _reference_cost(tuned_at))
        interpolated = np.interp(np.log(ALPHA_RHO), np.log(tuned_at), log_relative_costs)
        costs = _reference_cost(ALPHA_RHO) * np.exp(interpolated)
        planes.append(np.broadcast_to(costs, plane.SHAPE))
    return np.array(planes)


def _plot_costs(ax: Axes, tuned: pd.DataFrame) -> None:
    """Draw panel (a). A momentum method has markers when tuned for any g, and is dotted for an affine g."""
    rival_costs = []
    for method in _RIVALS:
        factors = [best_factors(method, Constants(1, 1, rho)).tight for rho in ALPHA_RHO.tolist()]
        relative_costs = per_digit(factors) / _reference_cost(ALPHA_RHO)
        ax.plot(ALPHA_RHO, relative_costs, color=style.colour(method), linewidth=1.1)
        rival_costs.append(relative_costs)
    for (method, beta_over_alpha), rows in tuned.groupby(["method", "beta_over_alpha"]):
        line = style.marked_line(method)
        if beta_over_alpha == _AFFINE_G:
            line |= {"marker": "", "linestyle": style.DOTTED}
        tuned_at = rows["alpha_rho"].to_numpy()
        ax.plot(tuned_at, per_digit(rows["certified"]) / _reference_cost(tuned_at), clip_on=False, **line)
    log_axis(ax, "x", (ALPHA_RHO[0], ALPHA_RHO[-1]))
    log_axis(ax, "y", log_limits(*rival_costs))
    ax.set_ylabel("iterations, over those of 1 − √(αρ)")


def _plot_contours(ax: Axes, behind: Array) -> None:
    contours = ax.contour(
        ALPHA_RHO,
        BETA_OVER_ALPHA,
        behind,
        _CONTOUR_LEVELS,
        colors=style.GREY,
        linewidths=0.5,
        linestyles="--",
    )
    ax.clabel(contours, fmt=lambda level: f"{level:g}×", fontsize=6, colors=style.INK)


def _legend() -> list[Line2D]:
    items = [legends.item(printed_names.method(method), color=style.colour(method)) for method in _RIVALS]
    items += legends.method_items(METHODS, style.marked_line)
    items.append(legends.item("with g = 0", color=style.INK, linewidth=0.7, linestyle=style.DOTTED))
    return items
