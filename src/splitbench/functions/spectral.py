"""Functions of the singular values or the eigenvalues of a matrix, which is held row after row in x."""

from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from splitbench.arrays import SLACK, Array, Scalar, Vector, norm, positive
from splitbench.compiler.native import Kernel
from splitbench.compiler.primitives import water_level
from splitbench.errors import InputError
from splitbench.functions.losses import positive_root
from splitbench.functions.sets import Set
from splitbench.functions.term import Lenient, Term
from splitbench.tolerances import EPSILON


class Nuclear(Term):
    """weight · the sum of the singular values of x, read as a matrix of this shape.

    Args:
        shape: the rows and columns of the matrix, which x holds row after row.
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Nuclear
        >>> float(Nuclear((2, 2)).value(np.array([3.0, 0.0, 0.0, -1.0])))
        4.0
    """

    def __init__(self, shape: tuple[int, int], weight: float = 1.0) -> None:
        self.shape, self.weight = _shape(shape), positive(weight, "weight", zero=True)
        self.size = self.shape[0] * self.shape[1]

    def value(self, x: Vector) -> Scalar:
        return self.weight * np.sum(_singular_values(min(self.shape), x, self.shape))

    def subgradient(self, x: Vector) -> Vector:
        return self.weight * _polar_factor(len(x), x, self.shape)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if not self.weight:
            return x.copy()
        return _shrunk(len(x) + min(self.shape) + 1, x, self.shape, tau * self.weight, np.inf)[: len(x)]


class NuclearBall(Set):
    """The singular values of x, read as a matrix of this shape, add up to at most `radius`.

    Args:
        shape: the rows and columns of the matrix, which x holds row after row.
        radius: of the ball about 0.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import NuclearBall
        >>> NuclearBall((1, 2), 5.0).prox(np.array([6.0, 8.0]), 1.0)
        array([3., 4.])
    """

    def __init__(self, shape: tuple[int, int], radius: float = 1.0) -> None:
        self.shape, self.radius = _shape(shape), positive(radius, "radius")
        self.size = self.shape[0] * self.shape[1]

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return _shrunk(len(x) + min(self.shape) + 1, x, self.shape, -np.inf, self.radius)[: len(x)]


class SemidefiniteCone(Set):
    """x, read as a square matrix with `order` rows, is symmetric and positive semidefinite.

    Args:
        order: the rows of the matrix.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import SemidefiniteCone
        >>> SemidefiniteCone(2).prox(np.array([3.0, 0.0, 0.0, -1.0]), 1.0)
        array([3., 0., 0., 0.])
    """

    def __init__(self, order: int) -> None:
        self.order = _order(order)
        self.size = self.order**2

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return _positive_part(len(x) + self.order, x, (self.order, self.order))[: len(x)]


class LogDet(Lenient):
    """−weight · log det X, where x, read as a square matrix X, is symmetric and positive definite.

    Args:
        order: the rows of X.
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import LogDet
        >>> LogDet(2, 4.0).prox(np.array([0.0, 0.0, 0.0, 3.0]), 1.0)
        array([2., 0., 0., 4.])
    """

    has_domain = True

    def __init__(self, order: int, weight: float = 1.0) -> None:
        self.order, self.weight = _order(order), positive(weight, "weight")
        self.size, self._shape = self.order**2, (self.order, self.order)

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        return self.weight * np.sum(_barrier(1, x, self._shape, np.maximum(slack, SLACK * norm(x))))

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return _lifted(len(x), x, self._shape, tau * self.weight)


def _order(order: Any) -> int:
    if not _is_count(order):
        raise InputError(f"order is {order!r}; the number of rows is needed, from 1 on")
    return int(order)


def _is_count(number: Any) -> bool:
    return isinstance(number, Integral) and not isinstance(number, bool) and int(number) > 0


def _shape(shape: Any) -> tuple[int, int]:
    sides = tuple(shape) if np.iterable(shape) else ()
    if len(sides) != 2 or not all(map(_is_count, sides)):
        raise InputError(f"shape is {shape!r}; the numbers of rows and of columns are needed, such as (4, 3)")
    return int(sides[0]), int(sides[1])


class _OfMatrix(Kernel):
    """Decorates NumPy code `function(X, *others)`. It stays in Python, which costs little beside LAPACK."""

    def evaluate(self, size: int, *args: Any) -> Vector:
        x, shape, *others = (np.array(arg, np.float64, ndmin=1) for arg in args)
        if not np.isfinite(x).all():
            return np.full(size, np.nan)
        return np.ravel(self.function(x.reshape(shape.astype(int)), *others))


def _remembered(factorise: Any, X: Array) -> Any:
    """A Jacobian is applied to many directions at one point."""
    return _factorised(factorise, X.tobytes(), X.shape)


@lru_cache(maxsize=2)
def _factorised(factorise: Any, entries: bytes, shape: tuple[int, int]) -> Any:
    return factorise(np.frombuffer(entries).reshape(shape))


def _svd(X: Array) -> Any:
    try:
        return np.linalg.svd(X, full_matrices=False)
    except np.linalg.LinAlgError:  # divide and conquer fails on rare matrices
        from scipy.linalg import svd

        return svd(X, full_matrices=False, lapack_driver="gesvd")


