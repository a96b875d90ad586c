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

# These govern `DenseMatrix.slowest_mode`.
WORTH_SQUARING = 56  # From so many rows, a few products cost less than all the eigenvalues.
SQUARINGS = (13, 7)  # So many come before the first attempt to read off the mode, and before the second.
SUBSPACE = 6  # So many modes may share the largest modulus.
RESIDUAL = 1e-13  # A mode is accepted with this residual, relative to its eigenvalue,
WELL_CONDITIONED = 1e3  # if its eigenvalue magnifies that by at most this much.
NEGLIGIBLE = 1e-100  # This is added to the entries of a power, which would become subnormal and slow.


@dataclass(frozen=True)
class SlowestMode:
    """An eigenvalue of the largest modulus and its eigenvector, where the others are not known."""

    radius: float
    vector: Any  # It may be complex, and is None for a zero matrix.
    error: float  # an estimate of the error of the radius
    may_be_one: bool = False  # The eigenvalue may be 1.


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

    def slowest_mode(self) -> SlowestMode | None:
        """Find the slowest mode by repeated squaring. Return None where `eigenvalues` is cheaper or safer.

        A high power leaves only the slowest modes in its range. If one vector of that range is an eigenvector
        to rounding, every slower mode would be there too, with more weight.
        """
        if len(self.matrix) < WORTH_SQUARING or _is_symmetric(self.matrix):
            return None
        power = self.matrix
        for squarings in SQUARINGS:
            for _ in range(squarings):
                power = power @ power
                squared_norm = np.vdot(power, power)
                if not 0 < squared_norm < np.inf:
                    return None
                power *= squared_norm**-0.5
                power += NEGLIGIBLE
            mode = self._mode_in_range_of(power)
            if mode:
                return mode
        return None

    def _mode_in_range_of(self, power: Array) -> SlowestMode | None:
        """Project the matrix on the range of a normalised power, and return an exact slowest mode."""
        sample = power @ fixed_random(len(power), SUBSPACE)
        basis, singular_values, _ = np.linalg.svd(sample, full_matrices=False)
        basis = basis[:, singular_values > RESIDUAL * singular_values[0]]
        images = self.matrix @ basis
        values, vectors = np.linalg.eig(basis.T @ images)
        index = int(np.argmax(np.abs(values)))
        radius = float(abs(values[index]))
        mode = basis @ vectors[:, index]
        residual = float(np.linalg.norm(images @ vectors[:, index] - values[index] * mode))

        # The rows of the power span the left eigenvectors, whose angle with the mode gives its condition.
        meets_left_eigenvector = np.linalg.norm(power @ mode) * WELL_CONDITIONED >= 1
        if not (residual <= RESIDUAL * radius and meets_left_eigenvector):
            return None
        if not condition_number(vectors, index) <= WELL_CONDITIONED:
            return None
        return SlowestMode(radius, self._padded(mode), WELL_CONDITIONED * max(residual, EPSILON))

    def _padded(self, part: Any) -> Any:
        whole = np.zeros(self.size, part.dtype)
        whole[self.entries] = part
        return whole


def perturbed_eigenvalues(matrices: Array, error: float) -> Any:
    """Return the eigenvalues of a matrix or a stack, after such a relative change of each entry."""
    perturbed = matrices * (1 + error * fixed_random(*matrices.shape[-2:]))
    return np.linalg.eigvals(perturbed).ravel()


def condition_number(vectors: Any, index: int) -> float:
    """Return by how much one eigenvalue magnifies an error of the matrix, given all its unit eigenvectors.

    That is the norm of its left eigenvector, which is a row of the inverse of `vectors`.
    """
    try:
        left_eigenvector = np.linalg.solve(vectors.T, np.eye(len(vectors))[index])
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.linalg.norm(left_eigenvector))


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
