"""The oracles of the terms of an example: linear maps of the plane, and interpolating convex functions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitbench.arrays import Array, Scalar, Vector
from splitbench.compiler.primitives import Opaque
from splitbench.functions.term import TermWithDomain
from splitbench.linalg.operators import Linear
from splitbench.tolerances import ITERATION_ROUNDING

# This ridge, relative to the greatest product, keeps the system on a face of the simplex nonsingular. It is
# a few dozen EPSILON, so that rounding does not swallow it.
RIDGE = 1e-14

# The active-set method takes a few steps for each weight. This limit only stops it from cycling for ever.
STEPS_PER_WEIGHT = 50


class TermData(NamedTuple):
    """What every term of an example has, whatever its form."""

    convexity: float
    lipschitz: float
    setting: str
    solution: Array
    subgradient: Array  # The term's subgradient at the solution.


class _ShiftedTerm(TermWithDomain):
    """The term shape(x − x*) + ⟨u*, x − x*⟩. A subclass gives the oracles of the shape."""

    def __init__(self, data: TermData) -> None:
        self.convexity = data.convexity
        self.lipschitz = data.lipschitz
        self.solution = data.solution
        self.tilt = data.subgradient
        self.size = len(data.solution)
        self.is_zero = data.lipschitz == 0 and not data.subgradient.any()
        self.is_gradient = data.setting == "smooth"
        self.is_cocoercive = data.setting != "lipschitz"

    def gradient(self, x: Vector) -> Vector:
        return self._shape_gradient(x - self.solution) + self.tilt

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.solution + self._shape_prox(x - self.solution - tau * self.tilt, tau)

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return self._shape_value(x - self.solution, slack) + (x - self.solution) @ self.tilt

    def offers(self, oracle: str) -> bool:
        if oracle == "value":
            return self.is_gradient
        return super().offers(oracle)

    def _shape_gradient(self, x: Vector) -> Vector:
        raise NotImplementedError

    def _shape_prox(self, x: Vector, tau: Scalar) -> Vector:
        raise NotImplementedError

    def _shape_value(self, x: Vector, slack: Scalar) -> Scalar:
        """Return the value at x, which may lie `slack` outside the domain."""
        raise NotImplementedError


class PlanarTerm(_ShiftedTerm):
    """The term whose shape is the linear map that `examples.Plane` describes."""

    def __init__(
        self, data: TermData, angle: float, along: float, across: float | None, twist: float
    ) -> None:
        super().__init__(data)
        self.along = along
        self.across = across
        self.twist = twist
        self.has_domain = across is None
        self.direction = np.array([math.cos(angle), math.sin(angle)])
        self.normal = np.array([-math.sin(angle), math.cos(angle)])
        self.rotation = Linear(np.array([[0.0, -1.0], [1.0, 0.0]]))

    def _apply(self, x: Vector, along: Scalar, across: Scalar, twist: Scalar) -> Vector:
        """Apply the map that has the same angle, and these coefficients."""
        image = along * (x @ self.direction) * self.direction + across * (x @ self.normal) * self.normal
        if self.twist:
            return image + twist * (self.rotation @ x)
        return image

    def _shape_gradient(self, x: Vector) -> Vector:
        return self._apply(x, self.along, self.across, self.twist)

    def _shape_prox(self, x: Vector, tau: Scalar) -> Vector:
        real = 1 + tau * self.along
        if self.twist:
            # The map multiplies by a complex number λ, so its resolvent multiplies by 1/(1 + τλ).
            imaginary = tau * self.twist
            squared_modulus = real * real + imaginary * imaginary
            return self._apply(
                x, real / squared_modulus, real / squared_modulus, -imaginary / squared_modulus
            )
        across = 0.0 if self.across is None else 1 / (1 + tau * self.across)
        return self._apply(x, 1 / real, across, 0)

    def solves_through(self, operator: Linear) -> bool:
        return True

    def prox_through(self, operator: Linear, x: Vector, tau: Scalar) -> Vector:
        if operator.scale is not None:
            return super().prox_through(operator, x, tau)

        def minimiser(v: Array, step: float) -> Array:
            """Solve step · u = Kᵀ(v − Kx), where x is the shape's prox at some ξ, and u = ξ − x."""
            K = operator.dense()
            prox = np.column_stack([self._shape_prox(unit, 1.0) for unit in np.eye(2)])
            matrix = step * (np.eye(2) - prox) + K.T @ K @ prox
            target = K.T @ (v - K @ self.solution) - step * self.tilt
            return self.solution + prox @ np.linalg.lstsq(matrix, target)[0]

        return Opaque(minimiser)(2, x, tau)

    def _shape_value(self, x: Vector, slack: Scalar) -> Scalar:
        a = x @ self.direction
        b = x @ self.normal
        if self.across is None:
            return np.where(abs(b) <= slack, self.along * a * a / 2, np.inf)
        return (self.along * a * a + self.across * b * b) / 2


