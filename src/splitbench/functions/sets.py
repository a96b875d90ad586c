"""Indicators of convex sets. The prox of each is a projection, whatever the step."""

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
from splitbench.compiler.primitives import product, water_level
from splitbench.errors import InputError
from splitbench.functions.term import Lenient
from splitbench.linalg.operators import Linear
from splitbench.tolerances import EPSILON


class Set(Lenient):
    """Zero on the set and infinite off it."""

    is_set = has_domain = True

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return np.where(norm(x - self.prox(x, 1.0)) <= np.maximum(slack, SLACK * norm(x)), 0.0, np.inf)


class Box(Set):
    """low ≤ x ≤ high. Each bound is a number or a vector, and may be infinite.

    Args:
        low: the lower bound.
        high: the upper bound.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Box
        >>> Box(0.0, 1.0).prox(np.array([-2.0, 0.5, 2.0]), 1.0)
        array([0. , 0.5, 1. ])
    """

    def __init__(self, low: Any = -np.inf, high: Any = np.inf) -> None:
        self.low, self.high = floats(low, "low", infinite=True), floats(high, "high", infinite=True)
        shapes = {bound.shape for bound in (self.low, self.high) if bound.ndim}
        if len(shapes) > 1 or max(self.low.ndim, self.high.ndim) > 1:
            raise InputError(f"low and high have shapes {self.low.shape} and {self.high.shape}")
        self.unknowns = common_axis({"low": axis(low), "high": axis(high)})
        self.low = uncross_bounds(self.low, self.high, precision(low, high))
        empty = (self.low > self.high) | (self.low == np.inf) | (self.high == -np.inf)
        if empty.any():
            raise InputError(
                f"the box is empty: no number lies between the bounds of entry {np.argmax(empty)}"
            )
        self.size = shapes.pop()[0] if shapes else None

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return np.clip(x, self.low, self.high)


class Ball(Set):
    """‖x‖₂ ≤ radius.

    Args:
        radius: of the ball about 0.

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
    """‖x‖₁ ≤ radius.

    Args:
        radius: of the ball about 0.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L1Ball
        >>> L1Ball(1.0).prox(np.array([2.0, 1.5]), 1.0)
        array([0.75, 0.25])
    """

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = positive(radius, "radius")

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        level = np.maximum(water_level(np.abs(x), self.radius), 0.0)
        return x - np.clip(x, -level, level)


class HalfSpace(Set):
    """⟨normal, x⟩ ≤ offset.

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
        self.normal, self.offset = vector(normal, "normal"), float(vector(offset, "offset", 1)[0])
        if not self.normal.any():
            raise InputError("normal is zero, so it bounds no half-space")
        self.size, self.unknowns = self.normal.size, axis(normal)
        length = np.hypot.reduce(np.abs(self.normal))
        self._unit, self._distance = self.normal / length, self.offset / length

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x - np.maximum(x @ self._unit - self._distance, 0.0) * self._unit


class SecondOrderCone(Set):
    """The norm of x[1:] is at most x[0].

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import SecondOrderCone
        >>> SecondOrderCone().prox(np.array([0.0, 2.0]), 1.0)
        array([1., 1.])
    """

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if len(x) == 1:
            return np.maximum(x, 0.0)
        height, rest = x[:1], x[1:]
        radius = norm(rest)
        rim, above = np.maximum(height + radius, 0.0) / 2, np.maximum(height - radius, 0.0) / 2
        share = np.where(above > 0, 1.0, rim / np.where(radius > 0, radius, 1.0))
        return np.concatenate([rim + above, share * rest])


class Simplex(Set):
    """x ≥ 0 and Σ x_i = total.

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
        return np.maximum(x - water_level(x, self.total), 0.0)


class Subspace(Set):
    """The span of the columns of `basis`, which need not be independent.

    Args:
        basis: a matrix.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Subspace
        >>> Subspace([[1.0], [1.0]]).prox(np.array([3.0, 1.0]), 1.0)
        array([2., 2.])
    """

    def __init__(self, basis: Any) -> None:
        basis = Linear.of(basis, "basis")
        columns = basis.dense()
        self._columns = _orthonormal(columns / _lengths(columns, basis.epsilon), basis.epsilon)
        self.unknowns = basis.axes[0]
        self._rows = self._columns.T
        self.size = len(self._columns)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return product(self._columns, product(self._rows, x))


class Affine(Set):
    """Ax = b. The rows of A need not be independent.

    Args:
        A: the matrix.
        b: the right-hand side.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Affine
        >>> Affine([[1.0, 1.0]], [2.0]).prox(np.array([3.0, 3.0]), 1.0)
        array([1., 1.])
    """

    def __init__(self, A: Any, b: Any) -> None:
        A = Linear.of(A, "A")
        matrix, target, self.unknowns = A.dense(), A.beside(b, "b"), A.axes[1]
        lengths = _lengths(matrix.T, A.epsilon)
        matrix, target = matrix / lengths[:, None], target / lengths
        self._point = np.linalg.lstsq(matrix, target, max(A.shape) * A.epsilon)[0]
        rounding = max(A.shape) * max(A.epsilon, precision(b))
        if norm(matrix @ self._point - target) > max(SLACK, rounding) * norm(target):
            raise InputError("the affine set is empty: Ax = b has no solution")
        self._columns = _orthonormal(np.ascontiguousarray(matrix.T), A.epsilon)
        self._rows = self._columns.T
        self.size = matrix.shape[1]

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x - product(self._columns, product(self._rows, x)) + self._point


def _lengths(columns: Array, epsilon: float) -> Array:
    """What to divide columns by, lest a short one be taken for the rounding of a long one."""
    lengths = np.linalg.norm(columns, axis=0)
    even = lengths.min() > epsilon ** (1 / 4) * lengths.max()
    noise = lengths <= max(columns.shape) * EPSILON * lengths.max()
    return np.where(even | noise, 1.0, lengths)


def _orthonormal(matrix: Array, epsilon: float) -> Array:
    """Orthonormal columns with the same span; one zero column for the span {0}."""
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.sum(values > max(matrix.shape) * epsilon * values[0]))
    return left[:, :rank] if rank else np.zeros((len(matrix), 1))
