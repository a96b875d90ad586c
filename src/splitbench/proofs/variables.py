"""Numbers that stand for a step, a parameter or a constant while a method's code runs.

A `Variable` is an exact rational function. It lets one trace stand for a whole range, or for a formula. Even
at a single point it is useful, since it keeps an identity such as σ · (1/σ) = 1, which floats would lose.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import Any, Self
from unittest import mock

from splitbench.proofs.checker import Number, Polynomial, Ratio
from splitbench.proofs.errors import OutOfReachError


class StandIn:
    """A finite number that is no float. A subclass gives +, *, ** and `is_positive`, and the rest follows."""

    def __add__(self, other: Any) -> Any:
        raise NotImplementedError

    def __mul__(self, other: Any) -> Any:
        raise NotImplementedError

    def __pow__(self, exponent: Any) -> Any:
        raise NotImplementedError

    def is_positive(self) -> bool:
        raise NotImplementedError

    def is_zero(self) -> bool:
        raise NotImplementedError

    def __radd__(self, other: Any) -> Any:
        return self.__add__(other)

    def __rmul__(self, other: Any) -> Any:
        return self.__mul__(other)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Self:
        return self

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, StandIn):
            return self * other**-1
        return 0.0 if math.isinf(other) else self * (1 / Fraction(other))

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1 * other

    def __abs__(self) -> Any:
        return -self if self < 0 else self

    def __gt__(self, other: Any) -> bool:
        return _is_positive(self - other)

    def __lt__(self, other: Any) -> bool:
        return _is_positive(other - self)

    def __le__(self, other: Any) -> bool:
        return not self > other

    def __ge__(self, other: Any) -> bool:
        return not self < other

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StandIn | Real):
            return False
        difference = self - other
        return difference.is_zero() if isinstance(difference, StandIn) else bool(difference == 0)

    def __bool__(self) -> bool:
        return not self.is_zero()

    def sqrt(self) -> Any:  # NumPy's function calls this.
        return self**0.5

    def _times_infinity(self, infinity: float) -> float:
        return infinity if self > 0 else -infinity

    __hash__ = None  # type: ignore[assignment]


def _is_positive(value: Any) -> bool:
    return value.is_positive() if isinstance(value, StandIn) else bool(value > 0)


# What each function of `math` does with stand-ins.
_MATH: dict[str, Any] = {
    "isfinite": lambda _: True,
    "isinf": lambda _: False,
    "isnan": lambda _: False,
    "fabs": abs,
    "sqrt": lambda x: x**0.5,
    "pow": lambda x, exponent: x**exponent,
    "hypot": lambda x, y: (x * x + y * y) ** 0.5,
    "exp": lambda x: x.exp(),
    "log": lambda x: x.log(),
}


@contextmanager
def math_on_stand_ins() -> Iterator[None]:
    """Let the functions of `math` take stand-ins, which they would otherwise try to turn into floats."""

    def either(on_floats: Any, on_stand_ins: Any, *arguments: Any) -> Any:
        has_stand_in = any(isinstance(argument, StandIn) for argument in arguments)
        return (on_stand_ins if has_stand_in else on_floats)(*arguments)

    with ExitStack() as stack:
        for name, on_stand_ins in _MATH.items():
            stack.enter_context(
                mock.patch.object(math, name, partial(either, getattr(math, name), on_stand_ins))
            )
        yield


def value_at(value: Number, point: Mapping[str, Fraction]) -> Fraction:
    """Return a Fraction or a Ratio at these values of the variables."""

    def evaluate(polynomial: Polynomial) -> Fraction:
        terms = (
            weight * math.prod(point[name] for name in monomial) for monomial, weight in polynomial.items()
        )
        return sum(terms, Fraction(0))

    if not isinstance(value, Ratio):
        return Fraction(value)
    return evaluate(value.numerator) / math.prod(
        evaluate(dict(factor)) for factor in value.factors.elements()
    )


@dataclass
class Branch:
    """The way that a method's code takes at one point. A trace holds wherever the code takes the same way.

    `signs` has each number that is positive there, or only nonnegative if it is not strict, by its text.
    """

    point: dict[str, Fraction]
    signs: dict[tuple[str, bool], Number] = field(default_factory=dict)

    def assume(self, value: Number, strict: bool) -> None:
        if isinstance(value, Ratio):
            self.signs[str(value), strict] = value


class Variable(StandIn):
    """An exact number, which may depend on the variables. It is compared at the point of its branch."""

    def __init__(self, value: Number, branch: Branch) -> None:
        self.value = value
        self.branch = branch

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Variable):
            return Variable(self.value + other.value, self.branch)
        if not isinstance(other, Real):
            return NotImplemented
        return other if math.isinf(other) else Variable(self.value + _fraction(other), self.branch)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Variable):
            return Variable(self.value * other.value, self.branch)
        if not isinstance(other, Real):
            return NotImplemented
        if math.isinf(other):
            return self._times_infinity(float(other))
        return Variable(self.value * _fraction(other), self.branch)

    def __pow__(self, exponent: Any) -> Any:
        power = float(exponent)
        if not power.is_integer():
            return Variable(Fraction(float(self) ** power), self.branch)
        if power < 0 and self.is_zero():
            raise ZeroDivisionError("division by zero")
        result = self.value ** abs(int(power))
        return Variable(1 / result if power < 0 else result, self.branch)

    def __float__(self) -> float:
        if isinstance(self.value, Ratio):
            raise OutOfReachError("its coefficients are not rational functions of what varies")
        return float(self.value)

    def is_positive(self) -> bool:
        outcome = value_at(self.value, self.branch.point) > 0
        self.branch.assume(self.value if outcome else -self.value, strict=outcome)
        return outcome

    def is_zero(self) -> bool:
        if not isinstance(self.value, Ratio):
            return bool(self.value == 0)
        here = value_at(self.value, self.branch.point)
        if here == 0:
            raise OutOfReachError("its code takes a branch for exactly these values")
        self.branch.assume(self.value if here > 0 else -self.value, strict=True)
        return False


def _fraction(number: Any) -> Fraction:
    return number if isinstance(number, Fraction) else Fraction(float(number))
