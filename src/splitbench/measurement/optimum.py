"""The least value F* of the objective, and how much of a gap F(x) − F* may be rounding."""

from functools import cached_property

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions.quadratic import Quadratic
from splitbench.model.splitting import Splitting
from splitbench.tolerances import EPSILON

# The rounding of an objective value, relative to the size of its terms. It is empirical: a larger allowance
# would hide a broken bound on the gap, and a smaller one would report rounding as a violation.
OBJECTIVE_ROUNDING = 128 * EPSILON


class Optimum:
    """The least value. A value at the distance d from the solution is off by up to rounding + growth · d².

    `value` and `rounding` are NaN if the solution or the objective is unknown. Most methods claim nothing
    about the gap, so each number is computed only when it is asked for.
    """

    def __init__(self, splitting: Splitting) -> None:
        self._terms = splitting.terms
        self._solution = splitting.solution if splitting.has_objective else None

    @cached_property
    def value(self) -> float:
        if self._solution is None:
            return np.nan
        return float(self._values_at(self._solution.x).sum())

    @cached_property
    def rounding(self) -> float:
        solution = self._solution
        if solution is None:
            return np.nan
        x = solution.x
        # A term that is small at the solution may be a difference of large parts. Its value at 0 shows them.
        values = np.array([self._values_at(x), self._values_at(0 * x)])
        slopes = sum(norm(subgradient) for subgradient in solution.subgradients)
        size = np.abs(values[np.isfinite(values)]).sum() + norm(x) * slopes
        reference_error = solution.gap
        if reference_error is None:
            reference_error = (solution.certificate or 0.0) * norm(x)
        return float(OBJECTIVE_ROUNDING * size + self.growth * (x @ x) + reference_error)

    @cached_property
    def growth(self) -> float:
        curvature = sum(term.lipschitz for term in self._terms if isinstance(term, Quadratic))
        return OBJECTIVE_ROUNDING * curvature

    def _values_at(self, x: Array) -> Array:
        return np.array([term.value(x) for term in self._terms], float)
