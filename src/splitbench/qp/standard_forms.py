"""Sort the rows of l ≤ Ax ≤ u as outside solvers want them, and put their multipliers back in our order."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from splitbench.arrays import Array


class ConicRows(NamedTuple):
    """The rows as Gx + s = h, where the first `equalities` entries of s are 0 and the others are nonnegative.

    `selection` is the matrix with G = selection · A. It picks the equalities, then the rows with an upper
    bound, and then the negatives of those with a lower bound.
    """

    G: Any
    h: Array
    equalities: int
    selection: Any

    @property
    def inequalities(self) -> int:
        return len(self.h) - self.equalities

    def multipliers(self, z: Any) -> Array:
        """Return the y with Aᵀy = Gᵀz."""
        return np.asarray(self.selection.T @ np.asarray(z, float))


def conic_rows(A: Any, l: Array, u: Array) -> ConicRows:
    """Return the rows in the form of Clarabel and of SCS."""
    is_equality = l == u
    has_upper = ~is_equality & (u < np.inf)
    has_lower = ~is_equality & (l > -np.inf)
    identity = sparse.identity(len(l), format="csr")
    selection = sparse.vstack(
        [identity[is_equality], identity[has_upper], -identity[has_lower]], format="csr"
    )
    h = np.concatenate([u[is_equality], u[has_upper], -l[has_lower]])
    return ConicRows(sparse.csc_matrix(selection @ A), h, int(is_equality.sum()), selection)


def variable_bounds(A: Any, l: Array, u: Array) -> tuple[Any, Any]:
    """Return some rows that only say l ≤ x_j ≤ u, at most one for each j, and the j of each."""
    by_rows = sparse.csr_matrix(A)
    single = np.flatnonzero((np.diff(by_rows.indptr) == 1) & (l < u))
    single = single[by_rows.data[by_rows.indptr[single]] == 1]
    variables, first = np.unique(by_rows.indices[by_rows.indptr[single]], return_index=True)
    return single[first], variables
