"""The Newton system Σ MᵀWM: a band matrix in a good order of the unknowns, so its cost is foreseeable."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.linalg.operators import DENSE, SPARSE, as_dense
from splitbench.reference.atoms import require_small
from splitbench.tolerances import EPSILON

MOST_WORK = DENSE**3  # unknowns times the squared width of the band: a picture of 500 × 500 is within it
FEW = 16  # nonzeros in a row, up to which even a small matrix stays sparse
SHIFTS = EPSILON * 10.0 ** np.arange(12)  # of the diagonal, relatively, while rounding leaves it indefinite


def packed(matrix: Any) -> Any:
    """A sparse matrix as an array, if that is faster."""
    rows, columns = matrix.shape
    return matrix.toarray() if matrix.nnz > rows * max(SPARSE * columns, min(FEW, columns / 2)) else matrix


def congruent(matrix: Any, weights: Any) -> Any:
    """MᵀWM."""
    return matrix.T @ (weights @ matrix)


class BandSystem:
    """`patterns` have a nonzero wherever a later matrix may have one. A dense one may have any."""

    def __init__(self, patterns: Sequence[Any], size: int) -> None:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        self.places, self.width = np.arange(size), size - 1
        if all(map(sp.issparse, patterns)):
            pattern = sp.csr_array(sum(map(abs, patterns), sp.eye_array(size)))
            rows, columns = pattern.tocoo().coords
            for places in (self.places, np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))):
                if (width := int(np.abs(places[rows] - places[columns]).max())) < min(self.width, size / 2):
                    self.places, self.width = places, width
        require_small(size * self.width**2, MOST_WORK, "operations in a Newton step")

    def factorised(self, parts: Sequence[Any]) -> Callable[[Array], Array]:
        """The inverse of their sum. It gives NaN if that is far from positive definite."""
        from scipy.linalg import cho_factor, cho_solve, cho_solve_banded, cholesky_banded

        order = np.argsort(self.places)
        total: Any = sum(sorted(parts, key=sp.issparse, reverse=True))
        for shift in SHIFTS:
            try:
                if self.width == len(order) - 1:
                    matrix = as_dense(total) + np.diag(shift * total.diagonal())
                    dense = cho_factor(matrix, overwrite_a=True, check_finite=False)
                    return lambda b: cho_solve(dense, b, check_finite=False)
                band = self._band(sp.coo_array(total))
                band[0] *= 1 + shift
                factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False), True
                return lambda b: cho_solve_banded(factor, b[order], check_finite=False)[self.places]
            except np.linalg.LinAlgError:
                continue
        return lambda b: np.nan * b

    def _band(self, matrix: Any) -> Array:
        rows, columns = (self.places[indices] for indices in matrix.coords)
        lower, band = rows >= columns, np.zeros((self.width + 1, len(self.places)), order="F")
        band[(rows - columns)[lower], columns[lower]] = matrix.data[lower]
        return band
