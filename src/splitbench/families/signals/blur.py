"""Gaussian blurs, and the least-squares term of deblurring.

A blur B is a convolution, so a fast transform makes it diagonal: the Fourier transform if the picture wraps
around at its edges, and the cosine transform if it is mirrored there. We call the eigenvalues of B its gains.
Any function of B, such as the inverse in a prox, then costs one transform and its inverse.
"""

import math
from functools import reduce
from typing import Any

import numpy as np

from splitbench.arrays import Array, Scalar, Vector, exp
from splitbench.compiler.primitives import Opaque
from splitbench.functions import Term
from splitbench.tolerances import EPSILON

# Up to this many pixels a side, four matrix products cost less than two calls of the FFT.
LARGEST_SIDE_FOR_MATRICES = 64

# The gains come from an FFT, whose rounding is relative to the largest. So a curvature below this share of
# the largest may be 0, and we claim no strong convexity. The factor is a choice, on the safe side.
GAIN_ROUNDING = 64 * EPSILON


class Blur:
    """The periodic convolution B with a sampled Gaussian that sums to 1, of standard deviation `width`.

    B is symmetric, and `gains` holds its eigenvalues.
    """

    def __init__(self, shape: tuple[int, ...], width: float) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.gains = reduce(np.multiply.outer, [periodic_gains(n, width) for n in shape])
        self._bases = [_hartley_matrix(n) for n in shape] if _is_small_image(shape) else None

    def __call__(self, x: Array) -> Array:
        return self.filter(x, self.gains)

    def as_operator(self) -> Any:
        """Return B as a SciPy operator on flattened pictures."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator((self.size, self.size), matvec=self, rmatvec=self, dtype=float)

    def filter(self, x: Array, gains: Array) -> Array:
        """Apply to x the matrix that has the eigenvectors of B, and these eigenvalues."""
        picture = x.reshape(self.shape)
        if self._bases:
            left, right = self._bases
            return (left @ (gains * (left @ picture @ right)) @ right).ravel()
        from scipy import fft

        # The transform of real data keeps only half of the frequencies along the last axis.
        half_gains = gains[..., : self.shape[-1] // 2 + 1]
        return fft.irfftn(half_gains * fft.rfftn(picture), self.shape).ravel()


class MirroredBlur(Blur):
    """The same convolution, with the picture mirrored at its edges."""

    def __init__(self, shape: tuple[int, ...], width: float) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        # A mirrored signal is periodic with twice its length.
        self.gains = reduce(np.multiply.outer, [periodic_gains(2 * n, width)[:n] for n in shape])
        self._bases = [to_cosines(np.eye(n), axes=[0]) for n in shape] if _is_small_image(shape) else None

    def filter(self, x: Array, gains: Array) -> Array:
        picture = x.reshape(self.shape)
        if self._bases:
            left, right = self._bases
            return (left.T @ (gains * (left @ picture @ right.T)) @ right).ravel()
        return from_cosines(gains * to_cosines(picture)).ravel()


class BlurredDistance(Term):
    """The function ½‖Bx − z‖² + ridge · ‖x‖²/2. `curvatures` holds the eigenvalues of its Hessian."""

    def __init__(self, blur: Blur, z: Array, ridge: float) -> None:
        curvatures = blur.gains**2 + ridge
        self.blur = blur
        self.size = blur.size
        self.curvatures = curvatures
        self.lipschitz = float(curvatures.max())
        least_curvature = float(curvatures.min())
        self.convexity = least_curvature if least_curvature > GAIN_ROUNDING * self.lipschitz else 0.0

        self._blurred_z = blur(z)
        self._value_at_zero = float(z @ z / 2)
        # The compiled loop has no FFT, so it calls back into Python for these two.
        self._hessian = Opaque(lambda x: blur.filter(x, curvatures), linear=True)
        self._resolvent = Opaque(lambda x, tau: blur.filter(x, 1 / (1 + tau * curvatures)), linear=True)

    def value(self, x: Vector) -> Scalar:
        return x @ self._hessian(len(x), x) / 2 - x @ self._blurred_z + self._value_at_zero

    def gradient(self, x: Vector) -> Vector:
        return self._hessian(len(x), x) - self._blurred_z

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        move = y - x
        return move @ self._hessian(len(x), move) / 2

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        # We solve for the constant part separately, so that a large τ does not round x away in the sum.
        return self._resolvent(len(x), x, tau) + tau * self._resolvent(len(x), self._blurred_z, tau)


def to_cosines(x: Array, **options: Any) -> Array:
    """Return the orthogonal cosine transform of x, of type II."""
    from scipy import fft

    return fft.dctn(x, norm="ortho", **options)


def from_cosines(coefficients: Array, **options: Any) -> Array:
    """Return the inverse of `to_cosines`."""
    from scipy import fft

    return fft.idctn(coefficients, norm="ortho", **options)


def periodic_gains(n: int, width: float) -> Array:
    """Return the eigenvalues of the periodic Gaussian blur of n samples."""
    if width == 0:
        kernel = np.eye(1, n)[0]
    else:
        # Nine standard deviations out, the Gaussian has fallen to 3e-18 of its peak, which is below rounding.
        reach = math.ceil(9 * width)
        offsets = np.arange(-reach, reach + 1)
        gaussian = exp(-((offsets / width) ** 2) / 2)
        kernel = np.bincount(offsets % n, weights=gaussian, minlength=n)
    return np.fft.fft(kernel / kernel.sum()).real


def _is_small_image(shape: tuple[int, ...]) -> bool:
    return len(shape) == 2 and max(shape) <= LARGEST_SIDE_FOR_MATRICES


def _hartley_matrix(n: int) -> Array:
    """Return the symmetric orthogonal matrix that makes every symmetric circulant matrix diagonal."""
    angles = 2 * np.pi / n * (np.outer(np.arange(n), np.arange(n)) % n)
    return (np.cos(angles) + np.sin(angles)) / np.sqrt(n)
