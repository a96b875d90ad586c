"""The least value F* of the objective, and how much of a gap F(x) − F* may be rounding."""

from dataclasses import dataclass

import numpy as np

from splitbench.arrays import norm
from splitbench.functions.quadratic import Quadratic
from splitbench.model.splitting import Splitting
from splitbench.tolerances import EPSILON

# The rounding of an objective value, relative to the size of its terms. It is empirical: a larger allowance
# would hide a broken bound on the gap, and a smaller one would report rounding as a violation.
OBJECTIVE_ROUNDING = 128 * EPSILON


@dataclass(frozen=True)
class Optimum:
    """The least value. A value at the distance d from the solution is off by up to rounding + growth · d²."""

    value: float = np.nan
    rounding: float = np.nan
    growth: float = 0.0

    @staticmethod
    def of(splitting: Splitting) -> "Optimum":
        """Evaluate the objective at the solution. The value is NaN if either is unknown."""
        solution = splitting.solution
        if solution is None or not splitting.has_objective:
            return Optimum()
        x = solution.x
        at_solution = [term.value(x) for term in splitting.terms]
        # A term that is small at the solution may be a difference of large parts. Its value at 0 shows them.
        at_zero = [term.value(0 * x) for term in splitting.terms]
        values = np.array([at_solution, at_zero], float)
        slopes = sum(norm(subgradient) for subgradient in solution.subgradients)
        size = np.abs(values[np.isfinite(values)]).sum() + norm(x) * slopes
        curvature = sum(term.lipschitz for term in splitting.terms if isinstance(term, Quadratic))
        reference_error = solution.gap
        if reference_error is None:
            reference_error = (solution.certificate or 0.0) * norm(x)
        rounding = OBJECTIVE_ROUNDING * (size + (x @ x) * curvature) + reference_error
        return Optimum(values[0].sum(), rounding, OBJECTIVE_ROUNDING * curvature)
