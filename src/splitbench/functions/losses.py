"""Entrywise losses that have a prox and no Lipschitz gradient. Compose one with a matrix to fit a model."""

from typing import Any

import numpy as np

from splitbench.arrays import SLACK, Array, Scalar, Vector, axis, floats, norm, positive
from splitbench.compiler.native import Kernel
from splitbench.errors import InputError
from splitbench.functions.penalties import TINY, nonnegative
from splitbench.functions.term import Lenient, Term


class Hinge(Term):
    """weight · Σ max(0, 1 − y_i x_i), with labels y_i = ±1. They are all 1 unless given.

    Args:
        labels: ±1, as a number or a vector.
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Hinge
        >>> float(Hinge([1, -1]).value(np.array([2.0, 0.5])))
        1.5
    """

    def __init__(self, labels: Any = 1.0, weight: float = 1.0) -> None:
        self.labels, self.weight = floats(labels, "labels"), positive(weight, "weight")
        if self.labels.ndim > 1 or not self.labels.size:
            raise InputError(f"labels has shape {self.labels.shape}; a 1-D array is needed")
        if np.any(np.abs(self.labels) != 1):
            raise InputError(f"labels[{np.argmax(np.abs(self.labels) != 1)}] is neither −1 nor 1")
        self.size, self.unknowns = self.labels.size if self.labels.ndim else None, axis(labels)

    def value(self, x: Vector) -> Scalar:
        return self.weight * np.sum(np.maximum(1 - self.labels * x, 0.0))

    def subgradient(self, x: Vector) -> Vector:
        return -self.weight * self.labels * (self.labels * x < 1)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x + self.labels * np.clip(1 - self.labels * x, 0.0, tau * self.weight)


class KullbackLeibler(Lenient):
    """weight · Σ (x_i − b_i + b_i log(b_i/x_i)) on x ≥ 0, for counts b ≥ 0: the loss of Poisson noise.

    Args:
        counts: b.
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import KullbackLeibler
        >>> KullbackLeibler([4.0]).prox(np.array([1.0]), 1.0)
        array([2.])
    """

    has_domain = True

    def __init__(self, counts: Any, weight: float = 1.0) -> None:
        self.counts, self.weight = np.atleast_1d(nonnegative(counts, "counts")), positive(weight, "weight")
        self.size, self.unknowns = len(self.counts), axis(counts)
        self._none = 1.0 * (self.counts == 0)
        self._floor = np.where(self._none, 0.0, -np.inf)

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        logs = _logarithms(len(x), x * (1 - self._none) / (self.counts + self._none) + self._none)
        outside = norm(np.minimum(x, 0.0)) > np.maximum(slack, SLACK * norm(x))
        return self.weight * np.sum(x - self.counts - self.counts * logs) + np.where(outside, np.inf, 0.0)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        # Only an entry with no count can reach 0, and has a kink there.
        return positive_root(np.maximum(x - tau * self.weight, self._floor), tau * self.weight * self.counts)


class LogBarrier(Term):
    """−weight · Σ log x_i on x > 0.

    Args:
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import LogBarrier
        >>> LogBarrier(4.0).prox(np.array([0.0, 3.0]), 1.0)
        array([2., 4.])
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = positive(weight, "weight")

    def value(self, x: Vector) -> Scalar:
        return -self.weight * np.sum(_logarithms(len(x), x))

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return positive_root(x, tau * self.weight)


def positive_root(a: Vector, c: Vector) -> Vector:
    """The root p ≥ 0 of p² − ap = c, without cancellation."""
    larger = (np.sqrt(a * a + 4 * c) + np.where(a > 0, a, -a)) / 2
    return np.where(a > 0, larger, c / (larger + TINY))


@Kernel
def _logarithms(out: Array, x: Array) -> None:
    """−∞ outside the domain."""
    for i in range(len(x)):
        out[i] = -np.inf if x[i] <= 0 else np.log(x[i])
