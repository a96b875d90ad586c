"""Indicators of convex sets. Each is nonsmooth, and its prox is the projection whatever the step."""

from typing import Any

import numpy as np

from splitbench.arrays import (
    SLACK,
    Array,
    Scalar,
    Vector,
    axis,
    common_axis,
    floats,
    norm,
    positive,
    precision,
    uncross_bounds,
    vector,
)
from splitbench.compiler.native import Kernel
from splitbench.compiler.primitives import product, water_level
from splitbench.errors import InputError
from splitbench.functions.term import TermWithDomain
from splitbench.linalg.operators import Linear
from splitbench.linalg.spans import affine_set, is_evenly_scaled, orthonormal_basis

# A point is far from a set if it is this many times as large. Projecting it directly would cost four digits.
FAR = 1e4


class Set(TermWithDomain):
    """The indicator of a set: 0 on it and infinite off it. A subclass defines only the projection."""

    is_set = True
    has_domain = True

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        distance = norm(x - self.prox(x, 1.0))
        return np.where(distance <= np.maximum(slack, SLACK * norm(x)), 0.0, np.inf)


class Box(Set):
    """The box low ≤ x ≤ high. The projection is clip(x, low, high).

    Args:
        low: the lower bound, as a number or a vector. It may be −∞.
        high: the upper bound, as a number or a vector. It may be +∞.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Box
        >>> Box(0.0, 1.0).prox(np.array([-2.0, 0.5, 2.0]), 1.0)
        array([0. , 0.5, 1. ])
    """

    def __init__(self, low: Any = -np.inf, high: Any = np.inf) -> None:
        self.low = floats(low, "low", infinite=True)
        self.high = floats(high, "high", infinite=True)
        vector_shapes = {bound.shape for bound in (self.low, self.high) if bound.ndim}
        if len(vector_shapes) > 1 or max(self.low.ndim, self.high.ndim) > 1:
            raise InputError(f"low and high have shapes {self.low.shape} and {self.high.shape}")
        self.unknowns = common_axis({"low": axis(low), "high": axis(high)})
        self.low = uncross_bounds(self.low, self.high, precision(low, high))
        is_empty = (self.low > self.high) | (self.low == np.inf) | (self.high == -np.inf)
        if is_empty.any():
            raise InputError(
                f"the box is empty: no number lies between the bounds of entry {np.argmax(is_empty)}"
            )
        self.size = vector_shapes.pop()[0] if vector_shapes else None

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return np.clip(x, self.low, self.high)


class Ball(Set):
    """The Euclidean ball ‖x‖₂ ≤ radius. The projection multiplies x by min(1, radius/‖x‖).

    Args:
        radius: a positive number.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Ball
        >>> Ball(5.0).prox(np.array([6.0, 8.0]), 1.0)
        array([3., 4.])
    """

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = positive(radius, "radius")

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x * (self.radius / np.maximum(norm(x), self.radius))


class L1Ball(Set):
    """The ℓ1 ball ‖x‖₁ ≤ radius. The projection soft-thresholds x by the least level that brings it inside.

    Args:
        radius: a positive number.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L1Ball
        >>> L1Ball(1.0).prox(np.array([2.0, 1.5]), 1.0)
        array([0.75, 0.25])
    """

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = positive(radius, "radius")

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        # A far point is first thresholded until its peak is twice the radius, which changes no projection.
        peak = _peak_if_far(1, np.abs(x), self.radius)
        x = np.where(peak > 0, np.sign(x) * np.maximum(np.abs(x) - peak + 2 * self.radius, 0.0), x)
        level = np.maximum(water_level(np.abs(x), self.radius), 0.0)
        return x - np.clip(x, -level, level)


class HalfSpace(Set):
    """The half-space ⟨normal, x⟩ ≤ offset.

    The projection is x − max(⟨normal, x⟩ − offset, 0) · normal/‖normal‖².

    Args:
        normal: a vector that is not 0.
        offset: a number.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import HalfSpace
        >>> HalfSpace([1.0, 0.0], 1.0).prox(np.array([3.0, 2.0]), 1.0)
        array([1., 2.])
    """

    def __init__(self, normal: Any, offset: float = 0.0) -> None:
        self.normal = vector(normal, "normal")
        self.offset = float(vector(offset, "offset", 1)[0])
        if not self.normal.any():
            raise InputError("normal is zero, so it bounds no half-space")
        self.size = self.normal.size
        self.unknowns = axis(normal)
        length = np.hypot.reduce(np.abs(self.normal))  # Unlike a sum of squares, this cannot underflow.
        self._unit_normal = self.normal / length
        self._unit_offset = self.offset / length

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x - np.maximum(x @ self._unit_normal - self._unit_offset, 0.0) * self._unit_normal


