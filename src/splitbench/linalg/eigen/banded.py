"""Matrices whose entries lie near the diagonal, found from a few products and split into diagonal blocks.

So it is where each unknown is tied only to its neighbours. The active set then cuts the chain into pieces.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.linalg.eigen.dense import RESIDUAL, arbitrary, shaken

REACHES = (2, 8)  # the distances from the diagonal that are tried, for each vector of the state
# Blocks are worth solving if the cubes of their sizes add up to either of these:
LITTLE_WORK, WORK_PER_ROW = 80**3, 2000


@dataclass(frozen=True)
class Band:
    """`diagonals[reach + d, i]` is the entry (i, i + d), with rows and columns taken in this `order`."""

    order: Any
    diagonals: Array

    def mode(self, shift: complex, nudge: float = 0.0) -> Any:
        """By inverse iteration, which mixes all the modes that share the eigenvalue next to `shift`."""
        from scipy.linalg import solve_banded

        reach, size = len(self.diagonals) // 2, len(self.order)
        offsets = range(reach, -reach - 1, -1)
        near = shift + nudge
        shifted = np.array([np.roll(self.diagonals[reach + d], d) - near * (d == 0) for d in offsets])
        mode = np.empty(size, shifted.dtype)
        try:
            mode[self.order] = solve_banded((reach, reach), shifted, arbitrary(size), check_finite=False)
        except np.linalg.LinAlgError:  # singular to the last bit, as it is all around a repeated eigenvalue
            return self.mode(shift, max(10 * nudge, RESIDUAL))
        return mode

    def shaken(self, error: float) -> Any:
        """The eigenvalues after such a relative change of the entries."""
        return np.concatenate([shaken(stack, error) for stack, _ in _blocks(self.diagonals[:, None])])


def split(
    apply: Callable[[Array], Array], lengths: tuple[int, ...], error: float
) -> Iterator[tuple[int, Band, Any]]:
    """Of the matrices that fall into small blocks: the row, the band, and each distinct eigenvalue.

    `apply` gives the product of each matrix with a vector, to that relative `error`, as a row.
    """
    order = _interleaved(lengths)
    middle, unit = len(order) // 2, np.zeros(len(order))
    unit[order[middle]] = 1.0
    column = apply(unit) != 0
    left = np.ones(len(column), bool)
    for reach in (len(lengths) * reach for reach in REACHES):
        near = column[:, order[max(middle - reach, 0) : middle + reach + 1]]
        hopeful = left & (near.sum(axis=1) == column.sum(axis=1))
        if 4 * reach > len(order) or not hopeful.any():
            continue
        diagonals, banded = _probed(apply, order, reach, error)
        rows = np.flatnonzero(hopeful & banded)
        left[rows] = False
        diagonals = diagonals if len(rows) == len(left) else diagonals[:, rows]
        solved = [(_eigenvalues(stack), own.repeat(stack.shape[1])) for stack, own in _blocks(diagonals)]
        if solved:
            values, owners = (np.concatenate(parts) for parts in zip(*solved, strict=True))
            for owner in sorted(set(owners.tolist())):
                yield int(rows[owner]), Band(order, diagonals[:, owner]), values[owners == owner]


@lru_cache(maxsize=2)
def _interleaved(lengths: tuple[int, ...]) -> Any:
    """An order of the entries of several vectors in which neighbours stay close."""
    return np.argsort(np.concatenate([(np.arange(n) + 0.5) / n for n in lengths]), kind="stable")


def _probed(apply: Callable[[Array], Array], order: Any, reach: int, error: float) -> tuple[Array, Any]:
    """The diagonals, by offset, matrix and row, and for each matrix whether they hold all of it."""
    size, width = len(order), 2 * reach + 1
    plain = bool((order[1:] > order[:-1]).all())

    def product(vector: Array) -> Array:
        if plain:
            return apply(vector)
        placed = np.empty(size)
        placed[order] = vector
        return apply(placed).take(order, axis=1)

    check = np.zeros(size + 2 * reach)
    check[reach:-reach] = arbitrary(size)
    miss = product(check[reach:-reach])
    diagonals = np.zeros((width, *miss.shape))
    for first in range(width):  # columns that are `width` apart share no row, so one product gives them all
        probe = np.zeros(size)
        probe[first::width] = 1.0
        image = product(probe)
        for d in range(-reach, reach + 1):
            rows = slice(first - d + width * (first < d), size - max(d, 0), width)
            diagonals[reach + d, :, rows] = image[:, rows]
    for d, diagonal in enumerate(diagonals):
        miss -= diagonal * check[d : d + size]
    # Row by row, as their units may differ. An entry outside the band lands on one inside, and shows.
    allowed = error * np.abs(diagonals).sum(axis=0)
    return diagonals, ((np.abs(miss) <= allowed) & (allowed < np.inf)).all(axis=1)


def _blocks(diagonals: Array) -> Iterator[tuple[Array, Any]]:
    """The distinct diagonal blocks, stacked by size, and the matrix of each, unless it has a large one."""
    width, count, length = diagonals.shape
    if not count:
        return
    reach, chain = width // 2, diagonals.reshape(width, -1)  # the matrices are the blocks of a longer one
    starts = _cuts(chain)
    sizes = np.diff(starts, append=chain.shape[1])
    distinct = np.unique(_checksums(chain, starts, sizes, length), return_index=True)[1]
    starts, sizes = starts[distinct], sizes[distinct]
    owners = starts // length
    cheap = (np.bincount(owners, sizes**3.0) <= max(LITTLE_WORK, WORK_PER_ROW * length))[owners]
    for size in sorted(set(sizes[cheap].tolist())):
        chosen, j = cheap & (sizes == size), np.arange(size)
        i = j[:, None]
        places = (reach + j - i) * chain.shape[1] + i + starts[chosen, None, None]
        yield chain.take(places, mode="clip") * (np.abs(j - i) <= reach), owners[chosen]


def _cuts(diagonals: Array) -> Any:
    """Where the matrix is block triangular: no entry above the diagonal crosses there, or none below."""
    present, reach = diagonals != 0, len(diagonals) // 2
    above, below, up, down = np.zeros((4, present.shape[1]), bool)
    for d in range(reach, 0, -1):
        up |= present[reach + d]  # the rows that reach at least d columns to the right
        down |= present[reach - d]
        above[d:] |= up[:-d]
        below[: len(below) - d + 1] |= down[d - 1 :]
    return np.flatnonzero(~(above & below))


def _checksums(diagonals: Array, starts: Any, sizes: Any, length: int) -> Any:
    """Of the bits of each block's rows, of their places in it, and of the matrix that it belongs to."""
    sums = (np.arange(diagonals.shape[1]) - starts.repeat(sizes) + 1).astype(np.uint64)
    for bits in diagonals.view(np.uint64):
        sums = _stirred(sums) + bits
    return _stirred(np.add.reduceat(_stirred(_stirred(sums)), starts)) + (starts // length).astype(np.uint64)


def _stirred(bits: Any) -> Any:
    """High bits move to the low ones, which a product with the golden ratio spreads over all."""
    return (bits ^ (bits >> 32)) * np.uint64(0x9E3779B97F4A7C15)


def _eigenvalues(stack: Array) -> Any:
    return (stack if stack.shape[1] == 1 else np.linalg.eigvals(stack)).astype(complex).ravel()
