"""The plane of constants on which the maps are drawn, and the regions in which each method wins.

Up to a scaling of the step, a factor depends only on αρ and β/α. αρ is the inverse condition number of f, and
goes across. β/α grows as g becomes smoother, and goes up. An array over the plane has a row for each β/α and
a column for each αρ.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from scipy.ndimage import distance_transform_edt, zoom

from splitbench.arrays import Array
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.scales import log_axis, per_digit
from splitbench.summary import printed_names
from splitbench.summary.published import FIVE_METHODS, best_factors
from splitbench.theory import SETTINGS, Constants

ALPHA_RHO = np.geomspace(1e-4, 0.9, 29)
BETA_OVER_ALPHA = np.geomspace(1e-3, 1e4, 36)
SHAPE = (len(BETA_OVER_ALPHA), len(ALPHA_RHO))
# `best_factors` is tested to this relative accuracy, so costs that are closer count as equal.
TIE = 1e-3


def best_factor_table() -> pd.DataFrame:
    """Return the least published and the least tight factor, for each setting, method and point."""
    rows = []
    for setting, method, beta, rho in product(
        SETTINGS, FIVE_METHODS, BETA_OVER_ALPHA.tolist(), ALPHA_RHO.tolist()
    ):
        factors = best_factors(method, Constants(1, beta, rho, setting))
        rows.append((setting, method, rho, beta, factors.bound, factors.tight))
    return pd.DataFrame(rows, columns=["setting", "method", "alpha_rho", "beta_over_alpha", "bound", "tight"])


def costs_of_five(table: pd.DataFrame, setting: str, column: str) -> Array:
    """Return the iterations per digit of the column "bound" or "tight", with a plane for each method."""
    factors = table.loc[table["setting"] == setting, column]
    return per_digit(factors).reshape(len(FIVE_METHODS), *SHAPE)


def set_up_axes(ax: Axes) -> None:
    log_axis(ax, "x", (ALPHA_RHO[0], ALPHA_RHO[-1]))
    log_axis(ax, "y", (BETA_OVER_ALPHA[0], BETA_OVER_ALPHA[-1]))
    ax.spines[:].set_visible(True)


def plot_winners(ax: Axes, costs: Array, methods: Sequence[str]) -> None:
    """Colour and name the region in which each method costs least. `costs` has a plane for each method."""
    set_up_axes(ax)
    # We interpolate to a finer grid. On the coarse one, three borders would not meet in a point.
    log_costs = zoom(np.log(costs), (1, 6, 6), order=1, mode="nearest")
    x = np.geomspace(ALPHA_RHO[0], ALPHA_RHO[-1], log_costs.shape[2])
    y = np.geomspace(BETA_OVER_ALPHA[0], BETA_OVER_ALPHA[-1], log_costs.shape[1])
    for index, method in enumerate(methods):
        best_rival = np.delete(log_costs, index, axis=0).min(axis=0)
        lead = best_rival - log_costs[index]
        wins = lead > TIE
        if not wins.any():
            continue
        pale_colour = 1 - 0.4 * (1 - np.array(to_rgb(style.colour(method))))
        ax.contourf(x, y, lead, [0, np.inf], colors=[pale_colour])
        ax.contour(x, y, lead, [0], colors=style.INK, linewidths=0.5)

        # The name goes at the point of the region that is furthest from its border and from the frame.
        distance = distance_transform_edt(np.pad(wins, 1))[1:-1, 1:-1]
        row, column = np.unravel_index(distance.argmax(), distance.shape)
        ax.text(x[int(column)], y[int(row)], printed_names.method(method), ha="center", va="center")
