"""Minimise a sum of atoms: solve its conic program, and polish the answer by Newton's method.

The first attempt uses units that are found from the data. If its result is poor, the solution was probably of
another size than the data suggest, and we try again in the units of that result.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitbench.arrays import Array
from splitbench.reference import newton, solver
from splitbench.reference.atoms import Atom
from splitbench.reference.conditions import Conditions, PrimalDualPoint
from splitbench.reference.forms import conic_program
from splitbench.reference.no_solution import refuse_infeasible, refuse_unbounded
from splitbench.reference.scaling import natural_units, with_row_units

# Both are empirical. A polish that works leaves far less than this relative error in the optimality
# conditions, so a larger one is worth another attempt.
RETRY_ERROR = 1e-9
MOST_ATTEMPTS = 3

# The statuses with which Clarabel claims that there is no solution.
NO_SOLUTION = ("PrimalInfeasible", "DualInfeasible")


@dataclass(frozen=True)
class Minimiser:
    """The result of one attempt.

    Attributes:
        conditions: the optimality conditions, whose unknown is x − origin.
        state: their approximate solution.
        origin: the point from which x is measured.
    """

    conditions: Conditions
    state: Array
    origin: Array

    @cached_property
    def error(self) -> float:
        """The largest relative error in the optimality conditions."""
        return self.conditions.error(self.state)

    @cached_property
    def point(self) -> PrimalDualPoint:
        move, multipliers = self.conditions.unscaled(self.state)
        return PrimalDualPoint(self.origin + move, multipliers)


def minimise(atoms: Sequence[Atom], origin: Array) -> Minimiser:
    """Return the best of a few attempts. The unknown is x − origin, so a near origin gives more digits.

    Raises `NoSolution` if the problem is shown to be infeasible or unbounded.
    """
    n = len(origin)
    atoms = [replace(atom, offset=atom.image(origin)) for atom in atoms]
    data, places = conic_program(atoms)
    units = natural_units(data)
    attempts: list[Minimiser] = []
    for _ in range(MOST_ATTEMPTS):
        solution = solver.solve(data, units)
        guess = PrimalDualPoint(solution.variables[:n], [solution.multipliers[place] for place in places])
        conditions = Conditions(atoms, guess, units.variables[:n], units.objective)
        if solution.status in NO_SOLUTION and not attempts:
            refuse_infeasible(atoms)
            refuse_unbounded(data)
        attempts.append(Minimiser(conditions, newton.polish(conditions), origin))
        if not is_worth_retrying(attempts[-1].error):
            break
        growth = conditions.lengths[0] / units.variables[0]
        units = with_row_units(data, growth * units.variables, conditions.value)
    return min(attempts, key=lambda attempt: attempt.error)


def is_worth_retrying(error: float) -> bool:
    """Return whether a result is poor, but finite so that another attempt can build on it."""
    return RETRY_ERROR < error < np.inf
