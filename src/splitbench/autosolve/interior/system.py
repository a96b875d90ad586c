"""Solve the Newton system Σ MᵀWM of the interior-point method by a Cholesky factorisation.

The matrix is stored as a band, in the given order of the unknowns or in the reverse Cuthill–McKee order,
whichever is narrower. The cost of a band is known beforehand, so a problem that is too large is refused
before any work is spent on it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.linalg.operators import DENSE, SPARSE, as_dense
from splitbench.reference.errors import require_small
from splitbench.tolerances import EPSILON

# The limit on unknowns times the squared width of the band. It is the cost of the largest dense matrix that
# we factorise elsewhere, and admits a picture of 500 × 500.
MOST_OPERATIONS = DENSE**3
# With up to this many nonzeros in a row, even a small matrix stays sparse, so that its band can be found.
FEW_NONZEROS = 16
# Rounding may leave the matrix indefinite. We then raise its diagonal by each of these shares in turn.
DIAGONAL_SHIFTS = EPSILON * 10.0 ** np.arange(12)

Solver = Callable[[Array], Array]


def dense_if_faster(matrix: Any) -> Any:
    """Return a sparse matrix as an array if it has many nonzeros, and otherwise as it is."""
    rows, columns = matrix.shape
    most_per_row = max(SPARSE * columns, min(FEW_NONZEROS, columns / 2))
    if matrix.nnz > rows * most_per_row:
        return matrix.toarray()
    return matrix


def congruence(matrix: Any, weights: Any) -> Any:
    """Return MᵀWM."""
    return matrix.T @ (weights @ matrix)


class BandSystem:
    """The order and the band width that all Newton systems of one problem share.

    Args:
        patterns: matrices with a nonzero wherever a Newton system may have one. A dense array among them
            means that it may have one anywhere.
        size: the number of unknowns.
    """

    def __init__(self, patterns: Sequence[Any], size: int) -> None:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        self._places = np.arange(size)  # The place of each unknown in the band's order.
        self._width = size - 1
        if all(map(sp.issparse, patterns)):
            pattern = sp.csr_array(sum(map(abs, patterns), sp.eye_array(size)))
            rows, columns = pattern.tocoo().coords
            reordered = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
            for places in (np.arange(size), reordered):
                width = int(np.abs(places[rows] - places[columns]).max())
                if width < min(self._width, size / 2):  # A wider band saves too little on a dense matrix.
                    self._places = places
                    self._width = width
        require_small(size * self._width**2, MOST_OPERATIONS, "operations in a Newton step")

    def factorise(self, parts: Sequence[Any]) -> Solver:
        """Return a solver for the sum of these matrices. It gives NaN if the sum is clearly indefinite."""
        sparse_first = sorted(parts, key=sp.issparse, reverse=True)  # So that they are added while sparse.
        matrix = sum(sparse_first)
        is_dense = self._width == len(self._places) - 1
        for shift in DIAGONAL_SHIFTS:
            try:
                if is_dense:
                    return _dense_solver(matrix, shift)
                return self._band_solver(matrix, shift)
            except np.linalg.LinAlgError:
                continue
        return lambda b: np.nan * b

    def _band_solver(self, matrix: Any, shift: float) -> Solver:
        from scipy.linalg import cho_solve_banded, cholesky_banded

        entries = sp.coo_array(matrix)
        rows, columns = (self._places[indices] for indices in entries.coords)
        lower = rows >= columns
        band = np.zeros((self._width + 1, len(self._places)), order="F")  # Row k is the k-th subdiagonal.
        band[(rows - columns)[lower], columns[lower]] = entries.data[lower]
        band[0] *= 1 + shift
        factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        order = np.argsort(self._places)
        return lambda b: cho_solve_banded((factor, True), b[order], check_finite=False)[self._places]


def _dense_solver(matrix: Any, shift: float) -> Solver:
    from scipy.linalg import cho_factor, cho_solve

    shifted = as_dense(matrix) + np.diag(shift * matrix.diagonal())
    factor = cho_factor(shifted, overwrite_a=True, check_finite=False)
    return lambda b: cho_solve(factor, b, check_finite=False)
