"""Symbolic vectors and numbers, on which a method's own code can run.

A `Point` is a linear combination of unknown vectors, with exact rational coefficients. The product of two
points is an `InnerProducts`, which is what a `distance` computes. Any other number that depends on the
iterates is `MEASURED`: a method may keep it in its state, but may neither scale a vector nor branch by it.
Every operation that would take the method outside the linear recursions raises `OutOfReachError`.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from splitbench.proofs.checker import Number, Ratio
from splitbench.proofs.dimension import AnySize, refuse_dimension
from splitbench.proofs.errors import ADAPTS, AdaptiveMethodError, OutOfReachError
from splitbench.proofs.variables import Variable

# Unknown vectors are numbered as they are made, so a greater number means a later vector.
_UNKNOWNS = itertools.count()

# The NumPy functions that stand for Python's binary operators, with the stems of the operators' methods.
_OPERATORS = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv", "matmul": "matmul"}


def exact(number: Any) -> Number:
    """Return a coefficient as the rational number that its float stands for, or as a rational function."""
    if isinstance(number, Fraction | Ratio):
        return number
    if isinstance(number, Variable):
        return number.value
    if isinstance(number, _Symbolic):
        _refuse_adaptive()
    if np.ndim(number):
        raise OutOfReachError("it multiplies by an array, and so treats the coordinates apart")
    if not math.isfinite(number):
        raise OutOfReachError(f"one of its coefficients is {number} for these constants")
    return Fraction(float(number))


def is_vector(value: Any) -> bool:
    return isinstance(value, Point) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _refuse_adaptive(*_: Any) -> NoReturn:
    raise AdaptiveMethodError(ADAPTS)


def _refuse_nonlinear(*_: Any) -> NoReturn:
    raise OutOfReachError("it reads the coordinates of a vector, or applies a nonlinear operation to one")


def _measured(*operands: Any) -> Measured:
    """Return the result of an operation on a number that depends on the iterates. No vector may take part."""
    if any(is_vector(operand) for operand in operands):
        _refuse_adaptive()
    return MEASURED


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    if not isinstance(condition, Real | np.bool_):
        return _measured(condition, if_true, if_false)
    chosen = if_true if condition else if_false
    return chosen * 1  # NumPy would return a copy too.


def _norm(x: Any, *order: Any) -> Any:
    if order:
        _refuse_nonlinear()
    return (x @ x) ** 0.5


_ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.zeros_like: lambda x: 0 * x,
    np.copy: lambda x: 1 * x,
    np.where: _where,
    np.dot: operator.matmul,
    np.vdot: operator.matmul,
    np.inner: operator.matmul,
    np.linalg.norm: _norm,
}


class _Symbolic:
    """Makes NumPy's scalars and functions defer to the operators of a subclass."""

    def __array_ufunc__(self, function: Any, how: str, *operands: Any, **options: Any) -> Any:
        name = function.__name__
        if how == "__call__" and not options:
            if name in _OPERATORS and self is not MEASURED:
                return self._apply_operator(_OPERATORS[name], *operands)
            if name == "negative":
                return -1 * operands[0]
            if name == "sqrt" and isinstance(self, InnerProducts):
                return self**0.5
            if not isinstance(self, Point):
                return _measured(*operands)
        if isinstance(self, Point):
            _refuse_nonlinear()
        _refuse_adaptive()

    def _apply_operator(self, stem: str, left: Any, right: Any) -> Any:
        if left is self:
            return getattr(self, f"__{stem}__")(right)
        return getattr(self, f"__r{stem}__", _refuse_nonlinear)(left)

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        if function not in _ARRAY_FUNCTIONS or options:
            raise OutOfReachError(f"it applies numpy.{function.__name__} to what depends on the iterates")
        return _ARRAY_FUNCTIONS[function](*operands)


