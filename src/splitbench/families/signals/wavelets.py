"""An orthogonal wavelet transform of a signal or an image of any size."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.errors import unknown
from splitbench.linalg.operators import Linear

# PyWavelets' symlets are orthogonal to 11 or 12 digits only, which is too few for an exact prox.
WAVELETS = ("haar", *(f"db{order}" for order in range(2, 11)), *(f"coif{order}" for order in range(1, 6)))
TABULATED = 1024  # up to this many samples W is a sparse matrix, which the compiled loop applies itself


def checked_wavelet(name: str) -> str:
    if name.lower() not in WAVELETS:
        raise unknown("wavelet", name, WAVELETS)
    return name.lower()


def wavelet_transform(shape: tuple[int, ...], wavelet: str, levels: int) -> Linear:
    """W, with WᵀW = WWᵀ = I and periodic ends. Each level halves the leading corner along every axis.

    Where a length is odd, the last sample joins the approximation unchanged.
    """
    import pywt
    from scipy.sparse.linalg import LinearOperator

    filters = pywt.Wavelet(checked_wavelet(wavelet))
    corners = [[-(-n // 2**level) for n in shape] for level in range(levels)]
    passes: list[tuple[Any, int, int]] = [
        ((..., *map(slice, corner)), axis - len(shape), n // 2)
        for corner in corners
        for axis, n in enumerate(corner)
        if n > 1
    ]

    def analyse(x: Any) -> Array:
        out = np.array(x, np.float64).reshape(-1, *shape)
        for corner, axis, half in passes:
            block = out[corner].swapaxes(axis, -1)
            low, high = pywt.dwt(block[..., : 2 * half], filters, "periodization")
            block[..., half:-half] = block[..., 2 * half :]
            block[..., :half], block[..., -half:] = low, high
        return out.ravel()

    def synthesise(coefficients: Any) -> Array:
        out = np.array(coefficients, np.float64).reshape(shape)
        for corner, axis, half in reversed(passes):
            block = out[corner].swapaxes(axis, -1)
            samples = pywt.idwt(block[..., :half], block[..., -half:], filters, "periodization")
            block[..., 2 * half :] = block[..., half:-half]
            block[..., : 2 * half] = samples
        return out.ravel()

    size = math.prod(shape)
    if size <= TABULATED:
        return Linear(sp.csr_array(analyse(np.eye(size)).reshape(size, size).T), norm=1.0)
    return Linear(LinearOperator((size, size), analyse, synthesise, dtype=np.float64), norm=1.0)
