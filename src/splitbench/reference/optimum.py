"""The minimiser of a sum of atoms, with a subgradient of each, or the reason why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from splitbench import functions as fn
from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.reference import forms, interior, newton
from splitbench.reference.atoms import Atom
from splitbench.reference.conditions import Conditions
from splitbench.reference.program import ConeProgram, Data, stacked

GOOD = 1e-9  # beyond this relative miss of the optimality conditions, the program is solved again
ATTEMPTS = 3


@dataclass(frozen=True)
class Minimiser:
    """A state of the conditions, whose unknown is x − origin."""

    conditions: Conditions
    state: Array
    origin: Array
    status: str  # Clarabel's

    @cached_property
    def error(self) -> float:
        return newton.error(self.conditions, self.state)

    @cached_property
    def point(self) -> tuple[Array, list[Array]]:
        """x, and the subgradient of each atom."""
        move, ys = self.conditions.point(self.state)
        return self.origin + move, ys

    def is_unique(self, strongly_convex: bool, one_rough: bool) -> bool:
        return newton.is_unique(self.conditions, self.state, strongly_convex, one_rough)


def optimum(atoms: Sequence[Atom], origin: Array) -> Minimiser:
    """In units found from the data; if those fall short, in the units of the solution that they gave."""
    atoms = [replace(atom, offset=atom.argument(origin)) for atom in atoms]
    data, places = _program(atoms)
    units, found, n = interior.natural_units(data), list[Any](), len(origin)
    for _ in range(ATTEMPTS):
        answer = interior.solve(data, units)
        ys = [answer.multipliers[place] for place in places]
        conditions = Conditions(atoms, answer.variables[:n], ys, units.variables[:n], units.objective)
        if answer.status in RAYS and not found:
            return Minimiser(conditions, np.nan * conditions.start, origin, answer.status)
        found.append(Minimiser(conditions, newton.polish(conditions), origin, "Solved"))
        if not GOOD < found[-1].error < np.inf:
            break
        growth = conditions.lengths[0] / units.variables[0]
        units = interior.with_rows(data, growth * units.variables, conditions.parts[0].value)
    return min(found, key=lambda one: one.error)


RAYS = {
    "PrimalInfeasible": "the problem is infeasible: no point lies in the domains of all its terms",
    "DualInfeasible": "the problem is unbounded: from any feasible point, it falls without limit along a ray",
}


def _program(atoms: Sequence[Atom]) -> tuple[Data, list[slice]]:
    """x comes first. Each atom gets a copy of Mx, whose multiplier is the atom's subgradient."""
    program = ConeProgram()
    x, places = program.variable(atoms[0].matrix.shape[1]), []
    for atom in atoms:
        image = program.variable(atom.size)
        forms.add(program, atom, image + atom.offset)
        places.append(program.require("zero", image - x.mapped(atom.matrix)))
    return program.data(), places


def refuse_endless_descent(atoms: Sequence[Atom]) -> None:
    """A logistic loss or a barrier falls along a ray, ever more slowly, unless another term rises."""
    falling = [atom for atom in atoms if isinstance(atom.term, fn.Logistic | fn.LogBarrier | fn.LogDet)]
    if not falling:
        return
    size = atoms[0].matrix.shape[1]
    P, q, A, _, cones = _program([atom for atom in atoms if atom not in falling] or [Atom.free(size)])[0]
    rays, end = ConeProgram(), 0
    ray = rays.variable(len(q))
    for kind, sizes in cones:
        rays.require(kind, ray.mapped(A[end : (end := end + sizes.sum())]), sizes)
    rays.require("zero", ray.mapped(P[P.diagonal() > 0]))
    gains = []
    for atom in falling:
        change = ray[:size].mapped(atom.matrix)
        if isinstance(atom.term, fn.LogDet):
            forms.add(rays, Atom.of(fn.SemidefiniteCone(atom.term.order), atom.size), change)
            change = change[:: atom.term.order + 1]
        gains.append(change)
    rays.nonnegative(*gains, -(q * ray).sum())
    rays.require("zero", stacked(*gains).sum() - 1)
    data = rays.data()
    if interior.solve(data, interior.natural_units(data)).status == "Solved":
        raise InputError(
            f"the problem has no minimiser: {falling[0].term} falls for ever along a ray on which no other "
            "term rises. Add a penalty or a bound"
        )
