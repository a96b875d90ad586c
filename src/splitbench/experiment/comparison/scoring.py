"""The error of an answer. We compute it from the answer alone, and never ask a solver how well it did.

Each instance has one measure, which is the first of these that applies:

    residuals   the family's own. For a quadratic program it is the greatest of the relative primal residual,
                dual residual and duality gap
    gap         (F(x) − F*)/(F(x₀) − F*), where there is a reference and no constraint
    distance    ‖x − x*‖/‖x₀ − x*‖, where the reference is the only solution

Here x₀ is the start that all methods share. In place of F* the numerator has the least value that the
reference's certificate allows, so a rough reference cannot make an answer look better than it is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.model.family import Instance, Judge
from splitbench.model.solution import Reference
from splitbench.tolerances import DATA_ROUNDING

# These are the values of the column `measure`.
RESIDUALS = "residuals"
GAP = "gap"
DISTANCE = "distance"


class NotApplicable(Exception):
    """A solver cannot be compared on an instance. The message completes a sentence about the solver."""


class Answer(NamedTuple):
    """What a solver returns, in the variables of the family: x, and the multipliers if it has any."""

    x: Array
    y: Array | None = None


@dataclass(frozen=True)
class Scorer:
    """The measure of one instance. `size` is the number of entries of x."""

    measure: str
    size: int
    _error: Callable[[Answer], float]

    def error(self, answer: Answer) -> float:
        """Return the error of an answer. It is infinite if the answer holds a NaN."""
        if answer.x.shape != (self.size,):
            raise ValueError(
                f"it returned an x of {answer.x.size:,} entries, and the problem has {self.size:,}"
            )
        with np.errstate(all="ignore"):
            error = float(self._error(answer))
        return math.inf if math.isnan(error) else error


def scorer_of(instance: Instance) -> Scorer:
    """Return the measure of the instance, or raise `NotApplicable` if it has none."""
    judge = instance.family.judge(instance.data)
    if judge is not None:
        return Scorer(RESIDUALS, judge.size, partial(_residuals, instance, judge))

    reference = instance.reference
    if reference is None:
        raise NotApplicable("cannot be compared, as the problem has no reference")
    start = instance.splittings[0].recover(instance.splittings[0].start)
    objective = _unconstrained_objective(instance)
    if objective is not None:
        return Scorer(GAP, start.size, _relative_gap(objective, reference, start))
    if reference.unique:
        initial = norm(start - reference.x) or norm(reference.x) or 1.0
        return Scorer(DISTANCE, start.size, lambda answer: norm(answer.x - reference.x) / initial)
    raise NotApplicable("cannot be compared, as the problem has constraints and no unique solution")


def _residuals(instance: Instance, judge: Judge, answer: Answer) -> float:
    """A method gives no multipliers, so its x is judged with those of the reference."""
    if answer.y is not None:
        return judge.error(answer.x, answer.y)
    if instance.reference is None:
        raise NotApplicable("gives no multipliers, and the problem has no reference")
    return judge.error(answer.x, instance.reference.extra["y"])


def _unconstrained_objective(instance: Instance) -> Callable[[Array], float] | None:
    """Return F as a function of the family's x, or None if it is unknown or is infinite somewhere."""
    first = instance.splittings[0]
    if first.coupled or any(term.has_domain for term in first.terms):
        return None
    # A splitting's own objective is the quicker one, since the family's may build its terms at every call.
    probe = np.arange(0.5, first.start.size, dtype=np.float64)
    if first.has_objective and np.array_equal(first.recover(probe), probe):
        return first.objective
    if instance.family.objective(instance.data, first.recover(first.start)) is not None:
        return lambda x: instance.family.objective(instance.data, x) or 0.0
    return None


def _relative_gap(
    objective: Callable[[Array], float], reference: Reference, start: Array
) -> Callable[[Answer], float]:
    least = objective(reference.x)
    doubt = reference.gap
    if doubt is None:
        doubt = reference.certificate * norm(reference.x)
    initial = objective(start) - least
    if initial <= DATA_ROUNDING * abs(least):  # The start is a solution, so the gap there gives no scale.
        initial = abs(least) or 1.0
    # An answer that lies below the reference is as far off as one above it: one of the two is wrong.
    return lambda answer: (abs(objective(answer.x) - least) + doubt) / initial