def _slopes(values: Array) -> Array:
    """The divided differences of max(·, 0) between all pairs of values, in a form that is safe at ties."""
    kept, sizes = np.maximum(values, 0.0), np.abs(values)
    return _ratio(kept[:, None] + kept, sizes[:, None] + sizes)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


@_OfMatrix
def _singular_values(X: Array) -> Array:
    return np.asarray(np.linalg.svd(X, compute_uv=False), np.float64)


@_OfMatrix
def _polar_factor(X: Array) -> Array:
    left, values, right = _svd(X)
    return left * (values > max(X.shape) * EPSILON * values[0]) @ right


def _level(values: Array, threshold: Array, radius: Array) -> float:
    """By how much singular values shrink; below 0 for a matrix inside the ball."""
    return float(water_level(values, radius[0]) if radius[0] < np.inf else threshold[0])


@_OfMatrix
def _shrunk(X: Array, threshold: Array, radius: Array) -> Array:
    """X, shrunk by `threshold` or into the ball; its singular values less the level; the level."""
    left, values, right = _svd(X)
    level = _level(values, threshold, radius)
    shrunk = left * np.maximum(values - level, 0.0) @ right if level > 0 else X
    return np.concatenate([shrunk.ravel(), values - level, [level]])


@_OfMatrix
def _shrunk_change(X: Array, dx: Array, threshold: Array, radius: Array) -> Array:
    left, values, right = _remembered(_svd, X)
    level, change = _level(values, threshold, radius), dx.reshape(X.shape)
    if level > 0:
        kept, inner = np.maximum(values - level, 0.0), left.T @ change @ right.T
        turned = _ratio(kept[:, None] + kept, values[:, None] + values)
        core = (_slopes(values - level) * (inner + inner.T) + turned * (inner - inner.T)) / 2
        if radius[0] < np.inf and kept.any():  # the level moves too, so that the sum stays
            core -= np.diag((kept > 0) * inner.diagonal()[kept > 0].mean())
        # What lies outside the singular vectors of the longer side only turns them.
        shares = _ratio(kept, values)
        outside = change - left @ inner @ right
        change = left @ core @ right + left * shares @ (left.T @ outside) + outside @ right.T * shares @ right
    return np.concatenate([change.ravel(), 0 * values, [0.0]])


@_OfMatrix
def _positive_part(X: Array) -> Array:
    """The nearest positive semidefinite matrix; then the eigenvalues of the symmetric part of X."""
    values, basis = np.linalg.eigh(_symmetric(X))
    return np.concatenate([_symmetric(basis * np.maximum(values, 0.0) @ basis.T).ravel(), values])


@_OfMatrix
def _positive_part_change(X: Array, dx: Array) -> Array:
    values, basis = _remembered(np.linalg.eigh, _symmetric(X))
    return np.concatenate([_turned(basis, _slopes(values), dx).ravel(), 0 * values])


@_OfMatrix
def _barrier(X: Array, slack: Array) -> Array:
    values = np.linalg.eigvalsh(_symmetric(X))
    inside = values[0] > 0 and np.linalg.norm(X - X.T) / 2 <= slack[0]
    return np.array(-np.log(values).sum() if inside else np.inf)


@_OfMatrix
def _lifted(X: Array, weight: Array) -> Array:
    """The prox of the logarithmic barrier, on the eigenvalues."""
    values, basis = np.linalg.eigh(_symmetric(X))
    return _symmetric(basis * positive_root(values, weight) @ basis.T)


@_OfMatrix
def _lifted_change(X: Array, dx: Array, weight: Array) -> Array:
    values, basis = _remembered(np.linalg.eigh, _symmetric(X))
    roots = positive_root(values, weight)
    products = np.outer(roots, roots)  # since value = root − weight/root
    return _turned(basis, products / (products + weight), dx)


def _symmetric(X: Array) -> Array:
    return X / 2 + X.T / 2


def _turned(basis: Array, slopes: Array, dx: Array) -> Array:
    """The change of a function of the eigenvalues, from its divided differences."""
    return basis @ (slopes * _symmetric(basis.T @ dx.reshape(basis.shape) @ basis)) @ basis.T


@_lifted.derivative
def _(value: Vector, dx: Vector, x: Vector, shape: Vector, weight: Scalar) -> Vector:
    return _lifted_change(len(value), x, shape, dx, weight)


@_shrunk.derivative
def _(value: Vector, dx: Vector, x: Vector, shape: Vector, threshold: Scalar, radius: Scalar) -> Vector:
    return _shrunk_change(len(value), x, shape, dx, threshold, radius)


@_positive_part.derivative
def _(value: Vector, dx: Vector, x: Vector, shape: Vector) -> Vector:
    return _positive_part_change(len(value), x, shape, dx)


@_shrunk.kinks
@_positive_part.kinks
def _(value: Vector, x: Vector, *others: Any) -> list[tuple[Any, Any, Any]]:
    """The active set is the rank."""
    return [(value[len(x) :], 0.0, np.inf)]
