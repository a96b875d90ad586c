"""Find units for a conic program in which its numbers are near 1.

Each variable, each cone and the objective get a unit. We choose them by least squares on the logarithms of
the scaled numbers (Curtis and Reid, 1972). The scaled program is then the same whatever units the problem
came in, which Clarabel's own equilibration does not achieve, as it limits its factors.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.reference.program import ProgramData

# These three are empirical. A number that is next to nothing, such as rounding in place of a zero, should not
# sway the units. So the fit is repeated, each time with less weight on the numbers that came out tiny.
MOST_FITS = 10
# A scaled number whose natural logarithm is this far below 0 gets half its weight.
HALF_WEIGHT_LOG = 3.0
# The weight of an inequality's constant. It says little about the solution, as it may be far from binding.
BOUND_WEIGHT = 1e-3


class Units(NamedTuple):
    """The unit of each variable, of each row of the constraints, and of the objective."""

    variables: Array
    rows: Array
    objective: float


class _LogModel(NamedTuple):
    """The logarithms of the program's scaled numbers, as logs + design @ (the logarithms of the units).

    The columns of the design stand for the n variables, the constant 1, the objective, and then the cones.
    """

    logs: Array
    design: Any
    weights: Array


def natural_units(data: ProgramData) -> Units:
    """Return the units in which the program's numbers are nearest to 1."""
    logs, design, first_weights = _log_model(data)
    log_units = np.zeros(design.shape[1])
    weights = first_weights
    for _ in range(MOST_FITS):
        change = _weighted_least_squares(design, logs + design @ log_units, weights)
        log_units += change
        below_zero = np.minimum(logs + design @ log_units, 0)
        weights = first_weights / (1 + (below_zero / HALF_WEIGHT_LOG) ** 4)
        if np.abs(design @ change).max(initial=0) < 1:
            break  # No number has changed by as much as a factor of e.
    n = len(data.q)
    return with_row_units(data, np.exp(log_units[:n]), float(np.exp(log_units[n + 1])))


def with_row_units(data: ProgramData, variables: Array, objective: float) -> Units:
    """Complete these units by those of the rows. All rows of a cone share the size of its largest row."""
    cone_of_row = _cone_of_each_row(data)
    row_lengths = np.maximum(np.diff(data.A.indptr), 1)
    row_sizes = np.maximum(abs(data.A) @ variables / row_lengths**0.5, np.abs(data.b))
    cone_sizes = np.zeros(len(row_sizes))
    np.maximum.at(cone_sizes, cone_of_row, row_sizes)
    cone_units = np.where(cone_sizes > 0, cone_sizes, 1.0)
    return Units(variables, cone_units[cone_of_row], objective)


def _log_model(data: ProgramData) -> _LogModel:
    """Set up the fit. Each number of A, b, P and q is multiplied by two units, and divided by a third."""
    n = len(data.q)
    constant = n
    objective = n + 1
    first_cone = n + 2
    cone_of_row = _cone_of_each_row(data)
    unit_count = first_cone + int(cone_of_row.max(initial=-1)) + 1

    A = sp.coo_array(sp.hstack([data.A, data.b[:, None]]))  # So b is the column of the constant.
    P = sp.coo_array(sp.triu(data.P))
    sizes = np.abs(np.concatenate([A.data, P.data, data.q]))
    first_factor = np.concatenate([A.col, P.col, np.arange(n)])
    second_factor = np.concatenate([np.full(A.nnz, constant), P.row, np.full(n, constant)])
    divisor = np.concatenate([first_cone + cone_of_row[A.row], np.full(P.nnz + n, objective)])

    is_inequality = np.zeros(len(data.b), bool)
    for cones, rows in data.cones_with_rows():
        is_inequality[rows] = cones.kind != "zero"
    is_bound = (A.col == constant) & is_inequality[A.row]
    weights = np.concatenate([np.where(is_bound, BOUND_WEIGHT, 1.0), np.ones(P.nnz + n)])

    nonzero = sizes > 0
    logs = np.log(sizes[nonzero])
    columns = np.column_stack([first_factor, second_factor, divisor])[nonzero]
    signs = np.where(columns == constant, 0.0, [1.0, 1.0, -1.0])  # The constant keeps the unit 1.
    row_starts = 3 * np.arange(len(logs) + 1)
    design = sp.csr_array((signs.ravel(), columns.ravel(), row_starts), (len(logs), unit_count))
    return _LogModel(logs, design, weights[nonzero])


def _weighted_least_squares(design: Any, residuals: Array, weights: Array) -> Array:
    """Return the change that minimises Σ weight · (residual + design @ change)².

    Units need not be accurate, so a limited number of preconditioned conjugate gradients is enough.
    """
    from scipy.sparse.linalg import cg

    normal = sp.csr_array(design.T @ sp.diags_array(weights) @ design)
    jacobi = sp.diags_array(1 / np.where(normal.diagonal() > 0, normal.diagonal(), 1.0))
    change, _ = cg(normal, -design.T @ (weights * residuals), rtol=1e-8, atol=1e-9, maxiter=300, M=jacobi)
    return change


def _cone_of_each_row(data: ProgramData) -> Any:
    """Number the cones. Each equation and each inequality counts as a cone, since it can be scaled alone."""
    sizes = [np.zeros(0, int)]
    for cones in data.cones:
        if cones.kind in ("zero", "nonnegative"):
            sizes.append(np.ones(cones.sizes.sum(), int))
        else:
            sizes.append(cones.sizes)
    rows_per_cone = np.concatenate(sizes)
    return np.repeat(np.arange(len(rows_per_cone)), rows_per_cone)