class InterpolatingTerm(_ShiftedTerm):
    """The term whose shape is the function that `examples.Pieces` describes.

    The gradient of the envelope is a convex combination of the slopes, whose weights solve a small quadratic
    program. The prox needs only the gradient of a smoother envelope.
    """

    def __init__(self, data: TermData, slopes: list[list[float]], offsets: list[float]) -> None:
        super().__init__(data)
        if self.convexity < self.lipschitz:
            self.smoothing = 1 / (self.lipschitz - self.convexity)
        else:  # The shape is μ‖x‖²/2 alone, which is the case without pieces at any smoothing.
            self.smoothing = 1.0
            slopes = []
            offsets = []
        self.slopes = np.array([0 * self.solution, *slopes])
        self.offsets = np.array([0.0, *offsets])

    def _envelope_gradient(self, x: Array, smoothing: float) -> Array:
        products = smoothing * self.slopes @ self.slopes.T
        return maximise_on_simplex(products, self.slopes @ x - self.offsets) @ self.slopes

    def _envelope_value(self, x: Array) -> float:
        if not self.smoothing:
            return (self.slopes @ x - self.offsets).max()
        move = self.smoothing * self._envelope_gradient(x, self.smoothing)
        return (self.slopes @ (x - move) - self.offsets).max() + move @ move / (2 * self.smoothing)

    def _opaque_envelope_gradient(self, x: Vector, smoothing: Scalar) -> Vector:
        """Call `_envelope_gradient` in a way that also works from a compiled loop."""
        return Opaque(self._envelope_gradient)(len(self.solution), x, smoothing)

    def _shape_gradient(self, x: Vector) -> Vector:
        return self.convexity * x + self._opaque_envelope_gradient(x, self.smoothing)

    def _shape_prox(self, x: Vector, tau: Scalar) -> Vector:
        shrink = 1 / (1 + tau * self.convexity)
        gradient = self._opaque_envelope_gradient(shrink * x, self.smoothing + shrink * tau)
        return shrink * (x - tau * gradient)

    def _shape_value(self, x: Vector, slack: Scalar) -> Scalar:
        return Opaque(self._envelope_value)(1, x).sum() + self.convexity * (x @ x) / 2


def maximise_on_simplex(products: Array, gains: Array) -> Array:
    """Return the w on the simplex that maximises ⟨gains, w⟩ − ⟨w, products w⟩/2, exactly up to rounding.

    It is an active-set method. From the best vertex, it takes Newton steps on the face of the positive
    weights. A weight leaves the face when a step drives it to zero, and after a full step the weight with the
    greatest derivative joins it. An interior-point solver would leave errors that look like a violated claim.
    """
    if not np.isfinite(gains).all():
        return np.full_like(gains, np.nan)
    w = np.eye(len(gains))[np.argmax(gains - products.diagonal() / 2)]
    took_full_step = True
    for _ in range(STEPS_PER_WEIGHT * len(w)):
        gradient = gains - products @ w
        face = w > 0
        rounding = ITERATION_ROUNDING * (np.abs(gains) + np.abs(products) @ w)
        # At the optimum, every weight on the face has the greatest derivative.
        if (gradient - rounding).max() <= (gradient + rounding[face].max())[face].min():
            return w
        if took_full_step:
            face[np.argmax(gradient - rounding)] = True

        move = _newton_step(products, gradient, w, face)
        steps_to_zero = np.divide(w, -move, out=np.full_like(w, np.inf), where=move < 0)
        length = min(steps_to_zero.min(), 1)
        took_full_step = length == 1
        w = np.where(steps_to_zero <= length, 0.0, w + length * move)
        w /= w.sum()
    raise ArithmeticError("the prox of an interpolating function was not found")


def _newton_step(products: Array, gradient: Array, w: Array, face: NDArray[np.bool_]) -> Array:
    """Return the step to the maximum over the weights on the face, which keeps their sum.

    The ridge turns a direction without curvature into a long step, which the caller cuts short at a bound.
    """
    scale = products.max() or 1.0
    hessian = products[np.ix_(face, face)] / scale + RIDGE * np.eye(int(face.sum()))
    kkt_matrix = np.pad(hessian, (0, 1), constant_values=1)
    kkt_matrix[-1, -1] = 0
    right_side = np.append(gradient[face] - gradient @ w, 0) / scale
    move = np.zeros_like(w)
    move[face] = np.linalg.solve(kkt_matrix, right_side)[:-1]
    return move
