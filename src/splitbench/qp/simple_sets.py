"""Recognise constraints l ≤ Ax ≤ u that describe a simple set, which is one with a cheap projection."""

import numpy as np
from scipy import sparse

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.functions import Affine, Box, Simplex, Term, Zero
from splitbench.linalg.operators import DENSE
from splitbench.qp.matrices import Indices, row_lengths
from splitbench.qp.program import Program


def constraining_rows(program: Program) -> Indices:
    """Return the indices of the rows that have an entry and a finite bound."""
    bounded = np.isfinite(program.l) | np.isfinite(program.u)
    return np.flatnonzero(bounded & (row_lengths(program.A) > 0))


def simple_set(program: Program) -> Term | None:
    """Return the indicator of the feasible set, if that is the whole space, a box, a simplex or affine.

    Return None for any other set, and for an empty one.
    """
    rows = constraining_rows(program)
    if not len(rows):
        return Zero()
    try:
        return _recognise(program.A[rows], program.l[rows], program.u[rows])
    except InputError:  # The constructors of the sets refuse an empty one.
        return None


def _recognise(A: sparse.csr_array, l: Array, u: Array) -> Term | None:
    """Return the simple set l ≤ Ax ≤ u, or None. Every row is constraining."""
    is_bound = row_lengths(A) == 1
    low, high = _variable_bounds(A[is_bound], l[is_bound], u[is_bound])
    if is_bound.all():
        return Box(low, high)
    if np.all(l == u) and max(A.shape) <= DENSE:
        return Affine(A, l)

    # A simplex has one more row, which fixes the sum of all variables.
    other_rows = np.flatnonzero(~is_bound)
    if len(other_rows) != 1:
        return None
    row = other_rows[0]
    weights = A[other_rows].data
    fixes_sum = l[row] == u[row] and len(weights) == A.shape[1] and np.all(weights == weights[0])
    total = float(l[row] / weights[0])
    if fixes_sum and np.all(low == 0) and np.all(high >= total):
        return Simplex(total)
    return None


def _variable_bounds(A: sparse.csr_array, l: Array, u: Array) -> tuple[Array, Array]:
    """Return the tightest bounds on x that follow from rows with one entry each."""
    # A negative entry exchanges the two ends.
    lower_ends, upper_ends = np.sort([l / A.data, u / A.data], axis=0)
    low = np.full(A.shape[1], -np.inf)
    high = np.full(A.shape[1], np.inf)
    np.maximum.at(low, A.indices, lower_ends)
    np.minimum.at(high, A.indices, upper_ends)
    return low, high
