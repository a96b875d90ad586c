"""Numbers that enclose a function on a box: a polynomial, and a bound on its error.

The box is mapped to [−1, 1] in each variable, and the polynomial is a sum of products of Chebyshev
polynomials. Each of those is at most 1 in size, so the sum of the absolute coefficients bounds any part that
is cut off. The arithmetic is in floats, and its rounding is left to the caller's margin.

A comparison may come out both ways on the box. `all_paths` therefore runs the code again for each outcome.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.polynomial import chebyshev

from splitbench.arrays import Array
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.variables import StandIn

DEGREE = 6  # This is the degree of the polynomial in each variable.
SERIES_TERMS = 8  # A power, an exponential or a logarithm is expanded to this order.
MOST_PATHS = 64
# A number that exceeds zero by no more than this share of its size counts as zero. A range may then end
# exactly where a claim does, as at τ = 2β.
ROUNDING = 1e-13


class TooWideError(Exception):
    """The box is too wide for the function to be enclosed, but a smaller one may do."""


@dataclass
class Path:
    """One way through the code. `choices` are the outcomes of its undecided comparisons."""

    choices: list[bool]
    conditions: list[Enclosure] = field(default_factory=list)  # Each is nonnegative where this way is taken.
    asked: dict[Any, bool] = field(default_factory=dict)  # The same question gets the same answer.

    def answer(self, question: Any) -> bool:
        if question not in self.asked:
            if len(self.asked) == len(self.choices):
                self.choices.append(False)
            self.asked[question] = self.choices[len(self.asked)]
        return self.asked[question]


def all_paths(run: Callable[[Path], Any]) -> Iterator[tuple[Path, Any]]:
    """Yield each path of `run` with its result, by counting through the choices like binary digits."""
    choices: list[bool] = []
    for _ in range(MOST_PATHS):
        path = Path(choices)
        yield path, run(path)
        choices = list(path.choices)
        while choices and choices[-1]:
            choices.pop()
        if not choices:
            return
        choices[-1] = True
    raise TooWideError


class Enclosure(StandIn):
    """A function within `error` of a polynomial, whose `coefficients` have an axis for each variable."""

    def __init__(self, coefficients: Array, error: float, path: Path) -> None:
        self.coefficients = coefficients
        self.error = error
        self.path = path

    @staticmethod
    def variables(intervals: Sequence[tuple[float, float]], path: Path) -> list[Enclosure]:
        variables = []
        for axis, (low, high) in zip(np.eye(len(intervals), dtype=int), intervals, strict=True):
            coefficients = np.zeros((DEGREE + 1,) * len(intervals))
            coefficients.flat[0] = (low + high) / 2
            coefficients[tuple(axis)] = (high - low) / 2
            variables.append(Enclosure(coefficients, 0.0, path))
        return variables

    @property
    def centre(self) -> float:
        return float(self.coefficients.flat[0])

    @property
    def radius(self) -> float:
        """A bound on the distance of the function from `centre`."""
        return float(np.abs(self.coefficients.flat[1:]).sum()) + self.error

    @property
    def ends(self) -> tuple[float, float]:
        """A lower and an upper bound. Bernstein coefficients give closer ones than `radius` on a wide box."""
        bernstein = _along_each_axis(_to_bernstein(), self.coefficients)
        low = max(float(bernstein.min()) - self.error, self.centre - self.radius)
        high = min(float(bernstein.max()) + self.error, self.centre + self.radius)
        return low, high

    @property
    def size(self) -> float:
        """A bound on the absolute value of the function."""
        return abs(self.centre) + self.radius

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Enclosure):
            return Enclosure(self.coefficients + other.coefficients, self.error + other.error, self.path)
        if not isinstance(other, Real):
            return NotImplemented
        if math.isinf(other):
            return other
        coefficients = self.coefficients.copy()
        coefficients.flat[0] += float(other)
        return Enclosure(coefficients, self.error, self.path)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Real):
            factor = float(other)
            if math.isinf(factor):
                return self._times_infinity(factor)
            return (
                Enclosure(self.coefficients * factor, self.error * abs(factor), self.path) if factor else 0.0
            )
        if not isinstance(other, Enclosure):
            return NotImplemented
        a, b = self.coefficients, other.coefficients
        to_values, to_coefficients = _at_nodes(2 * DEGREE + 1)  # So many values determine the product.
        values = [_along_each_axis(to_values[:, : DEGREE + 1], factor) for factor in (a, b)]
        product = _along_each_axis(to_coefficients, values[0] * values[1])
        kept = product[(slice(DEGREE + 1),) * a.ndim]
        cut_off = max(np.abs(product).sum() - np.abs(kept).sum(), 0.0)
        carried = self.error * np.abs(b).sum() + other.error * np.abs(a).sum() + self.error * other.error
        return Enclosure(kept, float(cut_off + carried), self.path)

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, Enclosure):
            return (exponent * self.log()).exp()
        power = float(exponent)
        if power.is_integer() and 0 <= power <= SERIES_TERMS:
            return math.prod([self] * int(power), start=1.0)  # type: ignore[list-item]
        if power.is_integer() and power < 0:
            return self._reciprocal() ** -power
        low, high = self._positive_ends()
        binomials = np.cumprod([1.0, *((power - k) / (k + 1) for k in range(SERIES_TERMS + 1))])
        return self._series(lambda k, x: binomials[k] * x ** (power - k), (low, high))

    def _reciprocal(self) -> Enclosure:
        """Interpolate 1/x by a polynomial q. With e = 1 − xq, the error of q is qe/(1 − e)."""
        to_values, to_coefficients = _at_nodes(DEGREE + 1)
        values = _along_each_axis(to_values, self.coefficients)
        if not values.all():
            raise TooWideError
        coefficients = _along_each_axis(to_coefficients, 1 / values)
        guess = Enclosure(coefficients, 0.0, self.path)
        defect = (1 - self * guess).size
        if not defect < 1:
            raise TooWideError
        return Enclosure(coefficients, guess.size * defect / (1 - defect), self.path)

    def exp(self) -> Enclosure:
        return self._series(lambda k, x: math.exp(x) / math.factorial(k), (self.centre + self.radius,))

    def log(self) -> Enclosure:
        return self._series(lambda k, x: -((-x) ** -k) / k if k else math.log(x), self._positive_ends())

    def _positive_ends(self) -> tuple[float, float]:
        if not self.centre > self.radius:
            raise TooWideError
        return self.centre - self.radius, self.centre + self.radius

    def _series(self, taylor: Callable[[int, float], float], ends: Sequence[float]) -> Enclosure:
        """Apply the function whose Taylor coefficient k at x is given. The last one is greatest at an end."""
        offset = self - self.centre
        result = Enclosure(0 * self.coefficients, 0.0, self.path)
        for k in reversed(range(SERIES_TERMS + 1)):
            result = result * offset + taylor(k, self.centre)
        order = SERIES_TERMS + 1
        result.error += max(abs(taylor(order, end)) for end in ends) * self.radius**order
        return result

    def is_positive(self) -> bool:
        slack = ROUNDING * self.size
        low, high = self.ends
        if low > slack or high <= slack:
            return low > slack
        outcome = self.path.answer(("positive", self.coefficients.tobytes(), self.error))
        self.path.conditions.append(self if outcome else -self)
        return outcome

    def is_zero(self) -> bool:
        low, high = self.ends
        if max(low, -high) > ROUNDING * self.size:
            return False
        return self.radius == 0 or self.path.answer(("zero", self.coefficients.tobytes(), self.error))

    def __float__(self) -> NoReturn:
        raise OutOfReachError("its claim is computed by more than arithmetic, powers, math.exp and math.log")


@cache
def _at_nodes(count: int) -> tuple[Any, Any]:
    """Return the matrix that takes so many coefficients to the values at as many nodes, and its inverse."""
    matrix = chebyshev.chebvander(chebyshev.chebpts1(count), count - 1)
    return matrix, np.linalg.inv(matrix)


@cache
def _to_bernstein() -> Any:
    t = (1 + chebyshev.chebpts1(DEGREE + 1)) / 2
    basis = [math.comb(DEGREE, i) * t**i * (1 - t) ** (DEGREE - i) for i in range(DEGREE + 1)]
    to_values, _ = _at_nodes(DEGREE + 1)
    return np.linalg.solve(np.transpose(basis), to_values)


def _along_each_axis(matrix: Array, tensor: Array) -> Array:
    for _ in range(tensor.ndim):
        tensor = np.moveaxis(tensor @ matrix.T, -1, 0)
    return tensor
