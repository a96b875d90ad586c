"""Penalties whose prox pools entries into runs of equal value: total variation and the sorted ℓ1 norm.

Neither prox is a formula, so each is a `Kernel`: a loop that is compiled into the method's own. That is why
the isotonic regression here is not SciPy's, which only Python can call.

Each kernel comes with two rules. Its derivative rule gives the Jacobian, which averages over each run. Its
kink rule gives quantities that cross a bound whenever the runs change.
"""

from typing import Any

import numpy as np

from splitbench.arrays import Array, Scalar, Vector, positive
from splitbench.compiler.native import Kernel
from splitbench.errors import InputError
from splitbench.functions.inputs import nonnegative
from splitbench.functions.term import Term


class TotalVariation(Term):
    """The total variation weight · Σ |x_{i+1} − x_i|.

    It is nonsmooth. Its prox is exact and takes linear time, by dynamic programming (Johnson, 2013).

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
        if len(x) <= 1:
            return 0.0
        jumps = abs(x[1:] - x[:-1])  # Unlike np.abs, this may reuse its argument's memory.
        return self.weight * np.sum(jumps)

    def subgradient(self, x: Vector) -> Vector:
        if len(x) == 1:
            return 0.0 * x
        slopes = self.weight * np.sign(x[1:] - x[:-1])
        zero = np.zeros(1)
        return np.concatenate([zero, slopes]) - np.concatenate([slopes, zero])

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if not self.weight or len(x) <= 1:
            return x.copy()
        return _total_variation_prox(len(x), x, tau * self.weight)


class SortedL1(Term):
    """The sorted ℓ1 norm Σ weights_i · |x|₍ᵢ₎, the penalty of SLOPE and of OSCAR. |x|₍₁₎ is the largest.

    It is nonsmooth. Its prox sorts the magnitudes, subtracts τ · weights, and fits a sequence that never
    rises by pooling adjacent violators. It then clips at 0, and restores the order and the signs.

    Args:
        weights: one for each entry. They must not be negative, and must not increase.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import SortedL1
        >>> float(SortedL1([2.0, 1.0]).value(np.array([1.0, -3.0])))
        7.0
    """

    def __init__(self, weights: Any) -> None:
        self.weights = np.atleast_1d(nonnegative(weights, "weights"))
        self.size = len(self.weights)
        rises = np.diff(self.weights) > 0
        if rises.any():
            i = np.argmax(rises)
            raise InputError(f"weights[{i + 1}] exceeds weights[{i}]; they must not rise")

    def value(self, x: Vector) -> Scalar:
        return self.subgradient(x) @ x  # This holds for every norm.

    def subgradient(self, x: Vector) -> Vector:
        self._require_size(x)
        return np.sign(x) * _unsort(len(x), np.abs(x), self.weights)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        self._require_size(x)
        return np.sign(x) * np.maximum(_sorted_isotonic_fit(len(x), np.abs(x), tau * self.weights), 0.0)

    def _require_size(self, x: Vector) -> None:
        """Refuse a vector of another size, since a kernel does not check its indices."""
        if len(x) != self.size:
            raise InputError(f"{self} takes {self.size} entries, and is given {len(x)}")


@Kernel
def _total_variation_prox(out: Array, z: Array, weights: Array) -> None:
    """Minimise ½‖x − z‖² + weight · Σ |x_{i+1} − x_i|, where the weight is the one entry of `weights`.

    The least cost of the first i samples, as a function of x_i, has a piecewise linear derivative. Clipping
    that derivative to ±weight and adding the next sample's gives the next one. The best x_i for a given
    x_{i+1} is the nearest point of the interval on which nothing was clipped.
    """
    # We work with z less its mean. Any weight above `spread` gives a constant, and would only round z away.
    n = len(z)
    mean = 0.0
    for i in range(n):
        mean += z[i] / n
    spread = 0.0
    for i in range(n):
        spread += abs(z[i] - mean)
    weight = min(weights[0], spread)

    # The forward pass finds the interval [out[i], highs[i]] of each sample. The knots of the derivative are
    # the entries from `first` to `last` of a double-ended queue, each with its place and its change of slope.
    knots = np.empty(2 * n)
    slope_changes = np.empty(2 * n)
    highs = np.empty(n)
    first = n
    last = n - 1
    clipped_at = 0.0  # Beyond its knots, the previous derivative is plus or minus this.
    for i in range(n):
        # Find where the derivative reaches −weight, from the left. For the last sample, find its root.
        level = -weight if i < n - 1 else 0.0
        slope = 1.0
        intercept = mean - z[i] - clipped_at
        while first <= last and slope * knots[first] + intercept < level:
            slope += slope_changes[first]
            intercept -= slope_changes[first] * knots[first]
            first += 1
        first -= 1
        knots[first] = (level - intercept) / slope
        slope_changes[first] = slope
        out[i] = knots[first]

        # Find where it reaches +weight, from the right.
        slope = 1.0
        intercept = mean - z[i] + clipped_at
        while first < last and slope * knots[last] + intercept > weight:
            slope -= slope_changes[last]
            intercept += slope_changes[last] * knots[last]
            last -= 1
        last += 1
        knots[last] = (weight - intercept) / slope
        slope_changes[last] = -slope
        highs[i] = knots[last]
        clipped_at = weight

    # The backward pass clips each entry's successor to the entry's interval.
    for i in range(n - 2, -1, -1):
        out[i] = min(max(out[i + 1], out[i]), highs[i])

    # The passes have gathered rounding, so we keep only their runs and the signs of their jumps. The value of
    # a run then follows from its samples and from the multipliers ±weight at its two ends.
    start = 0
    total = 0.0
    left_multiplier = 0.0
    for i in range(n):
        total += z[i] - z[start]
        if i == n - 1:
            right_multiplier = 0.0
        elif out[i + 1] == out[i]:
            continue
        elif out[i + 1] > out[i]:
            right_multiplier = weight
        else:
            right_multiplier = -weight
        out[start : i + 1] = z[start] + (total + right_multiplier - left_multiplier) / (i + 1 - start)
        start = i + 1
        total = 0.0
        left_multiplier = right_multiplier


@_total_variation_prox.derivative
def _total_variation_derivative(value: Vector, dx: Vector, x: Vector, weight: Scalar) -> Vector:
    return _run_means(len(x), dx, value)


@_total_variation_prox.kinks
def _total_variation_kinks(value: Vector, x: Vector, weight: Scalar) -> list[tuple[Any, Any, Any]]:
    """A link's multiplier plus its jump lies outside [−weight, weight] just if the link jumps."""
    multipliers = _running_sums(len(x) - 1, value - x)
    return [(multipliers + value[1:] - value[:-1], -weight, weight)]


