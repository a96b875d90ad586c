"""Norms, their smooth relatives, and the logistic loss."""

from typing import Any

import numpy as np

from splitbench.arrays import SLACK, Array, Scalar, Vector, axis, floats, norm, positive
from splitbench.compiler.native import Kernel
from splitbench.compiler.primitives import pull_pairs, water_level
from splitbench.errors import InputError
from splitbench.functions.sets import Box
from splitbench.functions.term import Lenient, Term
from splitbench.linalg.operators import Linear

TINY = 1e-300  # keeps 0/0 out of a direction


def nonnegative(values: Any, name: str) -> Any:
    """A number or a vector, with no entry below zero."""
    array = floats(values, name)
    if not array.ndim:
        return positive(values, name, zero=True)
    if array.ndim > 1 or not array.size:
        raise InputError(f"{name} has shape {array.shape}; a number or a 1-D array is needed")
    for i in np.flatnonzero(array < 0)[:1]:
        raise InputError(f"{name}[{i}] is {array[i]}; a nonnegative number is needed")
    return array


class Zero(Term):
    """The zero function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Zero
        >>> Zero().prox(np.array([1.0, 2.0]), 1.0)
        array([1., 2.])
    """

    lipschitz = 0.0
    is_zero = True

    def value(self, x: Vector) -> Scalar:
        return 0.0

    def gradient(self, x: Vector) -> Vector:
        return np.zeros_like(x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x.copy()


class L1(Term):
    """Σ weight_i · |x_i|. A weight of 0 leaves its entry free.

    Args:
        weight: a number, or one for each entry.
        weights: another name for `weight`.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L1
        >>> L1(2.0).prox(np.array([3.0, 0.5]), 0.5)
        array([2., 0.])
    """

    def __init__(self, weight: Any = 1.0, *, weights: Any = None) -> None:
        if weights is not None and (np.ndim(weight) or weight != 1.0):
            raise InputError("give `weight` or `weights`, not both")
        given = weight if weights is None else weights
        self.weight = nonnegative(given, "weight")
        self.size, self.unknowns = len(self.weight) if np.ndim(self.weight) else None, axis(given)

    def value(self, x: Vector) -> Scalar:
        return self.weight @ np.abs(x) if np.ndim(self.weight) else self.weight * np.sum(np.abs(x))

    def subgradient(self, x: Vector) -> Vector:
        return self.weight * np.sign(x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x - np.clip(x, -tau * self.weight, tau * self.weight)


class L2Norm(Term):
    """weight · ‖x‖₂, not squared.

    Args:
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import L2Norm
        >>> L2Norm(5.0).prox(np.array([6.0, 8.0]), 1.0)
        array([3., 4.])
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = positive(weight, "weight")

    def value(self, x: Vector) -> Scalar:
        return self.weight * norm(x)

    def subgradient(self, x: Vector) -> Vector:
        return self.weight * (x / (norm(x) + TINY))

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x * (1 - tau * self.weight / np.maximum(norm(x), tau * self.weight))


class LInfNorm(Term):
    """weight · max |x_i|.

    Args:
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import LInfNorm
        >>> LInfNorm().prox(np.array([3.0, 1.0]), 1.0)
        array([2., 1.])
    """

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = positive(weight, "weight")

    def value(self, x: Vector) -> Scalar:
        return self.weight * np.sum(_largest(1, np.abs(x)))

    def subgradient(self, x: Vector) -> Vector:
        at_top = 1.0 * (np.abs(x) >= _largest(1, np.abs(x)))
        return self.weight / np.sum(at_top) * at_top * np.sign(x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        level = np.maximum(water_level(np.abs(x), tau * self.weight), 0.0)
        return np.clip(x, -level, level)


@Kernel
def _largest(out: Array, x: Array) -> None:
    out[0] = x.max()


class Huber(Term):
    """weight · Σ h(x_i), with h(s) = s²/(2μ) for |s| ≤ μ and |s| − μ/2 beyond.

    Args:
        mu: μ, the half-width of the quadratic part.
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Huber
        >>> Huber(1.0).gradient(np.array([0.5, 3.0]))
        array([0.5, 1. ])
    """

    def __init__(self, mu: float, weight: float = 1.0) -> None:
        self.mu, self.weight = positive(mu, "mu"), positive(weight, "weight", zero=True)
        self.lipschitz = self._curvature = self.weight / self.mu

    def value(self, x: Vector) -> Scalar:
        inner = np.clip(x, -self.mu, self.mu)
        return self._curvature * (inner @ x - inner @ inner / 2)

    def gradient(self, x: Vector) -> Vector:
        return self._curvature * np.clip(x, -self.mu, self.mu)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        knee = self.mu + tau * self.weight  # where the branch changes: not at μ
        return x - tau * self.weight / knee * np.clip(x, -knee, knee)


class PairedHuber(Term):
    """weight · Σ h((x_{i+1} − x_i)/2) over i = first, first + 2, ...: every other link of a chain.

    h is the Huber function, or the absolute value for μ = 0. This is `SemiOrthogonal` of `Huber` in one pass.

    Args:
        mu: μ, from 0 on.
        weight: a number that multiplies the function.
        first: 0 or 1, the entry at which the first pair begins.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import PairedHuber
        >>> float(PairedHuber(0.0).value(np.array([0.0, 4.0, 9.0, 7.0])))
        3.0
    """

    def __init__(self, mu: float, weight: float = 1.0, first: int = 0) -> None:
        if first not in (0, 1):
            raise InputError(f"first is {first}; 0 or 1 is needed")
        self.mu, self.weight = positive(mu, "mu", zero=True), positive(weight, "weight")
        self.first = first
        self.lipschitz = self._curvature = self.weight / (2 * self.mu) if self.mu else np.inf

    def value(self, x: Vector) -> Scalar:
        # Both entries of a pair receive its clipped difference, with opposite signs.
        if not self.mu:
            return self.weight / 4 * np.sum(np.abs(pull_pairs(x, self.first, np.inf, 1.0, 0.0)))
        gradient = self.gradient(x)
        return gradient @ x - self.mu / self.weight * (gradient @ gradient)

    def gradient(self, x: Vector) -> Vector:
        return pull_pairs(x, self.first, 2 * self.mu, -self._curvature / 2, 0.0)

    def subgradient(self, x: Vector) -> Vector:
        if self.mu:
            return self.gradient(x)
        return self.weight / 2 * np.sign(pull_pairs(x, self.first, np.inf, -1.0, 0.0))

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        knee = 2 * self.mu + tau * self.weight
        return pull_pairs(x, self.first, knee, tau * self.weight / (2 * knee), 1.0)


class Support(Lenient):
    """The support function of the box [low, high], which is the conjugate of its indicator.

    Args:
        low: the lower bound.
        high: the upper bound.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Support
        >>> Support(-1.0, 2.0).prox(np.array([5.0, -5.0]), 1.0)
        array([ 3., -4.])
    """

    has_domain = True

    def __init__(self, low: Any, high: Any) -> None:
        self.box = Box(low, high)
        self.size, self.unknowns = self.box.size, self.box.unknowns

    def _value(self, x: Vector, slack: Scalar) -> Scalar:
        low, high = self.box.low, self.box.high
        up, down = np.maximum(x, 0.0), np.minimum(x, 0.0)
        finite = np.sum(np.where(high < np.inf, high, 0.0) * up + np.where(low > -np.inf, low, 0.0) * down)
        unbounded = np.sum(1.0 * (high == np.inf) * up - 1.0 * (low == -np.inf) * down)
        return finite + np.where(unbounded > np.maximum(slack, SLACK * norm(x)), np.inf, 0.0)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return x - np.clip(x, tau * self.box.low, tau * self.box.high)


class Logistic(Term):
    """Σ log(1 + exp(−y_i ⟨a_i, x⟩)) + ridge · ‖x‖²/2, over the rows a_i of A, with labels y_i = ±1.

    It has no prox: none exists in closed form.

    Args:
        A: dense, sparse, or a `LinearOperator`.
        labels: ±1 for each row.
        ridge: the weight of ‖x‖²/2.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Logistic
        >>> Logistic([[2.0]], [-1]).gradient(np.zeros(1))
        array([1.])
    """

    def __init__(self, A: Any, labels: Any, ridge: float = 0.0) -> None:
        self.A = Linear.of(A, "A")
        self.labels = self.A.beside(labels, "labels")
        if np.any(np.abs(self.labels) != 1):
            raise InputError(f"labels[{np.argmax(np.abs(self.labels) != 1)}] is neither −1 nor 1")
        self.size, self.unknowns = self.A.shape[1], self.A.axes[1]
        self.convexity = self.ridge = positive(ridge, "ridge", zero=True)
        self.lipschitz = self.A.norm**2 / 4 + self.ridge

    def value(self, x: Vector) -> Scalar:
        margin = self.labels * (self.A @ x)
        # Written so that exp never overflows, and a large margin cancels nothing.
        loss = np.log1p(np.exp(-np.abs(margin))) - np.minimum(margin, 0.0)
        return np.sum(loss) + self.ridge / 2 * (x @ x)

    def gradient(self, x: Vector) -> Vector:
        margin = self.labels * (self.A @ x)
        with np.errstate(over="ignore"):
            return self.ridge * x - self.A.T @ (self.labels / (1 + np.exp(margin)))
