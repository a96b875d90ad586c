"""Pack a matrix into the arrays that its product in `kernels` reads."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.compiler import kernels
from splitbench.compiler.memory import aligned_empty, round_up


def pack(matrix: Any, capacity: int) -> list[Any]:
    """Return the arrays for products with batches of up to `capacity` runs.

    A sparse matrix gives the three arrays of the CSR format. A dense one gives its panels, and scratch space.
    """
    if sp.issparse(matrix):
        return _csr_arrays(matrix)
    return [_panels(matrix), _scratch(matrix.shape, capacity)]


def _csr_arrays(matrix: Any) -> list[Any]:
    csr = matrix.tocsr()
    return [
        np.ascontiguousarray(csr.indptr, np.int32),
        np.ascontiguousarray(csr.indices, np.int32),
        np.ascontiguousarray(csr.data, np.float64),
    ]


def _panels(matrix: Array) -> Array:
    """Cut a matrix into panels of PANEL rows, so that panels[p, j, i] = matrix[PANEL * p + i, j].

    The last panel is padded with zeros.
    """
    m, n = matrix.shape
    panels = aligned_empty(round_up(m, kernels.PANEL) * n).reshape(-1, n, kernels.PANEL)
    panels[-1] = 0.0
    for panel, first in zip(panels, range(0, m, kernels.PANEL), strict=True):
        rows = matrix[first : first + kernels.PANEL]
        panel[:, : len(rows)] = rows.T
    return panels


def _scratch(shape: tuple[int, int], capacity: int) -> Array:
    """Return enough scratch space for either of the dense kernels, whose docstrings give its layout."""
    m, n = shape
    tile = kernels.MAX_GROUP * kernels.PANEL
    vectors_of_picked = kernels.MAX_GROUP * round_up(m, kernels.PANEL)
    vectors_of_dense = capacity * (n + 1)
    column_lists = (capacity // 2 + 2) * (n + 1)  # one for each group; all but the last have two runs or more
    return aligned_empty(tile + vectors_of_picked + vectors_of_dense + column_lists)
