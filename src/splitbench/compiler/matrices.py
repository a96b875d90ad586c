"""Matrices in the forms that their kernels read."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.compiler import kernels


def stored(matrix: Any, capacity: int) -> list[Any]:
    """For batches of up to `capacity` runs. A dense matrix is followed by the kernels' scratch space."""
    if not sp.issparse(matrix):
        (m, n), width = matrix.shape, kernels.PANEL
        height = -(-m // width) * width
        panels = _aligned(height * n).reshape(-1, n, width)
        panels[-1] = 0.0
        for panel, first in zip(panels, range(0, m, width), strict=True):
            panel[:, : m - first] = matrix[first : first + width].T
        return [panels, _aligned(8 * (width + height) + (capacity + capacity // 2 + 2) * (n + 1))]
    rows = matrix.tocsr()
    indices = [np.ascontiguousarray(part, np.int32) for part in (rows.indptr, rows.indices)]
    return [*indices, np.ascontiguousarray(rows.data, np.float64)]


def _aligned(size: int) -> Any:
    """Memory that begins at a cache line."""
    memory = np.empty(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size]
