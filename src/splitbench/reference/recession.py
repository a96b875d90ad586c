"""Detect an objective that has no minimiser because it falls for ever, though ever more slowly.

Logistic regression on separable data is the usual case. Clarabel does not report it as unbounded, since the
slope along the ray tends to zero. So we look for the ray ourselves, with a second conic program.
"""

from collections.abc import Sequence

from splitbench import functions as fn
from splitbench.errors import InputError
from splitbench.reference import solver
from splitbench.reference.atoms import Atom
from splitbench.reference.forms import add_atom, conic_program
from splitbench.reference.program import ConeProgram, concatenate
from splitbench.reference.scaling import natural_units


def refuse_endless_descent(atoms: Sequence[Atom]) -> None:
    """Raise `InputError` if a logistic loss or a barrier falls along a ray on which no other term rises."""
    falling = [atom for atom in atoms if isinstance(atom.term, fn.Logistic | fn.LogBarrier | fn.LogDet)]
    if not falling:
        return
    size = atoms[0].matrix.shape[1]
    others = [atom for atom in atoms if atom not in falling] or [Atom.zero(size)]
    data, _ = conic_program(others)

    # The other terms do not rise if the ray stays in their cones, meets no curvature, and has no cost.
    program = ConeProgram()
    ray = program.variable(len(data.q))
    for cones, rows in data.cones_with_rows():
        program.require(cones.kind, ray.mapped(data.A[rows]), cones.sizes)
    program.require("zero", ray.mapped(data.P[data.P.diagonal() > 0]))

    # The falling terms fall if no entry of their arguments shrinks, and some entry grows.
    growths = []
    for atom in falling:
        growth = ray[:size].mapped(atom.matrix)
        if isinstance(atom.term, fn.LogDet):
            order = atom.term.order
            add_atom(program, Atom.of(fn.SemidefiniteCone(order), atom.size), growth)
            growth = growth[:: order + 1]  # The diagonal of the matrix.
        growths.append(growth)
    program.nonnegative(*growths, -(data.q * ray).sum())
    program.require("zero", concatenate(*growths).sum() - 1)

    search = program.data()
    if solver.solve(search, natural_units(search)).status == "Solved":
        raise InputError(
            f"the problem has no minimiser: {falling[0].term} falls for ever along a ray on which no other "
            "term rises. Add a penalty or a bound"
        )
