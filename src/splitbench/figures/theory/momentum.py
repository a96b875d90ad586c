"""The momentum methods at their tuned steps and parameters, beside the five with a published factor.

Tuning takes minutes and depends on no study, so scripts/tune_momentum.py keeps its result in tuned.csv.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from splitbench.arrays import Array
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.scales import log_axis, per_digit, span
from splitbench.summary.published import best_factors
from splitbench.theory import Constants

METHODS = ("fista_strongly_convex", "triple_momentum", "heavy_ball")
RIVALS = ("fbs", "prs")  # whose least factors do not depend on g
TUNED_RATES_FILE = Path(__file__).with_name("tuned.csv")


def tuned() -> pd.DataFrame:
    """A row for each method and αρ, for any g (β = 0) and for an affine one (β = ∞)."""
    return pd.read_csv(TUNED_RATES_FILE).fillna({"parameters": ""})


def unit(alpha_rho: Array) -> Array:
    """The iterations per digit of the rate 1 − √(αρ), against which the others vary slowly."""
    return per_digit(1 - np.sqrt(alpha_rho))


def costs(table: pd.DataFrame, beta: float, alpha_rho: Array) -> Array:
    """Certified iterations per digit, by method and αρ, interpolated between the tuned points."""
    found = []
    for method in METHODS:
        rows = table[(table["method"] == method) & (table["beta_over_alpha"] == beta)]
        known = rows["alpha_rho"].to_numpy()
        logs = np.log(per_digit(rows["certified"]) / unit(known))
        found.append(unit(alpha_rho) * np.exp(np.interp(np.log(alpha_rho), np.log(known), logs)))
    return np.array(found)


def curves(ax: Axes, table: pd.DataFrame, alpha_rho: Array) -> None:
    """Each method's cost over `unit`: markers where it was tuned for any g, and dots for an affine g."""
    heights = []
    for method in RIVALS:
        factors = [best_factors(method, Constants(1, 1, x))[1] for x in alpha_rho.tolist()]
        heights.append(per_digit(factors) / unit(alpha_rho))
        ax.plot(alpha_rho, heights[-1], color=style.look(method).colour, linewidth=1.1)
    for (method, beta), rows in table.groupby(["method", "beta_over_alpha"]):
        x = rows["alpha_rho"].to_numpy()
        affine: dict[str, Any] = {"marker": "", "linestyle": (0, (1, 1))} if beta else {}
        ax.plot(x, per_digit(rows["certified"]) / unit(x), clip_on=False, **style.joined(method) | affine)
    log_axis(ax, "x", (alpha_rho[0], alpha_rho[-1]))
    log_axis(ax, "y", span(*heights))
