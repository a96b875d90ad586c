"""Gaussian blurs, and the least-squares term that a fast transform makes diagonal."""

import math
from functools import reduce
from typing import Any

import numpy as np

from splitbench.arrays import Array, Scalar, Vector, exp
from splitbench.compiler.primitives import Opaque
from splitbench.functions import Term
from splitbench.tolerances import EPSILON

SMALL = 64  # up to this side, four matrix products cost less than two calls of the FFT


class Blur:
    """B: convolution with a Gaussian of standard deviation `width`, sampled, wrapped around and summing to 1.

    B is symmetric, and `gains` holds its eigenvalues.
    """

    def __init__(self, shape: tuple[int, ...], width: float) -> None:
        self.shape, self.size = shape, math.prod(shape)
        self.gains = reduce(np.multiply.outer, [_gains(n, width) for n in shape])
        self._bases = [_hartley(n) for n in shape] if len(shape) == 2 and max(shape) <= SMALL else None

    def __call__(self, x: Array) -> Array:
        return self.filter(x, self.gains)

    def filter(self, x: Array, gains: Array) -> Array:
        """Any function of B, given by its eigenvalues, times x."""
        if self._bases:
            left, right = self._bases
            return (left @ (gains * (left @ x.reshape(self.shape) @ right)) @ right).ravel()
        from scipy import fft

        return fft.irfftn(
            gains[..., : self.shape[-1] // 2 + 1] * fft.rfftn(x.reshape(self.shape)), self.shape
        ).ravel()


class MirroredBlur(Blur):
    """The same convolution, with the picture mirrored at its edges. It is diagonal in cosines."""

    def __init__(self, shape: tuple[int, ...], width: float) -> None:
        self.shape, self.size = shape, math.prod(shape)
        self.gains = reduce(np.multiply.outer, [_gains(2 * n, width)[:n] for n in shape])
        self._bases = [cosines(np.eye(n), axes=[0]) for n in shape if len(shape) == 2 and max(shape) <= SMALL]

    def filter(self, x: Array, gains: Array) -> Array:
        if self._bases:
            left, right = self._bases
            return (left.T @ (gains * (left @ x.reshape(self.shape) @ right.T)) @ right).ravel()
        return from_cosines(gains * cosines(x.reshape(self.shape))).ravel()


def cosines(x: Array, **options: Any) -> Array:
    """The orthogonal cosine transform of type II."""
    from scipy import fft

    return fft.dctn(x, norm="ortho", **options)


def from_cosines(coefficients: Array, **options: Any) -> Array:
    from scipy import fft

    return fft.idctn(coefficients, norm="ortho", **options)


class BlurredDistance(Term):
    """½‖Bx − z‖² + ridge · ‖x‖²/2."""

    def __init__(self, blur: Blur, z: Array, ridge: float) -> None:
        self.blur, self.size = blur, blur.size
        self.curvatures = curvatures = blur.gains**2 + ridge
        self.lipschitz, least = float(curvatures.max()), float(curvatures.min())
        self.convexity = least if least > 64 * EPSILON * self.lipschitz else 0.0
        self._pull, self._constant = blur(z), float(z @ z / 2)
        self._hessian = Opaque(lambda x: blur.filter(x, curvatures), linear=True)
        self._resolvent = Opaque(lambda x, tau: blur.filter(x, 1 / (1 + tau * curvatures)), linear=True)

    def value(self, x: Vector) -> Scalar:
        return x @ self._hessian(len(x), x) / 2 - x @ self._pull + self._constant

    def gradient(self, x: Vector) -> Vector:
        return self._hessian(len(x), x) - self._pull

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        move = y - x
        return move @ self._hessian(len(x), move) / 2

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        # The constant part is solved for apart, so that a large τ does not round x away at each iteration.
        return self._resolvent(len(x), x, tau) + tau * self._resolvent(len(x), self._pull, tau)


def _gains(n: int, width: float) -> Array:
    reach = math.ceil(9 * width)  # the Gaussian is below rounding from here on
    offsets = np.arange(-reach, reach + 1)
    kernel = np.bincount(offsets % n, exp(-((offsets / width) ** 2) / 2), n) if width else np.eye(1, n)[0]
    return np.fft.fft(kernel / kernel.sum()).real


def _hartley(n: int) -> Array:
    """The symmetric orthogonal matrix that makes every symmetric circulant matrix diagonal."""
    angles = 2 * np.pi / n * (np.outer(np.arange(n), np.arange(n)) % n)
    return (np.cos(angles) + np.sin(angles)) / np.sqrt(n)
