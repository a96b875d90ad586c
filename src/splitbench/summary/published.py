"""The five methods with a published factor: their theory, and their published experiment."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd
from scipy.optimize import minimize_scalar

from splitbench import theory
from splitbench.theory import Constants

Factor = Callable[[Constants, float], float | None]


class Theory(NamedTuple):
    bound: Factor
    tight: Factor
    step: Callable[[Constants], float | None]


FIVE = {
    "gd": Theory(theory.explicit_factor, theory.explicit_tight, theory.explicit_step),
    "fbs": Theory(
        theory.forward_backward_factor, theory.forward_backward_factor, theory.forward_backward_step
    ),
    "fbs_swapped": Theory(
        theory.backward_forward_factor, theory.backward_forward_factor, theory.backward_forward_step
    ),
    "prs": Theory(theory.reflection_factor, theory.reflection_factor, theory.reflection_step),
    "drs": Theory(
        theory.douglas_rachford_factor,
        partial(theory.reflection_tight, gamma=0.5),
        theory.douglas_rachford_step,
    ),
}
# The curves of Briceño-Arias and Pustelnik's denoising experiment, by splitting and method.
PUBLISHED = {
    ("data_penalty", "gd"): "EA",
    ("data_penalty", "fbs_swapped"): "FBS",
    ("odd_even", "fbs"): "FBS 2",
    ("odd_even", "fbs_swapped"): "FBS 3",
    ("odd_even", "prs"): "PRS",
    ("odd_even", "drs"): "DRS",
}
EXPERIMENT = {"family": "smooth_tv", "signal": "steps", "chi": 0.7}
WIDTHS = (0.002, 0.0001)  # its values of μ
SAMPLES = 200
_SCAN = [power / 2 for power in range(-8, 9)]  # logarithms of multiples of the published step


def published_experiment(instances: pd.DataFrame) -> pd.DataFrame:
    """For each μ, the largest first, the instance with the published settings that is nearest in size."""
    rows = instances.reindex(columns=["instance", "n", "mu", "data", "start", *EXPERIMENT])
    matching = rows["mu"].isin(WIDTHS) & rows["data"].isna()
    for column, value in EXPERIMENT.items():
        matching &= rows[column] == value
    nearest = rows[matching].sort_values("n", key=lambda n: abs(n - SAMPLES), kind="stable")
    return nearest.drop_duplicates("mu").sort_values("mu", ascending=False)


def least(method: str, c: Constants) -> tuple[float, float]:
    """The least published and the least tight factor, for positive and finite constants.

    `theory.best_step` finds the second to rounding, but is too slow for the thousands of points of a map.
    """
    bound, tight, step = FIVE[method]
    published = step(c) or math.nan
    best = bound(c, published) or 0.0
    if tight is bound or (method == "gd" and c.setting == "smooth"):
        return best, best

    def value(shift: float) -> float:
        found = tight(c, published * math.exp(shift))
        return 2 + shift if found is None else found  # beyond the range, lead back into it

    near = min(_SCAN, key=value)
    found = minimize_scalar(value, bounds=(near - 0.5, near + 0.5), options={"xatol": 1e-4})
    return best, min(float(found.fun), value(near))