class Point(_Symbolic):
    """A linear combination of unknown vectors. Like an array, it is changed in place by `+=`.

    `coefficients` maps the number of each unknown vector to its coefficient, and holds no zeros. `size` is
    the dimension that the method sees.
    """

    ndim = 1

    def __init__(self, coefficients: Mapping[int, Fraction] | None = None, size: int = 0) -> None:
        self.coefficients = {unknown: value for unknown, value in (coefficients or {}).items() if value}
        self.size = size
        self.shape = (size,)

    @staticmethod
    def unknown(size: int = 0) -> Point:
        """Return a new unknown vector."""
        return Point({next(_UNKNOWNS): Fraction(1)}, size)

    @staticmethod
    def of(value: Any) -> Point:
        """Return the value as a point. The only constant vector that a method may use is zero."""
        if isinstance(value, Point):
            return value
        if not isinstance(value, Real | np.ndarray):
            _refuse_adaptive()
        entries = np.asarray(value)
        if entries.any():
            raise OutOfReachError("it adds a constant to a vector")
        return Point(size=entries.size if entries.ndim else 0)

    @staticmethod
    def combination(weights: Iterable[Fraction], points: Iterable[Point]) -> Point:
        """Return Σ weight · point."""
        total: dict[int, Fraction] = {}
        for weight, point in zip(weights, points, strict=False):
            if not weight:
                continue
            for unknown, value in point.coefficients.items():
                _accumulate(total, unknown, weight * value)
        return Point(total)

    def same_as(self, other: Point) -> bool:
        """Return whether both are the same combination. `==` would compare coordinates, and is refused."""
        return self.coefficients == other.coefficients

    def __add__(self, other: Any) -> Point:
        other = Point.of(other)
        total = dict(self.coefficients)
        for unknown, value in other.coefficients.items():
            _accumulate(total, unknown, value)
        return Point(total, self.size or other.size)

    def __mul__(self, factor: Any) -> Point:
        if isinstance(factor, Point):
            _refuse_nonlinear()
        factor = exact(factor)
        return Point({unknown: factor * value for unknown, value in self.coefficients.items()}, self.size)

    def __truediv__(self, divisor: Any) -> Point:
        return self * (1 / (divisor if isinstance(divisor, Variable) else exact(divisor)))

    def __neg__(self) -> Point:
        return self * -1

    def __sub__(self, other: Any) -> Point:
        return self + -Point.of(other)

    def __rsub__(self, other: Any) -> Point:
        return -self + other

    def __matmul__(self, other: Any) -> InnerProducts:
        product = (Fraction(1), self.copy(), Point.of(other).copy())
        return InnerProducts((product,))

    def copy(self) -> Point:
        return Point(self.coefficients, self.size)

    def _assign(self, other: Point) -> Point:
        self.coefficients = other.coefficients
        return self

    def __iadd__(self, other: Any) -> Point:
        return self._assign(self + other)

    def __isub__(self, other: Any) -> Point:
        return self._assign(self - other)

    def __imul__(self, factor: Any) -> Point:
        return self._assign(self * factor)

    def __itruediv__(self, divisor: Any) -> Point:
        return self._assign(self / divisor)

    def __len__(self) -> int:
        if isinstance(self.size, AnySize) and not self.size.allows_len:
            refuse_dimension()
        return self.size

    __radd__ = __add__
    __rmul__ = __mul__
    __pos__ = copy
    dot = __matmul__
    __array__ = __getitem__ = __setitem__ = __abs__ = __pow__ = __bool__ = __rmatmul__ = _refuse_nonlinear
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse_nonlinear


def _accumulate(total: dict[int, Fraction], unknown: int, value: Fraction) -> None:
    """Add to a coefficient. Adding fractions is slow, so a new coefficient is not added to a zero."""
    if unknown in total:
        total[unknown] += value
    else:
        total[unknown] = value


@dataclass(frozen=True, eq=False)
class InnerProducts(_Symbolic):
    """The number Σ weight · ⟨a, b⟩ over the triples (weight, a, b) in `products`, or its square root.

    An operation whose result is not of this form yields `MEASURED`.
    """

    products: tuple[tuple[Fraction, Point, Point], ...]
    is_root: bool = False

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Real) and other == 0:  # `sum` starts from 0.
            return self
        if not isinstance(other, InnerProducts) or self.is_root or other.is_root:
            return _measured(other)
        return InnerProducts(self.products + other.products)

    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, _Symbolic):
            return _measured(factor)
        if self.is_root and factor < 0:
            return MEASURED
        factor = exact(factor)
        if self.is_root:
            factor = factor**2  # It moves under the root.
        scaled = tuple((factor * weight, a, b) for weight, a, b in self.products)
        return InnerProducts(scaled, self.is_root)

    def __truediv__(self, divisor: Any) -> Any:
        if isinstance(divisor, _Symbolic):
            return _measured(divisor)
        return self * (1 / (divisor if isinstance(divisor, Variable) else exact(divisor)))

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -1 * other

    def __pow__(self, power: Any) -> Any:
        if self.is_root and power == 2:
            return InnerProducts(self.products)
        if not self.is_root and power == 0.5:
            return InnerProducts(self.products, is_root=True)
        return _measured(power)

    __radd__ = __add__
    __rmul__ = __mul__
    __abs__ = __rsub__ = __rtruediv__ = __lt__ = __le__ = __gt__ = __ge__ = _measured
    __eq__ = __ne__ = _measured  # type: ignore[assignment]
    __float__ = __bool__ = __array__ = _refuse_adaptive


class Measured(_Symbolic):
    """A number that depends on the iterates in a way that we do not follow. Its one instance is MEASURED."""

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _measured
    __neg__ = __abs__ = __pow__ = __rpow__ = __mod__ = __floordiv__ = _measured
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _measured  # type: ignore[assignment]
    __float__ = __bool__ = __array__ = _refuse_adaptive


MEASURED = Measured()
