"""Recognise a band matrix from its products alone.

The Jacobian is banded where each unknown is tied only to its neighbours, as in the total variation of a
signal. The active set then cuts the chain into pieces, whose eigenvalues `blocks` finds. LAPACK itself has
no eigensolver for a band that is not symmetric.

We read the band from a few products. Columns that lie a bandwidth apart share no row, so one product gives
them all, as in the method of Curtis, Powell and Reid. One more product tests that nothing lies outside.
Every function takes a batch of matrices of one size.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.compiler.loops import compiled_loop
from splitbench.linalg.eigen.blocks import eigenvalues_by_blocks, small_blocks
from splitbench.linalg.eigen.dense import fixed_random, perturbed_eigenvalues

# This multiplies every matrix of the batch by one vector, and returns a row for each.
Product = Callable[[Array], Array]

# These are empirical, and affect only which route a matrix takes.
REACHES = (2, 8)  # The band is tried to so many diagonals on each side, for each vector of the state.
ROWS_PER_REACH = 4  # A matrix needs this many rows for each, or probing saves too little against forming it.

# A shift that makes a matrix exactly singular is moved by this much, and then by ten times more each time.
FIRST_NUDGE = 1e-13


class BandMatrix(NamedTuple):
    """A matrix whose entry (i, i + d) is `diagonals[reach + d, i]`, with its indices in this `order`."""

    order: Any
    diagonals: Array

    def eigenvector_near(self, shift: complex, nudge: float = 0.0) -> Any:
        """Make one step of inverse iteration. It mixes all eigenvectors of the eigenvalue next to `shift`."""
        from scipy.linalg import solve_banded

        reach = len(self.diagonals) // 2
        # LAPACK stores the highest diagonal first, and aligns the diagonals by column.
        rolled = [np.roll(self.diagonals[reach + d], d) for d in range(reach, -reach - 1, -1)]
        shifted = np.array(rolled, np.result_type(float, shift))
        shifted[reach] -= shift + nudge
        try:
            solved = solve_banded((reach, reach), shifted, fixed_random(len(self.order)), check_finite=False)
        except np.linalg.LinAlgError:  # It is singular to the last bit, as all around a repeated eigenvalue.
            return self.eigenvector_near(shift, max(10 * nudge, FIRST_NUDGE))
        vector = np.empty_like(solved)
        vector[self.order] = solved
        return vector

    def perturbed_eigenvalues(self, error: float) -> Any:
        """Return the eigenvalues after such a relative change of each entry."""
        stacks = small_blocks(self.diagonals[:, None])
        return np.concatenate([perturbed_eigenvalues(stack.blocks, error) for stack in stacks])


def solve_by_blocks(
    apply: Product, lengths: tuple[int, ...], error: float
) -> Iterator[tuple[int, BandMatrix, Any]]:
    """Yield the index, the band and the eigenvalues of each banded matrix. Large blocks give None.

    The matrices act on a concatenation of vectors with these `lengths`, and `apply` has this relative
    `error`. A repeated block gives its eigenvalues only once.
    """
    order = _interleaved(lengths)
    middle = len(order) // 2
    unit = np.zeros(len(order))
    unit[order[middle]] = 1.0
    middle_columns = apply(unit) != 0
    undecided = np.ones(len(middle_columns), bool)

    for reach_per_vector in REACHES:
        # Vectors of unequal lengths drift apart by a place, so each further one adds a diagonal.
        reach = len(lengths) * (reach_per_vector + 1) - 1
        # One column rules out most matrices that are not banded, at the cost of one product.
        within_reach = middle_columns[:, order[max(middle - reach, 0) : middle + reach + 1]]
        may_be_banded = undecided & (within_reach.sum(axis=1) == middle_columns.sum(axis=1))
        if ROWS_PER_REACH * reach > len(order) or not may_be_banded.any():
            continue
        diagonals, is_banded = _read_band(_reordered(apply, order), len(order), reach, error)
        banded = np.flatnonzero(may_be_banded & is_banded)
        undecided[banded] = False
        if len(banded) < len(undecided):
            diagonals = diagonals[:, banded]
        eigenvalues = eigenvalues_by_blocks(diagonals)
        for index, matrix in enumerate(banded.tolist()):
            yield matrix, BandMatrix(order, diagonals[:, index]), eigenvalues.get(index)


@lru_cache(maxsize=2)
def _interleaved(lengths: tuple[int, ...]) -> Any:
    """Return an order of the entries of several vectors in which corresponding entries stay close."""
    relative_positions = [(np.arange(length) + 0.5) / length for length in lengths]
    return np.argsort(np.concatenate(relative_positions), kind="stable")


def _reordered(apply: Product, order: Any) -> Product:
    """Return the product with the matrices whose rows and columns are taken in this order."""
    if (order[1:] > order[:-1]).all():
        return apply

    def product(vector: Array) -> Array:
        original = np.empty(len(order))
        original[order] = vector
        return apply(original).take(order, axis=1)

    return product


def _read_band(apply: Product, size: int, reach: int, error: float) -> tuple[Array, Any]:
    """Return the diagonals, of shape (offsets, matrices, rows), and whether they hold all of each matrix."""
    width = 2 * reach + 1
    test_vector = fixed_random(size)
    test_images = apply(test_vector)
    images = np.empty((width, *test_images.shape))
    for first_column in range(width):
        probe = np.zeros(size)
        probe[first_column::width] = 1.0
        images[first_column] = apply(probe)
    diagonals = _diagonals_from(images.ravel(), width, size).reshape(images.shape)
    # An entry outside the band was read as one inside, so the band misses the product with the test vector.
    return diagonals, _gives_images(diagonals.ravel(), test_vector, test_images.ravel(), error)


@compiled_loop
def _diagonals_from(images: Array, width: int, size: int) -> Array:
    """Sort the entries of the probes' images into diagonals.

    Both are flat, of shape (width, matrices, size).
    """
    rows = len(images) // width
    diagonals = np.zeros(len(images))
    for diagonal in range(width):
        offset = diagonal - width // 2
        for first in range(0, rows, size):
            probe = max(offset, 0)  # The probe that holds a column is that column's remainder by the width.
            for row in range(first + max(-offset, 0), first + size - max(offset, 0)):
                diagonals[diagonal * rows + row] = images[probe * rows + row]
                probe = probe + 1 if probe + 1 < width else 0
    return diagonals


@compiled_loop
def _gives_images(diagonals: Array, vector: Array, images: Array, error: float) -> Any:
    """Return for each band whether its product with the vector is its image, up to this relative error."""
    size = len(vector)
    rows = len(images)
    reach = len(diagonals) // rows // 2
    is_right = np.ones(rows // size, np.bool_)
    for matrix in range(len(is_right)):
        for i in range(size):
            row = matrix * size + i
            miss = images[row]
            allowed = 0.0  # Each row has its own allowance, as their units may differ.
            for offset in range(max(-reach, -i), min(reach, size - 1 - i) + 1):
                entry = diagonals[(reach + offset) * rows + row]
                miss -= entry * vector[i + offset]
                allowed += error * abs(entry)
            if not abs(miss) <= allowed < np.inf:
                is_right[matrix] = False
                break
    return is_right
