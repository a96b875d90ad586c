"""The KKT matrix K = [[P, Aᵀ], [A, 0]], as plain arrays that compiled loops can read.

On a small program, a call to NumPy or SciPy takes longer than its arithmetic. So what every solve does is
written as loops, which Numba compiles. Its cache notices edits only to the file of the cached function, so a
compiled function calls none from another file.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from splitbench.arrays import Array
from splitbench.compiler.caching import compiled as compiled

Indices = NDArray[np.intp]


class Triangle(NamedTuple):
    """The lower triangle of K, in compressed sparse rows.

    The first n rows belong to P, and the others to A. Row i has the entries from `starts[i]` up to
    `starts[i + 1]`. The last of them is its diagonal entry, which is stored even if it is 0.
    """

    n: int
    starts: Indices
    columns: Indices
    values: Array

    @classmethod
    def from_blocks(cls, P: sparse.csr_array, A: sparse.csr_array | None = None) -> "Triangle":
        """Return the triangle of [[P, Aᵀ], [A, 0]], or that of P if there is no A."""
        blocks = [P] if A is None else [P, A]
        lengths = np.concatenate([row_lengths(block) for block in blocks], dtype=np.intp)
        columns = np.concatenate([block.indices for block in blocks], dtype=np.intp)
        values = np.concatenate([block.data for block in blocks])
        return cls(P.shape[0], *_lower_triangle(lengths, columns, values))

    def with_values(self, values: Array) -> "Triangle":
        """Return the triangle with the same pattern and other values."""
        return Triangle(self.n, self.starts, self.columns, values)

    def scaled(self, left: Array, right: Array) -> "Triangle":
        """Return the lower triangle of diag(left) · K · diag(right)."""
        return self.with_values(_scaled_values(self, left, right))

    def diagonal_indices(self) -> Indices:
        """Return the positions of the diagonal in `values`."""
        return self.starts[1:] - 1

    def upper(self) -> sparse.csc_array:
        """Return the upper triangle, with a copy of the values."""
        size = self.starts.size - 1
        return sparse.csc_array((self.values.copy(), self.columns, self.starts), shape=(size, size))


@compiled
def _lower_triangle(lengths: Indices, columns: Indices, values: Array) -> tuple[Indices, Indices, Array]:
    """Return the starts, columns and values of a `Triangle`, from whole rows of the given lengths."""
    size = lengths.size
    starts = np.zeros(size + 1, np.intp)
    lower_columns = np.zeros(columns.size + size, np.intp)
    lower_values = np.zeros(columns.size + size)
    read = 0
    written = 0
    for i in range(size):
        diagonal = 0.0
        for k in range(read, read + lengths[i]):
            if columns[k] < i:
                lower_columns[written] = columns[k]
                lower_values[written] = values[k]
                written += 1
            elif columns[k] == i:
                diagonal = values[k]
        read += lengths[i]
        lower_columns[written] = i
        lower_values[written] = diagonal
        written += 1
        starts[i + 1] = written
    return starts, lower_columns[:written], lower_values[:written]


@compiled
def _scaled_values(K: Triangle, left: Array, right: Array) -> Array:
    values = np.zeros(K.values.size)
    for i in range(left.size):
        for k in range(K.starts[i], K.starts[i + 1]):
            values[k] = K.values[k] * left[i] * right[K.columns[k]]
    return values


@compiled
def products(K: Triangle, point: Array) -> tuple[Array, Array]:
    """Return the image (Px, Ax) and the vector Aᵀy, for the point (x, y)."""
    image = np.zeros(point.size)
    Aty = np.zeros(K.n)
    for i in range(point.size):
        # An entry below the diagonal also stands for its mirror image, which belongs to P or to Aᵀ.
        transposed_product = image if i < K.n else Aty
        diagonal = K.starts[i + 1] - 1
        total = K.values[diagonal] * point[i]
        for k in range(K.starts[i], diagonal):
            total += K.values[k] * point[K.columns[k]]
            transposed_product[K.columns[k]] += K.values[k] * point[i]
        image[i] = total
    return image, Aty


@compiled
def row_norms(K: Triangle) -> Array:
    """Return the ∞-norm of each row of P, followed by that of each row of A."""
    norms = np.zeros(K.starts.size - 1)
    for i in range(norms.size):
        for k in range(K.starts[i], K.starts[i + 1]):
            norms[i] = max(norms[i], abs(K.values[k]))
            if i < K.n:
                norms[K.columns[k]] = max(norms[K.columns[k]], abs(K.values[k]))
    return norms


def row_lengths(matrix: sparse.csr_array) -> Indices:
    """Return the number of entries in each row."""
    return matrix.indptr[1:] - matrix.indptr[:-1]


def max_norm(values: Array) -> float:
    """Return the ∞-norm, which is 0 for an empty vector."""
    return float(np.maximum.reduce(np.abs(values), axis=None, initial=0.0))


def block_maxima(values: Array, owners: Indices, blocks: Indices) -> Array:
    """Return the greatest of the values that each block owns, or 0 if it owns none."""
    maxima = np.zeros(blocks.max() + 1)
    np.maximum.at(maxima, owners, values)
    return maxima