class SecondOrderCone(Set):
    """The second-order cone ‖z‖ ≤ t, where t is x[0] and z is x[1:].

    The projection keeps a point of the cone, and maps one with ‖z‖ ≤ −t to 0. It maps any other to
    (t + ‖z‖)/2 · (1, z/‖z‖).

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import SecondOrderCone
        >>> SecondOrderCone().prox(np.array([0.0, 2.0]), 1.0)
        array([1., 1.])
    """

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if len(x) == 1:
            return np.maximum(x, 0.0)
        t = x[:1]
        z = x[1:]
        radius = norm(z)
        # x is a combination of the two rays (1, ±z/‖z‖). The projection keeps the positive coefficients.
        along = np.maximum(t + radius, 0.0) / 2
        opposite = np.maximum(t - radius, 0.0) / 2
        factor = np.where(opposite > 0, 1.0, along / np.where(radius > 0, radius, 1.0))
        return np.concatenate([along + opposite, factor * z])


class Simplex(Set):
    """The simplex x ≥ 0, Σ x_i = total. The projection is max(x − θ, 0), for the θ that gives this sum.

    Args:
        total: the sum of the entries.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Simplex
        >>> Simplex().prox(np.array([2.0, 1.5]), 1.0)
        array([0.75, 0.25])
    """

    def __init__(self, total: float = 1.0) -> None:
        self.total = positive(total, "total")

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        x = x - _peak_if_far(1, x, self.total)  # Adding a constant to every entry changes no projection.
        return np.maximum(x - water_level(x, self.total), 0.0)


class Subspace(Set):
    """The span of the columns of `basis`. The projection is QQᵀx, for an orthonormal basis Q.

    Args:
        basis: a matrix, whose columns need not be independent.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Subspace
        >>> Subspace([[1.0], [1.0]]).prox(np.array([3.0, 1.0]), 1.0)
        array([2., 2.])
    """

    def __init__(self, basis: Any) -> None:
        basis = Linear.of(basis, "basis")
        self._columns = orthonormal_basis(basis.dense(), basis.epsilon)
        self.unknowns = basis.axes[0]
        self._rows = self._columns.T
        self.size = len(self._columns)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return product(self._columns, product(self._rows, x))


class Affine(Set):
    """The affine set Ax = b.

    The projection is x − QQᵀx + x₀, where Q is an orthonormal basis of the rows of A, and x₀ is the solution
    of least norm.

    Args:
        A: a matrix, whose rows need not be independent.
        b: the right-hand side.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Affine
        >>> Affine([[1.0, 1.0]], [2.0]).prox(np.array([3.0, 3.0]), 1.0)
        array([1., 1.])
    """

    def __init__(self, A: Any, b: Any) -> None:
        A = Linear.of(A, "A")
        matrix = A.dense()
        target = A.beside(b, "b")
        self.unknowns = A.axes[1]
        solutions = affine_set(matrix, target, A.epsilon, precision(b))
        if solutions is None:
            raise InputError("the affine set is empty: Ax = b has no solution")
        self._columns = solutions.normals
        self._point = solutions.point
        self._rows = self._columns.T
        self.size = matrix.shape[1]

        # These are the equations of the conic form. Orthonormal rows would mix unknowns of different units.
        if is_evenly_scaled(matrix) or not matrix.any():
            self._normals = self._rows
            self._levels = self._rows @ self._point
        else:
            self._normals = matrix[solutions.independent]
            self._levels = target[solutions.independent]

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x - self.normal_part(x) + self._point

    def normal_part(self, y: Vector) -> Vector:
        """Return the part of y that is orthogonal to the set."""
        return product(self._columns, product(self._rows, y))


@Kernel
def _peak_if_far(out: Array, x: Array, size: Array) -> None:
    """Give the largest entry of x if a set of this size would be lost in its rounding, and otherwise 0."""
    peak = x[0]
    for i in range(len(x)):  # Numba compiles this loop far faster than `x.max()`.
        if x[i] > peak:
            peak = x[i]
    out[0] = peak if abs(peak) > FAR * size[0] else 0.0


@_peak_if_far.derivative
def _peak_derivative(value: Vector, dx: Vector, x: Vector, size: Scalar) -> Vector:
    """Return 0. The peak only shifts a point in a way that leaves its projection as it is."""
    return 0 * value
