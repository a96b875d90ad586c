"""Entrywise losses that have a prox but no Lipschitz gradient. To fit a model, compose one with a matrix."""

from typing import Any

import numpy as np

from splitbench.arrays import SLACK, Array, Scalar, Vector, axis, floats, norm, positive
from splitbench.compiler.native import Kernel
from splitbench.errors import InputError
from splitbench.functions.inputs import nonnegative, require_signs
from splitbench.functions.penalties import TINY
from splitbench.functions.term import Term, TermWithDomain


class Hinge(Term):
    """The hinge loss weight · Σ max(0, 1 − y_i x_i), with labels y_i = ±1.

    It is nonsmooth. Its prox raises each margin y_i x_i towards 1, by at most τ · weight.

    Args:
        labels: ±1, as a number or a vector. By default they are all 1.
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Hinge
        >>> float(Hinge([1, -1]).value(np.array([2.0, 0.5])))
        1.5
    """

    def __init__(self, labels: Any = 1.0, weight: float = 1.0) -> None:
        self.labels = floats(labels, "labels")
        self.weight = positive(weight, "weight")
        if self.labels.ndim > 1 or not self.labels.size:
            raise InputError(f"labels has shape {self.labels.shape}; a 1-D array is needed")
        require_signs(self.labels)
        self.size = self.labels.size if self.labels.ndim else None
        self.unknowns = axis(labels)

    def value(self, x: Vector) -> Scalar:
        return self.weight * np.sum(np.maximum(1 - self.labels * x, 0.0))

    def subgradient(self, x: Vector) -> Vector:
        return -self.weight * self.labels * (self.labels * x < 1)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x + self.labels * np.clip(1 - self.labels * x, 0.0, tau * self.weight)


class KullbackLeibler(TermWithDomain):
    """The loss of Poisson noise, weight · Σ (x_i − b_i + b_i log(b_i/x_i)) on x ≥ 0, for counts b ≥ 0.

    Its gradient is not Lipschitz. With t = τ · weight, entry i of its prox is the nonnegative root p of
    p² − (x_i − t)p = t·b_i, or max(x_i − t, 0) if b_i = 0.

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
        self.counts = np.atleast_1d(nonnegative(counts, "counts"))
        self.weight = positive(weight, "weight")
        self.size = len(self.counts)
        self.unknowns = axis(counts)
        self._no_count = np.where(self.counts == 0, 1.0, 0.0)
        self._floor = np.where(self.counts == 0, 0.0, -np.inf)

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        # The ratio is x/b where there is a count, and 1 where there is none, since 0 · log 0 is 0.
        ratios = x * (1 - self._no_count) / (self.counts + self._no_count) + self._no_count
        logs = _logarithms(len(x), ratios)
        is_outside = norm(np.minimum(x, 0.0)) > np.maximum(slack, SLACK * norm(x))
        return self.weight * np.sum(x - self.counts - self.counts * logs) + np.where(is_outside, np.inf, 0.0)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        # Only an entry with no count can reach 0. The maximum shows the compiler the kink that it has there.
        shifted = np.maximum(x - tau * self.weight, self._floor)
        return positive_root(shifted, tau * self.weight * self.counts)


class LogBarrier(Term):
    """The logarithmic barrier −weight · Σ log x_i on x > 0.

    Its gradient is not Lipschitz. Entry i of its prox is (x_i + √(x_i² + 4τ · weight))/2.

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
    """Return the larger root of p² − ap = c, for c ≥ 0.

    The usual formula cancels if a < 0. There we use that the magnitudes of the two roots multiply to c.
    """
    larger_magnitude = (np.sqrt(a * a + 4 * c) + np.where(a > 0, a, -a)) / 2
    return np.where(a > 0, larger_magnitude, c / (larger_magnitude + TINY))


@Kernel
def _logarithms(out: Array, x: Array) -> None:
    """Take the logarithm of each entry, with −∞ in place of NaN for a negative one."""
    for i in range(len(x)):
        out[i] = -np.inf if x[i] <= 0 else np.log(x[i])
