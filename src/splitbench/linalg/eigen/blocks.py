"""Cut band matrices into their diagonal blocks, whose eigenvalues together are those of the matrix.

The matrices are Jacobians of an iteration, of which we want the spectral radius. A band can be cut wherever
it is block triangular. In the denoising of a signal, each constant piece of the solution gives one block, and
pieces of equal length give equal blocks. So among many thousands of samples few blocks are distinct, and we
keep each only once. That loses the multiplicities of the eigenvalues, which no caller needs.

If the distinct blocks are small, LAPACK gives all their eigenvalues, for a stack of one size at a time. If
they are large, we join them into a shorter band, on which Arnoldi iteration costs less.

A band is given by its diagonals: its entry (i, i + d) is `diagonals[reach + d, i]`, which is 0 where that
column lies outside the matrix. A batch of bands has the shape (diagonals, matrices, rows).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array, Indices
from splitbench.compiler.loops import compiled_loop

# These costs are empirical, and affect only which route a matrix takes. In their unit, LAPACK costs n³ on a
# block of n rows. The blocks count as small if they cost less than Arnoldi iteration, or than LITTLE_WORK.
LITTLE_WORK = 80**3
WORK_PER_ROW = 2000  # Arnoldi iteration costs this much for each row of a Jacobian.
# On joined blocks with n rows, it costs as much as on a Jacobian with JOINED_ROW_COST · n +
# JOINED_FIXED_COST.
JOINED_ROW_COST = 2
JOINED_FIXED_COST = 2000

# The joined matrix is multiplied in parts, each made of whole blocks with about this many rows in all. A part
# then stays in the first-level cache while it is raised to a power.
ROWS_PER_PART = 600


class Stack(NamedTuple):
    """Diagonal blocks of one size."""

    blocks: Array  # of shape (count, size, size)
    owners: Any  # the index of the matrix that each block belongs to


def eigenvalues_by_blocks(batch: Array) -> dict[int, Any]:
    """Return the eigenvalues of each band whose blocks are small, by its index in the batch."""
    stacked_values = []
    stacked_owners = []
    for blocks, owners in small_blocks(batch):
        size = blocks.shape[1]
        eigenvalues = blocks if size == 1 else np.linalg.eigvals(blocks)
        stacked_values.append(eigenvalues.astype(complex).ravel())
        stacked_owners.append(owners.repeat(size))
    if not stacked_values:
        return {}
    values = np.concatenate(stacked_values)
    owners = np.concatenate(stacked_owners)
    return {owner: values[owners == owner] for owner in set(owners.tolist())}


def small_blocks(batch: Array) -> Iterator[Stack]:
    """Yield the distinct blocks of each band, by size. A band with large blocks gives none."""
    width, matrix_count, length = batch.shape
    if matrix_count == 0:
        return
    chain = batch.reshape(width, -1)  # We treat the matrices as the diagonal blocks of one long matrix.
    starts, sizes = _distinct_blocks(chain, length)
    owners = starts // length
    work_by_matrix = np.bincount(owners, sizes**3.0)
    is_cheap = work_by_matrix[owners] <= max(LITTLE_WORK, WORK_PER_ROW * length)
    for size in sorted(set(sizes[is_cheap].tolist())):
        chosen = is_cheap & (sizes == size)
        yield Stack(_dense_blocks(chain, starts[chosen], size), owners[chosen])


class JoinedBlocks:
    """The block diagonal matrix that holds each distinct block of a band once.

    Attributes:
        size: its number of rows.
        saves_work: whether Arnoldi iteration costs less on it than on the whole band.
    """

    def __init__(self, diagonals: Array) -> None:
        starts, sizes = _distinct_blocks(diagonals, diagonals.shape[1])
        in_order = starts.argsort()
        starts = starts[in_order]
        sizes = sizes[in_order]
        ends = sizes.cumsum()
        self.size = int(ends[-1])
        self.saves_work = JOINED_ROW_COST * self.size + JOINED_FIXED_COST < diagonals.shape[1]

        place_in_block = np.arange(self.size) - (ends - sizes).repeat(sizes)
        reach = len(diagonals) // 2
        offsets = np.arange(-reach, reach + 1)
        columns = place_in_block + offsets[:, None]
        is_inside_block = (columns >= 0) & (columns < sizes.repeat(sizes))
        joined = diagonals[:, starts.repeat(sizes) + place_in_block] * is_inside_block
        is_used = joined.any(axis=1)
        self._offsets = offsets[is_used]
        self._diagonals = joined[is_used].ravel()
        _, first_of_each_part = np.unique((ends - sizes) // ROWS_PER_PART, return_index=True)
        self._parts = np.append((ends - sizes)[first_of_each_part], self.size)

    def apply(self, vectors: Array, power: int) -> Array:
        """Multiply the one row of `vectors` by a power of the matrix, as the searches of `krylov` ask."""
        return _power_times(self._diagonals, self._offsets, self._parts, vectors[0], power)[None]


@compiled_loop
def _power_times(diagonals: Array, offsets: Indices, parts: Indices, vector: Array, power: int) -> Array:
    """Multiply by a power of a band, one part at a time.

    `parts` lists the first row of each part, and then the size. No entry links two parts.
    """
    size = len(vector)
    margin = np.abs(offsets).max() if len(offsets) else 0
    result = np.empty(size)
    for part in range(len(parts) - 1):
        first = parts[part]
        count = parts[part + 1] - first
        # These are copies, since only a loop over contiguous arrays is vectorised.
        entries = np.empty((len(offsets), count))
        for d in range(len(offsets)):
            _copy(entries[d], diagonals[d * size + first :], count)
        x = np.zeros(count + 2 * margin)
        _copy(x[margin:], vector[first:], count)
        image = np.zeros(count + 2 * margin)
        for _ in range(power):
            _multiply(image, entries, offsets, x, margin)
            x, image = image, x
        _copy(result[first:], x[margin:], count)
    return result


def _copy(destination: Array, source: Array, count: int) -> None:
    """Numba's assignment to a slice takes several times as long as this loop."""
    for i in range(count):
        destination[i] = source[i]


