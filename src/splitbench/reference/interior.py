"""Clarabel on a conic program, in units that are found from the program itself."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.reference.atoms import require_small
from splitbench.reference.program import Cones, Data

MOST_FILL = 4_000_000  # nonzeros in the factor of Clarabel's linear system
TOLERANCE = 1e-12  # more than it usually reaches; it then stops at its best
FITS = 10  # at most, each less swayed than the last by entries that are next to nothing
NEGLIGIBLE = 3.0  # an entry whose logarithm is this far below 0 counts half
LOOSE = 1e-3  # the say of an inequality's constant, which may be far from binding


class Units(NamedTuple):
    variables: Array
    rows: Array
    objective: float


class Answer(NamedTuple):
    """In the program's own units, with Pv + q = Aᵀ multipliers."""

    status: str
    variables: Array
    multipliers: Array
    units: Units


def solve(data: Data, units: Units) -> Answer:
    import clarabel

    columns, rows = sp.diags_array(units.variables), sp.diags_array(1 / units.rows)
    P = sp.csc_matrix(sp.triu(columns @ data.P @ columns / units.objective))
    A = sp.csc_matrix(-(rows @ data.A @ columns))
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
    q, cones = columns @ data.q / units.objective, [one for cones in data.cones for one in _listed(cones)]
    solver = clarabel.DefaultSolver(P.sorted_indices(), q, A.sorted_indices(), rows @ data.b, cones, settings)
    require_small(solver.get_info().linsolver.nnzL, MOST_FILL, "nonzeros in its factorisation")
    found = solver.solve()
    multipliers = units.objective * (rows @ np.array(found.z))
    return Answer(str(found.status), columns @ np.array(found.x), multipliers, units)


def _listed(cones: Cones) -> list[Any]:
    import clarabel

    make = {
        "zero": clarabel.ZeroConeT,
        "nonnegative": clarabel.NonnegativeConeT,
        "second_order": clarabel.SecondOrderConeT,
        "exponential": lambda size: clarabel.ExponentialConeT(),
        "semidefinite": lambda size: clarabel.PSDTriangleConeT(int((2 * size) ** 0.5)),
    }[cones.kind]
    return [make(size) for size in cones.sizes.tolist()]


def natural_units(data: Data) -> Units:
    """Those in which the program's numbers are nearest to 1, by least squares on their logarithms.

    The scaled program is then the same whatever units the problem came in (Curtis and Reid, 1972).
    """
    from scipy.sparse.linalg import cg

    n, owners = len(data.q), _owners(data)
    one, count = n, n + 2 + int(owners.max(initial=-1)) + 1  # the variables, 1, the objective, the cones
    A, P = sp.coo_array(sp.hstack([data.A, data.b[:, None]])), sp.coo_array(sp.triu(data.P))
    loose = np.concatenate([[], *(np.full(sizes.sum(), kind != "zero") for kind, sizes in data.cones)]) > 0
    # Each number is multiplied by two units and divided by a third.
    sizes = np.abs(np.concatenate([A.data, P.data, data.q]))
    places = [
        np.concatenate([A.col, P.col, np.arange(n)]),
        np.concatenate([np.full(A.nnz, one), P.row, np.full(n, one)]),
        np.concatenate([n + 2 + owners[A.row], np.full(P.nnz + n, n + 1)]),
    ]
    say = np.concatenate([np.where((A.col == one) & loose[A.row], LOOSE, 1.0), np.ones(P.nnz + n)])[sizes > 0]
    logs, columns = np.log(sizes[sizes > 0]), np.column_stack(places)[sizes > 0]
    signs = np.array([1.0, 1.0, -1.0]) * (columns != one)
    design = sp.csr_array((signs.ravel(), columns.ravel(), 3 * np.arange(len(logs) + 1)), (len(logs), count))
    fitted, weights = np.zeros(count), say
    for _ in range(FITS):
        normal = sp.csr_array(design.T @ sp.diags_array(weights) @ design)
        jacobi = sp.diags_array(1 / np.where(normal.diagonal() > 0, normal.diagonal(), 1.0))
        change = cg(
            normal,
            -design.T @ (weights * (logs + design @ fitted)),
            rtol=1e-8,
            atol=1e-9,
            maxiter=300,
            M=jacobi,
        )[0]
        fitted += change
        weights = say / (1 + (np.minimum(logs + design @ fitted, 0) / NEGLIGIBLE) ** 4)
        if np.abs(design @ change).max(initial=0) < 1:
            break
    return with_rows(data, np.exp(fitted[:n]), float(np.exp(fitted[n + 1])))


def with_rows(data: Data, variables: Array, objective: float) -> Units:
    """The unit of a cone is the largest number in its rows."""
    owners = _owners(data)
    rows = np.maximum(abs(data.A) @ variables / np.maximum(np.diff(data.A.indptr), 1) ** 0.5, np.abs(data.b))
    largest = np.zeros(len(rows))
    np.maximum.at(largest, owners, rows)
    return Units(variables, np.where(largest > 0, largest, 1.0)[owners], objective)


def _owners(data: Data) -> Any:
    """For each row, the number of its cone. An equation or an inequality is a cone of its own."""
    sizes = [
        np.ones(sizes.sum(), int) if kind in ("zero", "nonnegative") else sizes for kind, sizes in data.cones
    ]
    lengths = np.concatenate([np.zeros(0, int), *sizes])
    return np.repeat(np.arange(len(lengths)), lengths)
