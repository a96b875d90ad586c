"""Maps over the constants: which method wins, and the slack of the published factor of drs.

Up to a scaling of the step, a factor depends on αρ and β/α alone.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from scipy.ndimage import distance_transform_edt, zoom

from splitbench.arrays import Array
from splitbench.figures import Rendered
from splitbench.figures.theory import momentum
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import log_axis, per_digit
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing, number
from splitbench.summary.published import FIVE_METHODS, best_factors
from splitbench.theory import SETTINGS, Constants

_X, _Y = np.geomspace(1e-4, 0.9, 29), np.geomspace(1e-3, 1e4, 36)
_TIE = 1e-3  # factors whose logarithms are closer, in ratio, are equal within the search's accuracy
_BEHIND = (1.5, 3, 30)  # the contours of what momentum costs
_KINDS = {"bound": "published", "tight": "tight"}


def _table() -> pd.DataFrame:
    """Each method's least published and least tight factor at each point."""
    rows = [
        (setting, method, x, y, *best_factors(method, Constants(1, y, x, setting)))
        for setting, method, y, x in product(SETTINGS, FIVE_METHODS, _Y.tolist(), _X.tolist())
    ]
    return pd.DataFrame(rows, columns=["setting", "method", "alpha_rho", "beta_over_alpha", "bound", "tight"])


def _costs(table: pd.DataFrame, setting: str, kind: str) -> Array:
    """Iterations per digit, by method, β/α and αρ."""
    return per_digit(table[kind][table["setting"] == setting]).reshape(len(FIVE_METHODS), len(_Y), len(_X))


def _frame(ax: Axes) -> None:
    log_axis(ax, "x", (_X[0], _X[-1]))
    log_axis(ax, "y", (_Y[0], _Y[-1]))
    ax.spines[:].set_visible(True)


def _regions(ax: Axes, costs: Array, methods: Sequence[str] = tuple(FIVE_METHODS)) -> None:
    _frame(ax)
    logs = zoom(np.log(costs), (1, 6, 6), order=1, mode="nearest")  # or three borders would not meet
    x, y = np.geomspace(_X[0], _X[-1], logs.shape[2]), np.geomspace(_Y[0], _Y[-1], logs.shape[1])
    for index, method in enumerate(methods):
        lead = np.delete(logs, index, axis=0).min(axis=0) - logs[index]
        if (lead > _TIE).any():
            tint = 1 - 0.4 * (1 - np.array(to_rgb(style.look(method).colour)))
            ax.contourf(x, y, lead, [0, np.inf], colors=[tint])
            ax.contour(x, y, lead, [0], colors=style.INK, linewidths=0.5)
            depth = distance_transform_edt(np.pad(lead > _TIE, 1))[1:-1, 1:-1]
            row, column = np.unravel_index(depth.argmax(), depth.shape)
            ax.text(x[int(column)], y[int(row)], printed_names.method(method), ha="center", va="center")


def _winners(table: pd.DataFrame) -> Drawing:
    panels = PanelGrid(4, 2, xlabel="αρ", ylabel="β/α", aspect=0.7, same_y=True)
    winners = []
    for ax, (setting, kind) in zip(panels.axes, product(SETTINGS, _KINDS), strict=True):
        _regions(ax, costs := _costs(table, setting, kind))
        panels.set_title(ax, f"{setting}, by {_KINDS[kind]} factors")
        rows = table[table["setting"] == setting]
        wide = rows.pivot(index=["beta_over_alpha", "alpha_rho"], columns="method", values=kind)[
            list(FIVE_METHODS)
        ]
        winner = np.array(list(FIVE_METHODS))[costs.argmin(axis=0).ravel()]
        winners.append(wide.reset_index().assign(setting=setting, factors=_KINDS[kind], winner=winner))
    data = pd.concat(winners)
    never = [printed_names.method(method) for method in FIVE_METHODS if method not in set(data["winner"])]
    caption = (
        "Which of the five methods has the least factor, each at its own best step. αρ is the inverse "
        "condition number of f, and β/α grows as g becomes smoother. Iterations are compared, not their "
        f"cost. Borders are interpolated on a grid of {len(_X)} × {len(_Y)} points."
    )
    caption += f" Never best on this grid: {listing(never)}." if never else ""
    return Drawing(Rendered("winners", "Which method wins", caption), panels.finish(), data)


