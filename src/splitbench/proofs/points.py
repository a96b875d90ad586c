"""Symbolic vectors: linear combinations of unknown ones, with exact rational coefficients."""

from __future__ import annotations

import itertools
import math
import operator
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from splitbench.proofs.errors import ADAPTS, AdaptiveMethodError, OutOfReachError

_NAMES = itertools.count()


def exact(number: Any) -> Fraction:
    """A coefficient as the rational that it is."""
    if isinstance(number, Fraction):
        return number
    if isinstance(number, _Symbolic):
        _adaptive()
    if np.ndim(number):
        raise OutOfReachError("it multiplies by an array, and so treats the coordinates apart")
    if not math.isfinite(number):
        raise OutOfReachError(f"one of its coefficients is {number} for these constants")
    return Fraction(float(number))


def _adaptive(*_: Any) -> NoReturn:
    raise AdaptiveMethodError(ADAPTS)


def _nonlinear(*_: Any) -> NoReturn:
    raise OutOfReachError("it reads the coordinates of a vector, or applies a nonlinear operation to one")


def _measured(*inputs: Any) -> _Measured:
    """Any function of numbers, some of which are not known."""
    vectors = (isinstance(one, Point) or (isinstance(one, np.ndarray) and one.ndim) for one in inputs)
    return _adaptive() if any(vectors) else MEASURED


def _dimensional(*_: Any) -> NoReturn:
    raise OutOfReachError("it uses the dimension for more than the length of a zero vector")


class AnySize(int):
    """The dimension, where a proof is to hold in every one. It serves only as a length."""

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _dimensional
    __floordiv__ = __rfloordiv__ = __mod__ = __and__ = __pow__ = __float__ = _dimensional
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _dimensional


class _Symbolic:
    """Lets NumPy's scalars and functions defer to the operators of a subclass."""

    def __array_ufunc__(self, function: Any, how: str, *inputs: Any, **options: Any) -> Any:
        name = {"subtract": "sub", "multiply": "mul", "divide": "truediv"}.get(function.__name__)
        name = name or function.__name__
        if how == "__call__" and not options:
            if name in ("add", "sub", "mul", "truediv", "matmul") and self is not MEASURED:
                first, second = inputs
                if first is self:
                    return getattr(self, f"__{name}__")(second)
                return getattr(self, f"__r{name}__", _nonlinear)(first)
            if name == "negative":
                return -1 * inputs[0]
            if name == "sqrt" and isinstance(self, InnerProducts):
                return self**0.5
            if not isinstance(self, Point):
                return _measured(*inputs)
        return _nonlinear() if isinstance(self, Point) else _adaptive()

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        linear: dict[Any, Any] = {
            np.zeros_like: lambda x: 0 * x,
            np.copy: lambda x: 1 * x,
            np.where: lambda test, a, b: (
                (a if test else b) * 1 if isinstance(test, Real | np.bool_) else _measured(test, a, b)
            ),
            np.dot: operator.matmul,
            np.vdot: operator.matmul,
            np.inner: operator.matmul,
            np.linalg.norm: lambda x, *order: _nonlinear() if order else (x @ x) ** 0.5,
        }
        if function not in linear or options:
            raise OutOfReachError(f"it applies numpy.{function.__name__} to what depends on the iterates")
        return linear[function](*inputs)


