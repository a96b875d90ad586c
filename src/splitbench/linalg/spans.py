"""Orthonormal bases, and the solutions of Ax = b, for matrices whose rows and columns have any units.

An SVD is accurate only relative to the largest entry. It takes a short column for rounding, and it mixes
entries that have nothing to do with each other. So we use it only if the matrix is evenly scaled. Otherwise:

1. The matrix is split into blocks that share no row or column, so that the zeros between them stay exact.
2. The independent columns of a block are found after its rows and columns have been equilibrated.
3. They are made orthonormal by a QR factorisation with sorted rows and pivoted columns, whose error in each
   row is small relative to that row.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import SLACK, Array

# Rows or columns are evenly scaled if their sizes lie within this factor, which costs an SVD four digits.
EVEN_SCALES = 1e4
# Each pass of Ruiz's equilibration about halves the spread of the exponents, which is at most 2¹¹.
EQUILIBRATION_PASSES = 12
# The weights that combine rows into a dependent one are right to this many roundings. It is empirical.
WEIGHT_ROUNDINGS = 16


class AffineSet(NamedTuple):
    """The solutions of Ax = b.

    Attributes:
        normals: orthonormal columns that span the rows of A.
        point: the solution of least norm.
        independent: the numbers of rows that imply all the others.
    """

    normals: Array
    point: Array
    independent: Any


class _Block(NamedTuple):
    """A block of a matrix, with its independent columns factorised as QR.

    Attributes:
        rows: its rows in the matrix.
        independent: its independent columns in the matrix, in the order of the factorisation.
    """

    rows: Any
    independent: Any
    Q: Array
    R: Array


def orthonormal_basis(matrix: Array, epsilon: float) -> Array:
    """Return orthonormal columns with the same span, or one zero column if the span is {0}.

    `epsilon` is the precision of the entries.
    """
    if is_evenly_scaled(matrix):
        return _basis_by_svd(matrix, epsilon)
    return _joined_basis(list(_factorised_blocks(matrix, epsilon)), len(matrix))


def affine_set(A: Array, b: Array, epsilon: float, b_epsilon: float) -> AffineSet | None:
    """Return the solutions of Ax = b, or None if it has none. The epsilons are the precisions of A and b."""
    from scipy.linalg import solve_triangular

    blocks = list(_factorised_blocks(A.T, epsilon))
    point: Any = np.zeros(A.shape[1])
    for block in blocks:
        point[block.rows] = block.Q @ solve_triangular(block.R, b[block.independent], trans="T")
    independent = np.concatenate([np.zeros(0, int), *(block.independent for block in blocks)])
    if not _implies_other_rows(A, b, independent, max(A.shape) * max(epsilon, b_epsilon)):
        return None
    if not is_evenly_scaled(A):
        return AffineSet(_joined_basis(blocks, A.shape[1]), point, independent)
    point = np.linalg.lstsq(A, b, rcond=max(A.shape) * epsilon)[0]
    return AffineSet(_basis_by_svd(np.ascontiguousarray(A.T), epsilon), point, independent)


def is_evenly_scaled(matrix: Array) -> bool:
    """Return whether the matrix is one block, whose rows have like sizes, and whose columns do too."""
    magnitudes = np.abs(matrix)
    for axis in (0, 1):
        sizes = magnitudes.max(axis=axis)
        if sizes.min() <= sizes.max() / EVEN_SCALES:
            return False
    return len(list(_blocks(matrix))) == 1


def _basis_by_svd(matrix: Array, epsilon: float) -> Array:
    left, singular_values, _ = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(singular_values > max(matrix.shape) * epsilon * singular_values[0])
    return left[:, :rank]


def _blocks(matrix: Array) -> Iterator[tuple[Any, Any]]:
    """Yield the rows and the columns of each block. A zero row or column belongs to none."""
    from scipy.sparse.csgraph import connected_components

    if matrix.all():
        yield np.arange(matrix.shape[0]), np.arange(matrix.shape[1])
        return
    pattern = sp.csr_array(matrix != 0)
    _, labels = connected_components(sp.block_array([[None, pattern], [pattern.T, None]]), directed=False)
    of_rows, of_columns = np.split(labels, [len(matrix)])
    for label in np.intersect1d(of_rows, of_columns):
        yield np.flatnonzero(of_rows == label), np.flatnonzero(of_columns == label)


def _factorised_blocks(matrix: Array, epsilon: float) -> Iterator[_Block]:
    from scipy.linalg import qr

    for rows, columns in _blocks(matrix):
        block = matrix[np.ix_(rows, columns)]
        balanced, _, column_sizes = _equilibrated(block)
        singular_values = np.linalg.svd(balanced, compute_uv=False)
        rank = np.count_nonzero(singular_values > max(block.shape) * epsilon * singular_values[0])
        chosen = qr(balanced, mode="r", pivoting=True)[1][:rank]

        kept = block[:, chosen] / column_sizes[chosen]
        largest_first = np.argsort(-np.abs(kept).max(axis=1))
        Q, R, pivots = qr(kept[largest_first], mode="economic", pivoting=True)
        chosen = chosen[pivots]
        yield _Block(rows[largest_first], columns[chosen], Q, R * column_sizes[chosen])


def _joined_basis(blocks: list[_Block], size: int) -> Array:
    parts = []
    for block in blocks:
        part = np.zeros((size, block.Q.shape[1]))
        part[block.rows] = block.Q
        parts.append(part)
    return np.hstack(parts or [np.zeros((size, 1))])


def _equilibrated(block: Array) -> tuple[Array, Array, Array]:
    """Return the block with the largest entry of each row and column near 1, and the divisors of both."""
    row_sizes = np.ones(block.shape[0])
    column_sizes = np.ones(block.shape[1])
    for _ in range(EQUILIBRATION_PASSES):
        of_rows = np.sqrt(np.abs(block).max(axis=1))
        of_columns = np.sqrt(np.abs(block).max(axis=0))
        block = block / of_rows[:, None] / of_columns
        row_sizes *= of_rows
        column_sizes *= of_columns
    return block, row_sizes, column_sizes


def _implies_other_rows(A: Array, b: Array, independent: Any, rounding: float) -> bool:
    """Return whether the b of each dependent row is the same combination of the others as its row of A.

    Each row is judged by the entries of b that it combines. The weights of the combination are rounded too,
    so the largest entry of b in the block adds its rounding.
    """
    if np.any(np.abs(b[~A.any(axis=1)]) > rounding * np.abs(b).max()):
        return False  # A zero row asks for more than rounding.
    for rows, columns in _blocks(A):
        is_kept = np.isin(rows, independent)
        if is_kept.all():
            continue
        balanced, row_sizes, _ = _equilibrated(A[np.ix_(rows, columns)])
        target = b[rows] / row_sizes
        weights = np.linalg.lstsq(balanced[is_kept].T, balanced[~is_kept].T)[0].T
        misses = np.abs(weights @ target[is_kept] - target[~is_kept])
        own_sizes = np.abs(weights) @ np.abs(target[is_kept]) + np.abs(target[~is_kept])
        allowed = max(SLACK, rounding) * own_sizes + WEIGHT_ROUNDINGS * rounding * np.abs(target).max()
        if np.any(misses > allowed):
            return False
    return True