def _with_momentum(table: pd.DataFrame) -> Drawing:
    tuned, methods = momentum.tuned(), [*FIVE_METHODS, *momentum.METHODS]
    five, own = _costs(table, "smooth", "tight"), momentum.costs(tuned, 0, _X)
    costs = np.concatenate([five, np.repeat(own[:, None], len(_Y), axis=1)])
    behind = own.min(axis=0) / five.min(axis=0)
    keys = [style.key(printed_names.method(name), color=style.look(name).colour) for name in momentum.RIVALS]
    keys += style.method_keys(momentum.METHODS, style.joined)
    keys.append(style.key("with g = 0", color=style.INK, linewidth=0.7, linestyle=(0, (1, 1))))
    panels = PanelGrid(2, xlabel="αρ", legend=keys)
    lines, regions = panels.axes
    momentum.curves(lines, tuned, _X)
    lines.set_ylabel("iterations, over those of 1 − √(αρ)")
    panels.set_title(lines, "each method at its best")
    _regions(regions, costs, methods)
    contours = regions.contour(
        _X, _Y, behind, _BEHIND, colors=style.GREY, linewidths=0.5, linestyles="dashed"
    )
    regions.clabel(contours, fmt=lambda level: f"{level:g}×", fontsize=6, colors=style.INK)
    regions.set_ylabel("β/α")
    panels.set_title(regions, "the winner, and how far momentum is behind it")

    winner = np.array(methods)[costs.argmin(axis=0)]
    gradients = [methods.index(name) for name in ("gd", "fbs", *momentum.METHODS)]
    without = np.array(methods)[gradients][costs[gradients].argmin(axis=0)]
    affine = momentum.costs(tuned, np.inf, _X).min(axis=0) / five.min(axis=0)
    caption = (
        "The momentum methods in the smooth setting, each at the step and parameters with the least "
        "certified rate that a local search finds, for any convex g. (a) Their iterations per digit, and "
        "those of the tight factors of FBS and PRS. Dotted lines are tuned for g = 0, the best case. (b) The "
        "method with the least rate. Dashed contours give the iterations of the best momentum method over "
        f"those of the best of the five: at least {number(behind.min())} times on this grid, and "
        f"{number(affine.min())} times with g = 0. Without the prox of f, the best is "
        f"{listing(map(printed_names.method, style.ordered(without.ravel())))}. "
        "Iterations are compared, not their cost."
    )
    x, y = np.meshgrid(_X, _Y)
    cells = {
        "alpha_rho": x,
        "beta_over_alpha": y,
        "winner": winner,
        "without_prox_of_f": without,
        "behind": behind,
    }
    grid = pd.DataFrame({name: value.ravel() for name, value in cells.items()})
    data = pd.concat([tuned.assign(panel="a"), grid.assign(panel="b")])
    return Drawing(Rendered("momentum", "Which method wins, with momentum", caption), panels.finish(), data)


def _slack(table: pd.DataFrame) -> Drawing:
    data = table[table["method"] == "drs"]
    data = data.assign(slack=per_digit(data["bound"]) / per_digit(data["tight"]))
    worst = float(data["slack"].max())
    levels = [1 - _TIE, 1.01, *np.linspace(1, np.ceil(10 * worst) / 10, round(np.ceil(10 * worst)) - 9)[1:]]
    panels = PanelGrid(2, xlabel="αρ", ylabel="β/α", same_y=True)
    for ax, setting in zip(panels.axes, SETTINGS, strict=True):
        _frame(ax)
        slack = data["slack"][data["setting"] == setting].to_numpy().reshape(len(_Y), len(_X))
        painted = ax.contourf(_X, _Y, slack, levels, cmap="Greens")
        panels.set_title(ax, f"{setting}: at most {number(slack.max())} on this grid")
    ticks = levels[1 :: 1 + len(levels) // 8]
    panels.add_colourbar(painted, "published over tight iterations", ticks, [number(tick) for tick in ticks])
    caption = (
        "The slack of the published factor of DRS: the iterations per digit that it promises at its best "
        "step, over those that the tight factor promises at its own. The palest band is within 1%. αρ is "
        "the inverse condition number of f, and β/α grows as g becomes smoother."
    )
    return Drawing(Rendered("slack", "The slack of the published DRS factor", caption), panels.finish(), data)


def draw(cases: StudyView) -> Iterator[Drawing]:
    if cases.wants_theory:
        yield _winners(table := _table())
        yield _with_momentum(table)
        yield _slack(table)
