"""The five methods that have a published contraction factor, and the experiment published with them.

Both come from Briceño-Arias and Pustelnik. The formulas themselves are in `splitbench.theory`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd
from scipy.optimize import minimize_scalar

from splitbench import theory
from splitbench.theory import Constants

# A factor as a function of the constants and the step. It is None for a step outside the method's range.
Factor = Callable[[Constants, float], float | None]


class MethodTheory(NamedTuple):
    """A method's published factor, its tight factor, and the step that minimises the published one."""

    bound: Factor
    tight: Factor
    best_step: Callable[[Constants], float | None]


FIVE_METHODS = {
    "gd": MethodTheory(theory.explicit_factor, theory.explicit_tight, theory.explicit_step),
    "fbs": MethodTheory(
        theory.forward_backward_factor, theory.forward_backward_factor, theory.forward_backward_step
    ),
    "fbs_swapped": MethodTheory(
        theory.backward_forward_factor, theory.backward_forward_factor, theory.backward_forward_step
    ),
    "prs": MethodTheory(theory.reflection_factor, theory.reflection_factor, theory.reflection_step),
    "drs": MethodTheory(
        theory.douglas_rachford_factor,
        partial(theory.reflection_tight, gamma=0.5),
        theory.douglas_rachford_step,
    ),
}

# The published name of each curve of the denoising experiment, by our splitting and method.
EXPERIMENT_CURVES = {
    ("data_penalty", "gd"): "EA",
    ("data_penalty", "fbs_swapped"): "FBS",
    ("odd_even", "fbs"): "FBS 2",
    ("odd_even", "fbs_swapped"): "FBS 3",
    ("odd_even", "prs"): "PRS",
    ("odd_even", "drs"): "DRS",
}
EXPERIMENT_PARAMETERS = {"family": "smooth_tv", "signal": "steps", "chi": 0.7}
_EXPERIMENT_MUS = (0.002, 0.0001)
_EXPERIMENT_SIZE = 200


def published_experiment(instances: pd.DataFrame) -> pd.DataFrame:
    """Return the instances that repeat the experiment: one for each μ, the largest μ first.

    If several have the published parameters, we take the one that is nearest in size.
    """
    rows = instances.reindex(columns=["instance", "n", "mu", "data", "start", *EXPERIMENT_PARAMETERS])
    matches = rows["mu"].isin(_EXPERIMENT_MUS) & rows["data"].isna()
    for column, value in EXPERIMENT_PARAMETERS.items():
        matches &= rows[column] == value
    nearest_first = rows[matches].sort_values("n", key=lambda n: abs(n - _EXPERIMENT_SIZE), kind="stable")
    return nearest_first.drop_duplicates("mu").sort_values("mu", ascending=False)


class BestFactors(NamedTuple):
    """The least published factor and the least tight factor of a method, each at its own best step."""

    bound: float
    tight: float


def best_factors(method: str, constants: Constants) -> BestFactors:
    """Return the least factors of one of the five methods. The constants must be positive and finite."""
    known = FIVE_METHODS[method]
    published_step = known.best_step(constants) or math.nan
    bound = known.bound(constants, published_step) or 0.0
    bound_is_tight = known.tight is known.bound or (method == "gd" and constants.setting == "smooth")
    if bound_is_tight:
        return BestFactors(bound, bound)
    return BestFactors(bound, _least_factor_near(published_step, known.tight, constants))


def _least_factor_near(step: float, factor: Factor, constants: Constants) -> float:
    """Minimise a factor over the steps `step`·exp(shift), by a coarse scan and then Brent's method.

    `theory.best_step` finds the minimum to rounding, but is too slow for the thousands of points of a map.
    This search is tested against it: the logarithms of the two factors agree to 0.1%.
    """

    def factor_at(shift: float) -> float:
        value = factor(constants, step * math.exp(shift))
        if value is None:
            return 2 + shift  # The step is too long. This slope leads the search back into the range.
        return value

    spacing = 0.5
    coarse = min((spacing * index for index in range(-8, 9)), key=factor_at)
    refined = minimize_scalar(factor_at, bounds=(coarse - spacing, coarse + spacing), options={"xatol": 1e-4})
    return min(float(refined.fun), factor_at(coarse))
