"""The figures `winners` and `slack`: maps over the constants αρ and β/α, with each method at its best step.

`winners` names the method with the least factor in each region, by the published and by the tight factors.
Where the two maps differ, the published factors point to the wrong method. `slack` shows how loose the
published factor of DRS is: the darker the green, the more iterations it asks for beyond the tight factor's.

The figure `momentum` needs the same table of factors, so `draw` yields it too.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from splitbench.figures import Rendered
from splitbench.figures.theory import momentum, plane
from splitbench.figures.theory.plane import ALPHA_RHO, BETA_OVER_ALPHA
from splitbench.figures.toolkit.layout import PanelGrid
from splitbench.figures.toolkit.saving import Drawing
from splitbench.figures.toolkit.scales import per_digit
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.summary import printed_names
from splitbench.summary.formatting import listing, number
from splitbench.summary.published import FIVE_METHODS
from splitbench.theory import SETTINGS

_FACTOR_NAMES = {"bound": "published", "tight": "tight"}


def draw(view: StudyView) -> Iterator[Drawing]:
    if view.wants_theory:
        table = plane.best_factor_table()
        yield _draw_winners(table)
        yield momentum.draw_beside_five(table)
        yield _draw_slack(table)


def _draw_winners(table: pd.DataFrame) -> Drawing:
    methods = list(FIVE_METHODS)
    grid = PanelGrid(4, xlabel="αρ", ylabel="β/α", aspect=0.7, same_y=True)
    tables = []
    for ax, (setting, column) in zip(grid.axes, product(SETTINGS, _FACTOR_NAMES), strict=True):
        costs = plane.costs_of_five(table, setting, column)
        plane.plot_winners(ax, costs, methods)
        grid.set_title(ax, f"{setting}, by {_FACTOR_NAMES[column]} factors")

        rows = table[table["setting"] == setting]
        by_point = rows.pivot(index=["beta_over_alpha", "alpha_rho"], columns="method", values=column)
        by_point = by_point[methods].reset_index()
        winner = np.array(methods)[costs.argmin(axis=0).ravel()]
        tables.append(by_point.assign(setting=setting, factors=_FACTOR_NAMES[column], winner=winner))
    data = pd.concat(tables)

    caption = (
        "Which of the five methods has the least factor, each at its own best step. αρ is the inverse "
        "condition number of f, and β/α grows as g becomes smoother. Iterations are compared, not their "
        f"cost. Borders are interpolated on a grid of {len(ALPHA_RHO)} × {len(BETA_OVER_ALPHA)} points."
    )
    never_best = [printed_names.method(method) for method in methods if method not in set(data["winner"])]
    if never_best:
        caption += f" Never best on this grid: {listing(never_best)}."
    return Drawing(Rendered("winners", "Which method wins", caption), grid.finish(), data)


def _draw_slack(table: pd.DataFrame) -> Drawing:
    data = table[table["method"] == "drs"]
    data = data.assign(slack=per_digit(data["bound"]) / per_digit(data["tight"]))
    # The palest band ends at 1.01, and the others at 1.1, 1.2 and so on.
    tenths = np.arange(11, np.ceil(10 * data["slack"].max()) + 1)
    levels = [1 - plane.TIE, 1.01, *(tenths / 10)]

    grid = PanelGrid(2, xlabel="αρ", ylabel="β/α", same_y=True)
    for ax, setting in zip(grid.axes, SETTINGS, strict=True):
        plane.set_up_axes(ax)
        slack = data.loc[data["setting"] == setting, "slack"].to_numpy().reshape(plane.SHAPE)
        bands = ax.contourf(ALPHA_RHO, BETA_OVER_ALPHA, slack, levels, cmap="Greens")
        grid.set_title(ax, f"{setting}: at most {number(slack.max())} on this grid")
    stride = 1 + len(levels) // 8
    ticks = levels[1::stride]
    grid.add_colourbar(bands, "published over tight iterations", ticks, [number(tick) for tick in ticks])

    caption = (
        "The slack of the published factor of DRS: the iterations per digit that it promises at its best "
        "step, over those that the tight factor promises at its own. The palest band is within 1%. αρ is "
        "the inverse condition number of f, and β/α grows as g becomes smoother."
    )
    return Drawing(Rendered("slack", "The slack of the published DRS factor", caption), grid.finish(), data)
