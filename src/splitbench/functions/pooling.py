"""Penalties whose prox pools entries into runs of one value: total variation and the sorted ℓ1 norm."""

from typing import Any

import numpy as np

from splitbench.arrays import Array, Scalar, Vector, positive
from splitbench.compiler.native import Kernel
from splitbench.errors import InputError
from splitbench.functions.penalties import nonnegative
from splitbench.functions.term import Term


class TotalVariation(Term):
    """weight · Σ |x_{i+1} − x_i|. Its prox is exact, and takes linear time.

    Args:
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import TotalVariation
        >>> TotalVariation().prox(np.array([5.0, 1.0]), 1.0)
        array([4., 2.])
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = positive(weight, "weight", zero=True)

    def value(self, x: Vector) -> Scalar:
        return self.weight * np.sum(np.abs(x[1:] - x[:-1])) if len(x) > 1 else 0.0

    def subgradient(self, x: Vector) -> Vector:
        if len(x) == 1:
            return 0.0 * x
        slopes, zero = self.weight * np.sign(x[1:] - x[:-1]), np.zeros(1)
        return np.concatenate([zero, slopes]) - np.concatenate([slopes, zero])

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return _denoised(len(x), x, tau * self.weight) if self.weight and len(x) > 1 else x.copy()


class SortedL1(Term):
    """Σ weights_i · |x|₍ᵢ₎, where |x|₍₁₎ is the largest magnitude: the penalty of SLOPE and of OSCAR.

    Args:
        weights: one for each entry, not negative and not increasing.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import SortedL1
        >>> float(SortedL1([2.0, 1.0]).value(np.array([1.0, -3.0])))
        7.0
    """

    def __init__(self, weights: Any) -> None:
        self.weights = np.atleast_1d(nonnegative(weights, "weights"))
        self.size = len(self.weights)
        for i in np.flatnonzero(np.diff(self.weights) > 0)[:1]:
            raise InputError(f"weights[{i + 1}] exceeds weights[{i}]; they must not rise")

    def value(self, x: Vector) -> Scalar:
        return self.subgradient(x) @ x

    def subgradient(self, x: Vector) -> Vector:
        return np.sign(x) * _by_rank(len(x), np.abs(x), self._fitted(x))

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return np.sign(x) * np.maximum(_pooled(len(x), np.abs(x), tau * self._fitted(x)), 0.0)

    def _fitted(self, x: Vector) -> Array:
        """The weights. A kernel does not test its indices."""
        if len(x) != self.size:
            raise InputError(f"{self} takes {self.size} entries, and is given {len(x)}")
        return self.weights


@Kernel
def _denoised(out: Array, z: Array, weights: Array) -> None:
    """Minimises ½‖x − z‖² + weight · Σ |x_{i+1} − x_i| by dynamic programming (Johnson, 2013).

    The least cost of the first i samples, as a function of x_i, has a piecewise linear derivative. Clipping
    it to ±weight and adding the next sample's gives the next one. The best x_i for a given x_{i+1} is the
    nearest point of the interval that was not clipped.
    """
    n, mean, spread = len(z), 0.0, 0.0
    for i in range(n):
        mean += z[i] / n
    for i in range(n):
        spread += abs(z[i] - mean)
    weight = min(weights[0], spread)  # a larger one also gives a constant, and would round z away
    # The knots of the derivative are those from `first` to `last`: each a place, and a change of slope.
    places, bends, highs = np.empty(2 * n), np.empty(2 * n), np.empty(n)
    first, last, outside = n, n - 1, 0.0
    for i in range(n):
        level = -weight if i < n - 1 else 0.0
        slope, intercept = 1.0, mean - z[i] - outside
        while first <= last and slope * places[first] + intercept < level:
            slope, intercept = slope + bends[first], intercept - bends[first] * places[first]
            first += 1
        first -= 1
        out[i] = places[first] = (level - intercept) / slope
        bends[first] = slope
        slope, intercept = 1.0, mean - z[i] + outside
        while first < last and slope * places[last] + intercept > weight:
            slope, intercept = slope - bends[last], intercept + bends[last] * places[last]
            last -= 1
        last += 1
        highs[i] = places[last] = (weight - intercept) / slope
        bends[last], outside = -slope, weight
    for i in range(n - 2, -1, -1):
        out[i] = min(max(out[i + 1], out[i]), highs[i])
    # The jumps give each run's value anew, free of the rounding that the recursion gathered.
    start, total, before = 0, 0.0, 0.0
    for i in range(n):
        total += z[i] - z[start]
        if i == n - 1 or out[i + 1] != out[i]:
            after = 0.0 if i == n - 1 else weight if out[i + 1] > out[i] else -weight
            for j in range(start, i + 1):
                out[j] = z[start] + (total + after - before) / (i + 1 - start)
            start, total, before = i + 1, 0.0, after


@_denoised.derivative
def _(value: Vector, dx: Vector, x: Vector, weight: Scalar) -> Vector:
    return _run_means(len(x), dx, value)


@_denoised.kinks
def _(value: Vector, x: Vector, weight: Scalar) -> list[tuple[Any, Any, Any]]:
    """The multiplier of a link is ±weight where the link jumps, and between them where it does not."""
    return [(_running_sums(len(x) - 1, value - x) + value[1:] - value[:-1], -weight, weight)]


@Kernel
def _running_sums(out: Array, x: Array) -> None:
    total = 0.0
    for i in range(len(out)):
        total += x[i]
        out[i] = total


@Kernel
def _run_means(out: Array, x: Array, levels: Array) -> None:
    """The mean of x over each run of equal levels."""
    start, total = 0, 0.0
    for i in range(len(x)):
        total += x[i]
        if i == len(x) - 1 or levels[i + 1] != levels[i]:
            for j in range(start, i + 1):
                out[j] = total / (i + 1 - start)
            start, total = i + 1, 0.0


@Kernel
def _by_rank(out: Array, x: Array, values: Array) -> None:
    """The first of the values in the place of the largest entry of x, and so on."""
    for rank, i in enumerate(np.argsort(x)[::-1]):
        out[i] = values[rank]


@_by_rank.derivative
def _(value: Vector, dx: Vector, x: Vector, values: Vector) -> Vector:
    return 0.0 * dx


@Kernel
def _in_order(out: Array, values: Array, x: Array) -> None:
    """The inverse of `_by_rank`."""
    for rank, i in enumerate(np.argsort(x)[::-1]):
        out[rank] = values[i]


@Kernel
def _pooled(out: Array, x: Array, weights: Array) -> None:
    """The nearest sequence that never rises to x, sorted downwards, less the weights; in the order of x."""
    order = np.argsort(x)[::-1]
    totals, counts, top = np.empty(len(x)), np.empty(len(x)), -1
    for rank in range(len(x)):
        top += 1
        totals[top], counts[top] = x[order[rank]] - weights[rank], 1.0
        while top and totals[top - 1] * counts[top] < totals[top] * counts[top - 1]:
            totals[top - 1] += totals[top]
            counts[top - 1] += counts[top]
            top -= 1
    rank = 0
    for run in range(top + 1):
        for _ in range(int(counts[run])):
            out[order[rank]] = totals[run] / counts[run]
            rank += 1


@_pooled.derivative
def _(value: Vector, dx: Vector, x: Vector, weights: Vector) -> Vector:
    n = len(x)
    return _by_rank(n, x, _run_means(n, _in_order(n, dx, x), _in_order(n, value, x)))


@_pooled.kinks
def _(value: Vector, x: Vector, weights: Vector) -> list[tuple[Any, Any, Any]]:
    """A link drops where two runs meet, and has a negative multiplier within one. Below 0 neither counts."""
    if (n := len(x)) == 1:
        return []
    levels = _in_order(n, value, x)
    links = _running_sums(n - 1, _in_order(n, x - value, x) - weights) + levels[:-1] - levels[1:]
    return [(np.where(levels[:-1] > 0, links, levels[:-1]), 0.0, np.inf)]