@Kernel
def _sorted_isotonic_fit(out: Array, x: Array, weights: Array) -> None:
    """Sort x downwards, subtract the weights, fit a sequence that never rises, and undo the sorting."""
    order = np.argsort(x)[::-1]
    # The runs form a stack, each with the sum and the number of its entries.
    totals = np.empty(len(x))
    counts = np.empty(len(x))
    top = -1
    for rank in range(len(x)):
        top += 1
        totals[top] = x[order[rank]] - weights[rank]
        counts[top] = 1.0
        # Merge the last two runs while the later one has the greater mean.
        while top and totals[top - 1] * counts[top] < totals[top] * counts[top - 1]:
            totals[top - 1] += totals[top]
            counts[top - 1] += counts[top]
            top -= 1
    rank = 0
    for run in range(top + 1):
        for _ in range(int(counts[run])):
            out[order[rank]] = totals[run] / counts[run]
            rank += 1


@_sorted_isotonic_fit.derivative
def _sorted_isotonic_derivative(value: Vector, dx: Vector, x: Vector, weights: Vector) -> Vector:
    n = len(x)
    sorted_change = _run_means(n, _sort_by(n, dx, x), _sort_by(n, value, x))
    return _unsort(n, x, sorted_change)


@_sorted_isotonic_fit.kinks
def _sorted_isotonic_kinks(value: Vector, x: Vector, weights: Vector) -> list[tuple[Any, Any, Any]]:
    """A link's multiplier plus its drop is positive between two runs, and negative within one.

    The prox clips negative levels to 0, so how those are pooled does not count.
    """
    n = len(x)
    if n == 1:
        return []
    levels = _sort_by(n, value, x)
    multipliers = _running_sums(n - 1, _sort_by(n, x - value, x) - weights)
    links = multipliers + levels[:-1] - levels[1:]
    return [(np.where(levels[:-1] > 0, links, levels[:-1]), 0.0, np.inf)]


@Kernel
def _running_sums(out: Array, x: Array) -> None:
    total = 0.0
    for i in range(len(out)):
        total += x[i]
        out[i] = total


@Kernel
def _run_means(out: Array, x: Array, levels: Array) -> None:
    """Replace x by its mean over each run of equal levels."""
    start = 0
    total = 0.0
    for i in range(len(x)):
        total += x[i]
        if i == len(x) - 1 or levels[i + 1] != levels[i]:
            for j in range(start, i + 1):
                out[j] = total / (i + 1 - start)
            start = i + 1
            total = 0.0


@Kernel
def _sort_by(out: Array, values: Array, keys: Array) -> None:
    """Put the values in the order of decreasing keys."""
    for rank, i in enumerate(np.argsort(keys)[::-1]):
        out[rank] = values[i]


@Kernel
def _unsort(out: Array, keys: Array, values: Array) -> None:
    """Undo `_sort_by`: put the first value in the place of the largest key, and so on."""
    for rank, i in enumerate(np.argsort(keys)[::-1]):
        out[i] = values[rank]


@_unsort.derivative
def _unsort_derivative(value: Vector, dx: Vector, keys: Vector, values: Vector) -> Vector:
    """A small change of the keys leaves their order, and so the result, as it is."""
    return 0.0 * dx