class Point(_Symbolic):
    """Σ coefficient · unknown. Like an array, it is changed in place by += and its kin."""

    ndim = 1

    def __init__(self, parts: Mapping[int, Fraction] | None = None, size: int = 0) -> None:
        self.parts = {name: value for name, value in (parts or {}).items() if value}
        self.size, self.shape = size, (size,)

    @staticmethod
    def unknown(size: int = 0) -> Point:
        return Point({next(_NAMES): Fraction(1)}, size)

    @staticmethod
    def of(value: Any) -> Point:
        if isinstance(value, Point):
            return value
        if not isinstance(value, Real | np.ndarray):
            _adaptive()
        if (entries := np.asarray(value)).any():
            raise OutOfReachError("it adds a constant to a vector")
        return Point(size=entries.size if entries.ndim else 0)

    @staticmethod
    def combination(weights: Iterable[Fraction], points: Iterable[Point]) -> Point:
        parts: dict[int, Fraction] = {}
        for weight, point in zip(weights, points, strict=False):
            for name, value in point.parts.items() if weight else ():
                parts[name] = parts[name] + weight * value if name in parts else weight * value
        return Point(parts)

    def __add__(self, other: Any) -> Point:
        other, parts = Point.of(other), dict(self.parts)
        for name, value in other.parts.items():
            parts[name] = parts[name] + value if name in parts else value
        return Point(parts, self.size or other.size)

    def __mul__(self, factor: Any) -> Point:
        factor = _nonlinear() if isinstance(factor, Point) else exact(factor)
        return Point({name: factor * value for name, value in self.parts.items()}, self.size)

    def __truediv__(self, divisor: Any) -> Point:
        return self * (1 / exact(divisor))

    def __neg__(self) -> Point:
        return self * -1

    def __sub__(self, other: Any) -> Point:
        return self + -Point.of(other)

    def __rsub__(self, other: Any) -> Point:
        return -self + other

    def __matmul__(self, other: Any) -> InnerProducts:
        return InnerProducts(((Fraction(1), self.copy(), Point.of(other).copy()),))

    def copy(self) -> Point:
        return Point(self.parts, self.size)

    def _become(self, other: Point) -> Point:
        self.parts = other.parts
        return self

    def __iadd__(self, other: Any) -> Point:
        return self._become(self + other)

    def __isub__(self, other: Any) -> Point:
        return self._become(self - other)

    def __imul__(self, factor: Any) -> Point:
        return self._become(self * factor)

    def __itruediv__(self, divisor: Any) -> Point:
        return self._become(self / divisor)

    def __len__(self) -> int:
        # len() returns a plain int, whose use cannot be followed. It is granted for np.zeros(len(x)).
        if isinstance(self.size, AnySize) and "zeros" not in sys._getframe(1).f_code.co_names:
            _dimensional()
        return self.size

    __radd__, __rmul__, __pos__, dot = __add__, __mul__, copy, __matmul__
    __array__ = __getitem__ = __setitem__ = __abs__ = __pow__ = __bool__ = __rmatmul__ = _nonlinear
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _nonlinear


@dataclass(frozen=True, eq=False)
class InnerProducts(_Symbolic):
    """Σ weight · ⟨a, b⟩, or its square root: what a `distance` may compute."""

    products: tuple[tuple[Fraction, Point, Point], ...]
    rooted: bool = False

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Real) and other == 0:
            return self
        if not isinstance(other, InnerProducts) or self.rooted or other.rooted:
            return _measured(other)
        return InnerProducts(self.products + other.products)

    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, _Symbolic) or (self.rooted and exact(factor) < 0):
            return _measured(factor)
        factor = exact(factor) ** (2 if self.rooted else 1)
        return InnerProducts(tuple((factor * weight, a, b) for weight, a, b in self.products), self.rooted)

    def __truediv__(self, divisor: Any) -> Any:
        return _measured(divisor) if isinstance(divisor, _Symbolic) else self * (1 / exact(divisor))

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -1 * other

    def __pow__(self, power: Any) -> Any:
        undoes = power == (2 if self.rooted else 0.5)
        return InnerProducts(self.products, not self.rooted) if undoes else _measured(power)

    __radd__, __rmul__ = __add__, __mul__
    __abs__ = __rsub__ = __rtruediv__ = __lt__ = __le__ = __gt__ = __ge__ = _measured
    __eq__ = __ne__ = _measured  # type: ignore[assignment]
    __float__ = __bool__ = __array__ = _adaptive


class _Measured(_Symbolic):
    """A number that is not known. A step may compute others from it, but neither scale nor branch by it."""

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _measured
    __neg__ = __abs__ = __pow__ = __rpow__ = __mod__ = __floordiv__ = _measured
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _measured  # type: ignore[assignment]
    __float__ = __bool__ = __array__ = _adaptive


MEASURED = _Measured()
