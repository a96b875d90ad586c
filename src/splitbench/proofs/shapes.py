"""The terms of an example: linear maps of the plane, and convex functions that interpolate a worst case.

Each is a shape whose minimum is at 0, moved to the solution and tilted by its subgradient there.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from splitbench.arrays import Array, Scalar, Vector
from splitbench.compiler.primitives import Opaque
from splitbench.functions.term import Lenient, Term
from splitbench.linalg.operators import Linear
from splitbench.tolerances import EPSILON

ROUNDING = 1e-14  # by which a shape may lie outside its class

Size = Annotated[float, Field(ge=0)]


class PlainData(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Plane(PlainData):
    """A linear map of the plane: `along` on the line at `angle`, `across` across it, plus `twist` · rotation.

    None across stands for infinity: the term is then restricted to the line.
    """

    angle: float = 0.0
    along: Size
    across: Size | None
    twist: float = 0.0

    def lies_in(self, setting: str, mu: float, L: float) -> bool:
        ends = self.along, math.inf if self.across is None else self.across
        if self.twist and (setting == "smooth" or self.along != self.across):
            return False
        if self.twist and setting == "cocoercive":
            within = math.inf == L or self.along**2 + self.twist**2 <= L * self.along * (1 + ROUNDING)
        else:
            within = math.hypot(max(ends), self.twist) <= L * (1 + ROUNDING)
        return within and min(ends) >= mu * (1 - ROUNDING)


class Pieces(PlainData):
    """μ‖x‖²/2 plus the Moreau envelope, of curvature L − μ, of max(0, maxᵢ ⟨slopes[i], x⟩ − offsets[i])."""

    slopes: list[list[float]]
    offsets: list[Size]


class Shape(PlainData):
    convexity: Size
    lipschitz: Size | None
    subgradient: list[float]
    form: Plane | Pieces

    @property
    def ends(self) -> tuple[float, float]:
        return self.convexity, math.inf if self.lipschitz is None else self.lipschitz

    def term(self, solution: Array, setting: str) -> Term:
        return (_Planar if isinstance(self.form, Plane) else _Envelope)(self, solution, setting)


class _Placed(Lenient):
    """shape(x − x*) + ⟨u*, x − x*⟩."""

    def __init__(self, shape: Shape, solution: Array, setting: str) -> None:
        self.convexity, self.lipschitz = shape.ends
        self.solution, self.subgradient_there, self.size = (
            solution,
            np.array(shape.subgradient),
            len(solution),
        )
        self.is_zero = self.lipschitz == 0 and not self.subgradient_there.any()
        self.is_gradient, self.is_cocoercive = setting == "smooth", setting != "lipschitz"

    def gradient(self, x: Vector) -> Vector:
        return self._gradient(x - self.solution) + self.subgradient_there

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.solution + self._prox(x - self.solution - tau * self.subgradient_there, tau)

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return self._height(x - self.solution, slack) + (x - self.solution) @ self.subgradient_there

    def offers(self, oracle: str) -> bool:
        return self.is_gradient if oracle == "value" else super().offers(oracle)

    _gradient: Any
    _prox: Any
    _height: Any


class _Planar(_Placed):
    def __init__(self, shape: Shape, solution: Array, setting: str) -> None:
        super().__init__(shape, solution, setting)
        assert isinstance(shape.form, Plane)
        self.plane, self.has_domain = shape.form, shape.form.across is None
        cos, sin = math.cos(self.plane.angle), math.sin(self.plane.angle)
        self.along, self.across = np.array([cos, sin]), np.array([-sin, cos])
        self.rotation = Linear(np.array([[0.0, -1.0], [1.0, 0.0]]))

    def _scaled(self, x: Vector, along: Scalar, across: Scalar, twist: Scalar) -> Vector:
        image = along * (x @ self.along) * self.along + across * (x @ self.across) * self.across
        return image + twist * (self.rotation @ x) if self.plane.twist else image

    def _gradient(self, x: Vector) -> Vector:
        return self._scaled(x, self.plane.along, self.plane.across, self.plane.twist)

    def _prox(self, x: Vector, tau: Scalar) -> Vector:
        real, imaginary = 1 + tau * self.plane.along, tau * self.plane.twist
        square = real * real + imaginary * imaginary
        if self.plane.twist:
            return self._scaled(x, real / square, real / square, -imaginary / square)
        return self._scaled(
            x, 1 / real, 0.0 if self.plane.across is None else 1 / (1 + tau * self.plane.across), 0
        )

    def _height(self, x: Vector, slack: Scalar) -> Scalar:
        a, b = x @ self.along, x @ self.across
        if self.plane.across is None:
            return np.where(abs(b) <= slack, self.plane.along * a * a / 2, np.inf)
        return (self.plane.along * a * a + self.plane.across * b * b) / 2


class _Envelope(_Placed):
    def __init__(self, shape: Shape, solution: Array, setting: str) -> None:
        super().__init__(shape, solution, setting)
        assert isinstance(shape.form, Pieces)
        curved = self.convexity < self.lipschitz
        self.slopes = np.array([0 * solution, *(shape.form.slopes if curved else ())])
        self.offsets = np.array([0.0, *(shape.form.offsets if curved else ())])
        self.smoothing = 1 / (self.lipschitz - self.convexity) if curved else 1.0

    def _envelope_gradient(self, x: Array, smoothing: float) -> Array:
        products = smoothing * self.slopes @ self.slopes.T
        return simplex_weights(products, self.slopes @ x - self.offsets) @ self.slopes

    def _slope(self, x: Vector, smoothing: Scalar) -> Vector:
        return Opaque(self._envelope_gradient)(len(self.solution), x, smoothing)

    def _gradient(self, x: Vector) -> Vector:
        return self.convexity * x + self._slope(x, self.smoothing)

    def _prox(self, x: Vector, tau: Scalar) -> Vector:
        shrink = 1 / (1 + tau * self.convexity)
        return shrink * (x - tau * self._slope(shrink * x, self.smoothing + shrink * tau))

    def _height(self, x: Vector, _: Scalar) -> Scalar:
        def envelope(v: Array) -> float:
            move = self.smoothing * self._envelope_gradient(v, self.smoothing) if self.smoothing else 0 * v
            return (self.slopes @ (v - move) - self.offsets).max() + move @ move / (2 * self.smoothing or 1)

        return Opaque(envelope)(1, x).sum() + self.convexity * (x @ x) / 2


def simplex_weights(products: Array, gains: Array) -> Array:
    """The w on the simplex that maximises ⟨gains, w⟩ − ⟨w, products w⟩/2, to rounding, by active sets."""
    if not np.isfinite(gains).all():
        return np.full_like(gains, np.nan)
    w = np.eye(len(gains))[np.argmax(gains - products.diagonal() / 2)]
    scale, settled = products.max() or 1.0, True
    for _ in range(50 * len(w)):
        ascent, face = gains - products @ w, w > 0
        rounding = 16 * EPSILON * (np.abs(gains) + np.abs(products) @ w)
        if (ascent - rounding).max() <= (ascent + rounding[face].max())[face].min():
            return w
        face[np.argmax(ascent - rounding)] |= settled
        # The ridge turns a direction without curvature into a long move, which a bound then cuts short.
        count = int(face.sum())
        system = np.pad(
            products[np.ix_(face, face)] / scale + ROUNDING * np.eye(count), (0, 1), constant_values=1
        )
        system[-1, -1] = 0
        move = np.zeros_like(w)
        move[face] = np.linalg.solve(system, np.append(ascent[face] - ascent @ w, 0) / scale)[:-1]
        room = np.divide(w, -move, out=np.full_like(w, np.inf), where=move < 0)
        settled = room.min() >= 1
        w = np.where(room <= min(room.min(), 1), 0.0, w + min(room.min(), 1) * move)
        w /= w.sum()
    raise ArithmeticError("the prox of an interpolating function was not found")
