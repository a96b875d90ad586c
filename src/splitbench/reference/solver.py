"""Solve a conic program with Clarabel, in given units."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.reference.errors import NoReference, require_small
from splitbench.reference.program import Cones, ProgramData
from splitbench.reference.scaling import Units

# The most nonzeros in the factor of Clarabel's linear system, which sets the cost of each of its steps.
MOST_FILL = 4_000_000
# We ask for more accuracy than Clarabel usually reaches. It then stops at the best point that it can find.
TOLERANCE = 1e-12


class ConicSolution(NamedTuple):
    """Clarabel's status, and its point v in the program's own units, with Pv + q = Aᵀ multipliers."""

    status: str
    variables: Array
    multipliers: Array


def solve(data: ProgramData, units: Units) -> ConicSolution:
    """Scale the program by the units, solve it, and scale the solution back."""
    import clarabel

    column_scaling = sp.diags_array(units.variables)
    row_scaling = sp.diags_array(1 / units.rows)
    P = sp.csc_matrix(sp.triu(column_scaling @ data.P @ column_scaling / units.objective))
    q = column_scaling @ data.q / units.objective
    A = sp.csc_matrix(-(row_scaling @ data.A @ column_scaling))  # Clarabel's constraint is b − Av ∈ C.
    b = row_scaling @ data.b
    cones = [cone for run in data.cones for cone in _clarabel_cones(run)]

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.chordal_decomposition_enable = False
    settings.max_threads = 1
    settings.tol_gap_abs = TOLERANCE
    settings.tol_gap_rel = TOLERANCE
    settings.tol_feas = TOLERANCE
    solver = clarabel.DefaultSolver(P.sorted_indices(), q, A.sorted_indices(), b, cones, settings)
    require_small(solver.get_info().linsolver.nnzL, MOST_FILL, "nonzeros in its factorisation")

    try:
        solution = solver.solve()
    except BaseException as error:
        # A panic of Clarabel's Rust code is no `Exception`, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        raise NoReference(f"the conic solver broke down: {error}") from None
    variables = column_scaling @ np.array(solution.x)
    multipliers = units.objective * (row_scaling @ np.array(solution.z))
    return ConicSolution(str(solution.status), variables, multipliers)


def _clarabel_cones(cones: Cones) -> list[Any]:
    import clarabel

    cone_of_size = {
        "zero": clarabel.ZeroConeT,
        "nonnegative": clarabel.NonnegativeConeT,
        "second_order": clarabel.SecondOrderConeT,
        "exponential": lambda size: clarabel.ExponentialConeT(),
        # The triangle of a matrix of order k has k(k + 1)/2 entries.
        "semidefinite": lambda size: clarabel.PSDTriangleConeT(int((2 * size) ** 0.5)),
    }[cones.kind]
    return [cone_of_size(size) for size in cones.sizes.tolist()]
