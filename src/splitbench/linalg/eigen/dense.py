"""The eigenvalues of a matrix that is formed: all of them, or at less cost the slowest."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.tolerances import EPSILON

WORTH_SQUARING = 56  # rows from which a few products cost less than all the eigenvalues
WORTH_SPLITTING = 100  # and from which a search for independent blocks does
SQUARINGS = (13, 7)  # before the first attempt to read off the slowest mode, and before the second
SUBSPACE = 6  # vectors, so that a few modes may share the largest modulus
RESIDUAL = 1e-13  # of a mode that is accepted, relative to its eigenvalue
WELL_CONDITIONED = 1e3  # the most by which an eigenvalue may magnify that residual
NEGLIGIBLE = 1e-100  # added to the entries of a power, which would otherwise become subnormal and slow


@dataclass(frozen=True)
class Slowest:
    """An eigenvalue of the largest modulus, where the others are not known."""

    radius: float
    mode: Any
    error: float  # of the radius
    neutral: bool = False  # the eigenvalue may be 1


@lru_cache(maxsize=8)
def arbitrary(*shape: int) -> Array:
    """Normal numbers that are the same at every call."""
    numbers = np.random.default_rng(0).standard_normal(shape)
    numbers.flags.writeable = False
    return numbers


@dataclass(frozen=True)
class Formed:
    """A matrix of that `size`, given on the rows and columns `entries`. Its other rows are 0."""

    matrix: Array
    entries: Any
    size: int

    def eigenvalues(self) -> Any:
        """Block by block, where the entries fall apart into independent groups."""
        matrix = self.matrix
        if len(matrix) < WORTH_SPLITTING or np.count_nonzero(matrix) > matrix.size // 4:
            return np.linalg.eigvalsh(matrix) if _symmetric(matrix) else np.linalg.eigvals(matrix)
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(csr_array(matrix != 0), connection="strong")[1]
        order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
        groups = (order[sizes[labels[order]] == size].reshape(-1, size) for size in np.unique(sizes))
        return np.concatenate([np.linalg.eigvals(matrix[g[:, :, None], g[:, None]]).ravel() for g in groups])

    def slowest(self) -> Slowest | None:
        """None where `eigenvalues` is cheaper, or safer.

        A high power leaves only the slowest modes in its range. If one vector of that range is an eigenvector
        to rounding, every slower mode would be there too, with more weight.
        """
        power = matrix = self.matrix
        if len(matrix) < WORTH_SQUARING or _symmetric(matrix):
            return None
        for count in SQUARINGS:
            for _ in range(count):
                power = power @ power
                if not 0 < (square := np.vdot(power, power)) < np.inf:
                    return None
                power *= square**-0.5
                power += NEGLIGIBLE
            basis, weights, _ = np.linalg.svd(power @ arbitrary(len(matrix), SUBSPACE), full_matrices=False)
            basis = basis[:, weights > RESIDUAL * weights[0]]
            images = matrix @ basis
            values, vectors = np.linalg.eig(basis.T @ images)
            index = int(np.argmax(np.abs(values)))
            radius, mode = float(abs(values[index])), basis @ vectors[:, index]
            residual = float(np.linalg.norm(images @ vectors[:, index] - values[index] * mode))
            # The power's rows span the left eigenvectors, whose angle with this one gives its condition.
            seen = np.linalg.norm(power @ mode) * WELL_CONDITIONED >= 1
            if residual <= RESIDUAL * radius and seen and condition(vectors, index) <= WELL_CONDITIONED:
                return Slowest(radius, self._embedded(mode), WELL_CONDITIONED * max(residual, EPSILON))
        return None

    def mode(self, shift: complex) -> Any:
        """By inverse iteration, which mixes all the modes that share the eigenvalue next to `shift`."""
        shifted = self.matrix - shift * np.eye(len(self.matrix))
        try:
            return self._embedded(np.linalg.solve(shifted, arbitrary(len(shifted))))
        except np.linalg.LinAlgError:  # singular to the last bit
            return self._embedded(np.linalg.svd(shifted)[2][-1].conj())

    def shaken(self, error: float) -> Any:
        return shaken(self.matrix, error)

    def _embedded(self, part: Any) -> Any:
        whole = np.zeros(self.size, part.dtype)
        whole[self.entries] = part
        return whole


def shaken(matrices: Array, error: float) -> Any:
    """The eigenvalues after such a relative change of the entries."""
    return np.linalg.eigvals(matrices * (1 + error * arbitrary(*matrices.shape[-2:]))).ravel()


def condition(vectors: Any, index: int) -> float:
    """How much the eigenvalue of one of these unit eigenvectors magnifies an error of the matrix."""
    try:
        return float(np.linalg.norm(np.linalg.solve(vectors.T, np.eye(len(vectors))[index])))
    except np.linalg.LinAlgError:
        return np.inf


def part_between(matrix: Array, vector: Array, low: float, high: float) -> tuple[Array, Any]:
    """The part of a vector on the modes with such a modulus, and their eigenvalues.

    Schur vectors exist where eigenvectors fail.
    """
    from scipy.linalg import schur, solve_sylvester

    form, basis, count = schur(matrix, sort=lambda real, imaginary: low <= np.hypot(real, imaginary) <= high)
    own, rest = np.split(basis.T @ vector, [count])
    if len(own) and len(rest):
        own = own + solve_sylvester(form[:count, :count], -form[count:, count:], form[:count, count:]) @ rest
    return np.asarray(basis[:, :count] @ own), np.linalg.eigvals(form[:count, :count])


def _symmetric(matrix: Array) -> bool:
    skew = matrix - matrix.T
    return bool(np.vdot(skew, skew) <= (8 * EPSILON) ** 2 * np.vdot(matrix, matrix) < np.inf)
