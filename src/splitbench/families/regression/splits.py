"""The ways to split a loss and its penalty into terms."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from splitbench.arrays import Array
from splitbench.families.regression.intercept import Intercept
from splitbench.families.regression.penalty import Penalty, PenaltyTerm
from splitbench.functions import Box, SquaredDistance, Term
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting


def splittings(
    loss: Callable[[float], Term], penalty: Penalty, size: int, intercept: Intercept
) -> list[Splitting]:
    """In two terms and, where there are bounds or a ridge, in three. `loss(ridge)` is the smooth term."""
    box = Box(penalty.low, penalty.high)
    zero = np.zeros(size)
    split = partial(
        Splitting,
        start=box.prox(zero, 1.0),
        lift=lambda reference: Solution(intercept.solution(reference)),
        recover=intercept.outward,
    )
    if intercept.height:  # the loss's own ridge would not spare the intercept
        return [split("data_penalty", loss(0.0), PenaltyTerm(penalty))]
    f, g = loss(penalty.ridge), penalty.sparsity()
    if not penalty.bounded:
        found = [split("data_penalty", f, g)]
        if penalty.ridge:
            ridge = SquaredDistance(zero, penalty.ridge)
            found.append(split("data_penalty_ridge", loss(0.0), g, ridge))
        return found

    def lift(reference: Reference) -> Solution:
        x = intercept.solution(reference)
        gradient, (left, right) = f.gradient(x), Penalty(penalty.lam, penalty.mu).slopes(x)
        # Where a bound meets the kink, g and the box may share their subgradient in many ways.
        shared = np.any((left < right) & ((x == penalty.low) | (x == penalty.high)))
        return Solution(
            x, [gradient, np.clip(-gradient, left, right)], unique=reference.unique and not shared
        )

    return [
        split("data_penalty", f, PenaltyTerm(replace(penalty, ridge=0.0))),
        split("data_penalty_box", f, g, box, lift=lift),
    ]


def rescaled(loss: Term, penalty: Penalty, units: Array, intercept: Intercept) -> Splitting:
    """The problem in the variables x/units, of which `loss` is a function."""

    def recover(point: Array) -> Array:
        return intercept.outward(np.clip(units * point, penalty.low, penalty.high))

    return Splitting("rescaled", loss, PenaltyTerm(penalty, units), start=0 * units, recover=recover)
