"""Show that a problem is infeasible, or that it falls without limit.

Clarabel judges the constraints and the objective together. Where their sizes differ greatly, it overlooks a
small contradiction, or takes a distant minimum for a ray. So each question gets a program of its own, which
holds only the data that bear on it, in units of its own.
"""

from collections.abc import Sequence

import numpy as np

from splitbench import functions as fn
from splitbench.arrays import SLACK, Array
from splitbench.reference import solver
from splitbench.reference.atoms import Atom
from splitbench.reference.errors import NoSolution
from splitbench.reference.forms import conic_program
from splitbench.reference.program import ConeProgram, Expression, ProgramData
from splitbench.reference.scaling import natural_units


def meets_every_row(atoms: Sequence[Atom], x: Array) -> bool:
    """Return whether x lies in every set, with each row judged by the size of its own numbers."""
    for atom in atoms:
        if atom.term.is_set:
            image = atom.image(x)
            sizes = abs(atom.matrix) @ np.abs(x) + np.abs(atom.offset)
            if not np.all(np.abs(atom.prox(image.copy(), 1.0) - image) <= SLACK * sizes):
                return False
    return True


def refuse_infeasible(atoms: Sequence[Atom]) -> None:
    """Raise `NoSolution` if the domains of the atoms have no point in common."""
    with_domain = [atom for atom in atoms if atom.term.has_domain or isinstance(atom.term, fn.LogBarrier)]
    if not with_domain:
        return
    data, _ = conic_program(with_domain)
    if solver.solve(data, natural_units(data)).status == "PrimalInfeasible":
        raise NoSolution(
            "the problem is infeasible: no point lies in the domains of all its terms", "infeasible"
        )


def refuse_unbounded(data: ProgramData) -> None:
    """Raise `NoSolution` if the program has a ray along which its cost falls."""
    program, ray = rays_of(data)
    program.require("zero", (data.q * ray).sum() + 1)
    search = program.data()
    if solver.solve(search, natural_units(search)).status in ("Solved", "AlmostSolved"):
        raise NoSolution(
            "the problem is unbounded: from any feasible point, it falls without limit along a ray"
        )


def rays_of(data: ProgramData) -> tuple[ConeProgram, Expression]:
    """Return a program, and its variable: a direction that stays in the cones and meets no curvature."""
    program = ConeProgram()
    ray = program.variable(len(data.q))
    for cones, rows in data.cones_with_rows():
        program.require(cones.kind, ray.mapped(data.A[rows]), cones.sizes)
    program.require("zero", ray.mapped(data.P[data.P.diagonal() > 0]))
    return program, ray
