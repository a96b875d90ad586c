"""The ways to write a penalised regression as a sum of terms.

Every regression has the splitting `data_penalty`, with a smooth f and a g that has a prox. A ridge or bounds
can also be a third term, which gives the three-operator methods something to run on.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from splitbench.families.regression.intercept import Intercept
from splitbench.families.regression.penalty import Penalty, PenaltyTerm
from splitbench.functions import Box, SquaredDistance, Term
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting


def splittings(
    loss: Callable[[float], Term], penalty: Penalty, size: int, intercept: Intercept
) -> list[Splitting]:
    """Return the splittings of a regression with `size` variables. `loss(ridge)` makes the smooth term."""
    box = Box(penalty.low, penalty.high)
    zero = np.zeros(size)

    def lift(reference: Reference) -> Solution:
        return Solution(intercept.solution(reference))

    split = partial(Splitting, start=box.prox(zero, 1.0), lift=lift, recover=intercept.outward)
    if intercept.height:
        # The ridge goes into g, since in the loss it would penalise the intercept too.
        return [split("data_penalty", loss(0.0), PenaltyTerm(penalty))]

    f = loss(penalty.ridge)
    g = penalty.sparsity()
    if penalty.bounded:
        lift_with_box = partial(_lift_with_box, f, penalty, intercept)
        return [
            split("data_penalty", f, PenaltyTerm(replace(penalty, ridge=0.0))),
            split("data_penalty_box", f, g, box, lift=lift_with_box),
        ]
    if penalty.ridge:
        return [
            split("data_penalty", f, g),
            split("data_penalty_ridge", loss(0.0), g, SquaredDistance(zero, penalty.ridge)),
        ]
    return [split("data_penalty", f, g)]


def _lift_with_box(f: Term, penalty: Penalty, intercept: Intercept, reference: Reference) -> Solution:
    """Return the solution of `data_penalty_box`, in which g cancels as much of ∇f as it can."""
    x = intercept.solution(reference)
    gradient = f.gradient(x)
    left, right = Penalty(penalty.lam, penalty.mu).slopes(x)
    subgradient = np.clip(-gradient, left, right)

    # Where a bound meets the kink, g and the box can share their subgradient in many ways.
    is_at_kink = left < right
    is_at_bound = (x == penalty.low) | (x == penalty.high)
    unique = reference.unique and not np.any(is_at_kink & is_at_bound)
    return Solution(x, [gradient, subgradient], unique=unique)