def _multiply(out: Array, diagonals: Array, offsets: Indices, x: Array, margin: int) -> None:
    """Write the product of a band with x. Both vectors have a margin of zeros at each end.

    The indices are cast to `np.uint64`, since a test for negative ones would keep the loops from vectorising.
    """
    count = diagonals.shape[1]
    for i in range(count):
        out[np.uint64(margin + i)] = 0.0
    for d in range(len(offsets)):
        shift = margin + offsets[d]
        for i in range(count):
            out[np.uint64(margin + i)] += diagonals[d, i] * x[np.uint64(shift + i)]


def _distinct_blocks(chain: Array, length: int) -> tuple[Indices, Indices]:
    """Return the first row and the size of each distinct block. Every `length` rows begin another matrix.

    Blocks with equal 64-bit hashes count as equal. Among a million distinct blocks, the chance that this
    merges two of them is 3·10⁻⁸.
    """
    width = len(chain)
    entries = chain.ravel()
    cuts = _cuts(entries, width)
    _, distinct = np.unique(_checksums(entries.view(np.int64), width, cuts, length), return_index=True)
    return cuts[distinct], cuts[distinct + 1] - cuts[distinct]


def _dense_blocks(diagonals: Array, starts: Any, size: int) -> Array:
    """Return the diagonal blocks of one size that begin at these rows, as full matrices."""
    reach = len(diagonals) // 2
    columns = np.arange(size)
    rows = columns[:, None]
    offsets = columns - rows
    flat_indices = (reach + offsets) * diagonals.shape[1] + rows + starts[:, None, None]
    return np.asarray(diagonals.take(flat_indices, mode="clip") * (np.abs(offsets) <= reach))


@compiled_loop
def _cuts(diagonals: Array, width: int) -> Indices:
    """Return where a band can be cut, with its two ends. `diagonals` lists them one after another.

    It can be cut before a row if no entry crosses there above the diagonal, or none below.
    """
    size = len(diagonals) // width
    reach = width // 2
    is_crossed_above = np.zeros(size + width, np.bool_)
    is_crossed_below = np.zeros(size + width, np.bool_)
    for distance in range(1, reach + 1):
        for row in range(size - distance):
            above = diagonals[(reach + distance) * size + row] != 0
            below = diagonals[(reach - distance) * size + row + distance] != 0
            for cut in range(row + 1, row + distance + 1):
                is_crossed_above[cut] |= above
                is_crossed_below[cut] |= below
    return np.flatnonzero(~(is_crossed_above & is_crossed_below)[: size + 1])


@compiled_loop
def _checksums(bits: Indices, width: int, cuts: Indices, length: int) -> Any:
    """Return a 64-bit hash of each block: of its rows' bits, their order, and which matrix it is in."""
    size = len(bits) // width
    hashes = np.empty(len(cuts) - 1, np.uint64)
    for block in range(len(hashes)):
        checksum = np.uint64(1 + cuts[block] // length)
        for row in range(cuts[block], cuts[block + 1]):
            for diagonal in range(width):
                checksum = _mix(checksum) + np.uint64(bits[diagonal * size + row])
        hashes[block] = checksum
    return hashes


def _mix(bits: Any) -> Any:
    """Fold the high bits onto the low ones, and spread those over all by Fibonacci hashing.

    Its multiplier is 2⁶⁴ divided by the golden ratio.
    """
    return (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
