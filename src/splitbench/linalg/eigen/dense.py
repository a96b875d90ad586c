"""The eigenvalues of a matrix that is formed, from LAPACK.

Most Jacobians have many rows of zeros, since a prox pins the entries that are off the active set. Those rows
add only the eigenvalue 0, so a `DenseMatrix` holds just the other rows and their columns.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.tolerances import EPSILON

# From so many rows, and up to this share of nonzeros, a search for independent blocks repays its cost. Both
# are empirical, and affect only the speed.
WORTH_SPLITTING = 100
SPARSE_SHARE = 1 / 4

# A matrix is symmetric if it differs from its transpose by this share, which is the rounding of its entries.
SYMMETRY_ROUNDING = 8 * EPSILON


@lru_cache(maxsize=8)
def fixed_random(*shape: int) -> Array:
    """Return normally distributed numbers that are the same at every call, so that results repeat."""
    numbers = np.random.default_rng(0).standard_normal(shape)
    numbers.flags.writeable = False
    return numbers


@dataclass(frozen=True)
class DenseMatrix:
    """A matrix with `size` rows, given on the rows and columns `entries`. Its other rows are 0."""

    matrix: Array
    entries: Any
    size: int

    def eigenvalues(self) -> Any:
        matrix = self.matrix
        if len(matrix) >= WORTH_SPLITTING and np.count_nonzero(matrix) <= SPARSE_SHARE * matrix.size:
            return _eigenvalues_by_blocks(matrix)
        if _is_symmetric(matrix):
            return np.linalg.eigvalsh(matrix)
        return np.linalg.eigvals(matrix)

    def perturbed_eigenvalues(self, error: float) -> Any:
        return perturbed_eigenvalues(self.matrix, error)

    def eigenvector_near(self, shift: complex) -> Any:
        """Make one step of inverse iteration. It mixes all eigenvectors of the eigenvalue next to `shift`."""
        shifted = self.matrix - shift * np.eye(len(self.matrix))
        try:
            vector = np.linalg.solve(shifted, fixed_random(len(shifted)))
        except np.linalg.LinAlgError:  # The shifted matrix is singular to the last bit.
            vector = np.linalg.svd(shifted).Vh[-1].conj()
        return self._padded(vector)

    def _padded(self, part: Any) -> Any:
        whole = np.zeros(self.size, part.dtype)
        whole[self.entries] = part
        return whole


def perturbed_eigenvalues(matrices: Array, error: float) -> Any:
    """Return the eigenvalues of a matrix or a stack, after such a relative change of each entry."""
    perturbed = matrices * (1 + error * fixed_random(*matrices.shape[-2:]))
    return np.linalg.eigvals(perturbed).ravel()


def part_between(matrix: Array, vector: Array, low: float, high: float) -> tuple[Array, Any]:
    """Return the part of a vector on the modes whose modulus lies in [low, high], and their eigenvalues.

    We use an ordered Schur form, which exists even where eigenvectors are missing. A Sylvester equation gives
    the projection on its leading block along the other modes.
    """
    from scipy.linalg import schur, solve_sylvester

    form, basis, count = schur(matrix, sort=lambda real, imaginary: low <= np.hypot(real, imaginary) <= high)
    chosen_block = form[:count, :count]
    chosen, others = np.split(basis.T @ vector, [count])
    if len(chosen) and len(others):
        coupling = solve_sylvester(chosen_block, -form[count:, count:], form[:count, count:])
        chosen = chosen + coupling @ others
    return np.asarray(basis[:, :count] @ chosen), np.linalg.eigvals(chosen_block)


def _eigenvalues_by_blocks(matrix: Array) -> Any:
    """Solve each strongly connected component apart, since the matrix is block triangular in them."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(csr_array(matrix != 0), connection="strong")
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)
    eigenvalues = []
    for size in np.unique(sizes):
        # Each row lists the indices of one block of this size, so one call solves them all.
        indices = order[sizes[labels[order]] == size].reshape(-1, size)
        blocks = matrix[indices[:, :, None], indices[:, None, :]]
        eigenvalues.append(np.linalg.eigvals(blocks).ravel())
    return np.concatenate(eigenvalues)


def _is_symmetric(matrix: Array) -> bool:
    skew = matrix - matrix.T
    return bool(np.vdot(skew, skew) <= SYMMETRY_ROUNDING**2 * np.vdot(matrix, matrix) < np.inf)
