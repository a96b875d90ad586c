"""An orthogonal wavelet transform of a signal or an image of any size, with periodic ends.

One pass of PyWavelets' filters, along one axis, turns the samples into half as many approximation
coefficients, followed by as many details. A level makes a pass along each axis, and the next level works on
the leading corner, which holds the approximation.

PyWavelets would pad an odd length, and the transform would not be square. We let the last sample join the
approximation unchanged instead.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.errors import unknown
from splitbench.linalg.operators import Linear

# The symlets are left out. PyWavelets' are orthogonal to 11 or 12 digits, which is too few for an exact prox.
WAVELETS = ("haar", *(f"db{order}" for order in range(2, 11)), *(f"coif{order}" for order in range(1, 6)))

# Up to this many samples we store W as a sparse matrix, which the compiled loop applies without calling back.
# Building it transforms an identity matrix, whose size is the square of this.
MOST_SAMPLES_FOR_MATRIX = 1024


class _Pass(NamedTuple):
    """One pass of the filters: over the given corner of the array, along an axis with so many pairs."""

    corner: Any
    axis: int
    pairs: int


def checked_wavelet(name: str) -> str:
    """Return the name in lower case, or raise an `InputError` if we do not offer that wavelet."""
    if name.lower() not in WAVELETS:
        raise unknown("wavelet", name, WAVELETS)
    return name.lower()


def wavelet_transform(shape: tuple[int, ...], wavelet: str, levels: int) -> Linear:
    """Return the transform W of arrays of this shape. It satisfies WᵀW = WWᵀ = I."""
    import pywt
    from scipy.sparse.linalg import LinearOperator

    filters = pywt.Wavelet(checked_wavelet(wavelet))
    passes = _passes(shape, levels)

    def analyse(x: Any) -> Array:
        # The leading axis lets us transform many arrays at once.
        result = np.array(x, np.float64).reshape(-1, *shape)
        for corner, axis, pairs in passes:
            block = result[corner].swapaxes(axis, -1)
            approximation, details = pywt.dwt(block[..., : 2 * pairs], filters, "periodization")
            block[..., pairs:-pairs] = block[..., 2 * pairs :]  # This moves the odd sample, if there is one.
            block[..., :pairs] = approximation
            block[..., -pairs:] = details
        return result.ravel()

    def synthesise(coefficients: Any) -> Array:
        result = np.array(coefficients, np.float64).reshape(shape)
        for corner, axis, pairs in reversed(passes):
            block = result[corner].swapaxes(axis, -1)
            samples = pywt.idwt(block[..., :pairs], block[..., -pairs:], filters, "periodization")
            block[..., 2 * pairs :] = block[..., pairs:-pairs]
            block[..., : 2 * pairs] = samples
        return result.ravel()

    size = math.prod(shape)
    if size <= MOST_SAMPLES_FOR_MATRIX:
        return Linear(sp.csr_array(analyse(np.eye(size)).reshape(size, size).T), norm=1.0)
    return Linear(LinearOperator((size, size), analyse, synthesise, dtype=np.float64), norm=1.0)


def _passes(shape: tuple[int, ...], levels: int) -> list[_Pass]:
    """Return the passes of the forward transform, in order. Their axes count from the end."""
    passes = []
    for level in range(levels):
        lengths = [math.ceil(n / 2**level) for n in shape]
        corner = (..., *(slice(length) for length in lengths))
        for axis, length in enumerate(lengths):
            if length > 1:
                passes.append(_Pass(corner, axis - len(shape), length // 2))
    return passes
