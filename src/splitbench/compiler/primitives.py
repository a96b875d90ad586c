"""Operations that NumPy lacks, each in a plain form and as a node of the graph."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitbench.arrays import Scalar, Vector
from splitbench.compiler.symbols import Symbol


@dataclass(frozen=True, eq=False)
class Opaque:
    """A Python function of vectors and scalars that the compiled loop calls instead of tracing.

    Scalars follow the vector in the arguments. `linear` says that it is linear in the vector,
    so that it is its own Jacobian.
    """

    function: Callable[..., Any]
    linear: bool = False

    def __call__(self, size: int, *args: Any) -> Vector:
        """The function's value, which has `size` entries."""
        for arg in args:
            if isinstance(arg, Symbol):
                return arg.record("opaque", size, *args, data=self)
        return self.evaluate(size, *args)

    def evaluate(self, size: int, x: Any, *scalars: Any) -> Vector:
        return np.array(self.answer(x, *scalars), dtype=np.float64).reshape(size)

    def answer(self, x: Any, *scalars: Any) -> Any:
        """As the function gives it. The copy protects the iterate from one that works in place."""
        return self.function(np.array(x, ndmin=1), *(np.asarray(s).item() for s in scalars))


def product(matrix: Any, x: Vector) -> Vector:
    """A dense or sparse matrix times a vector."""
    return x.__rmatmul__(matrix) if isinstance(x, Symbol) else matrix @ x


def own_product(entries: Vector, x: Vector) -> Vector:
    """The square matrix with these entries, row after row, times x. Each run may have its own."""
    for arg in (entries, x):
        if isinstance(arg, Symbol):
            return arg.record("own_product", len(x), entries, x)
    return entries.reshape(len(x), len(x)) @ x


def water_level(x: Vector, total: float) -> Scalar:
    """The θ for which the entries of max(x − θ, 0) add up to `total`."""
    if isinstance(x, Symbol):
        return x.record("level", 1, x, total)
    return np.max((np.cumsum(np.sort(x)[::-1]) - total) / np.arange(1, len(x) + 1))


def pull_pairs(x: Vector, first: int, limit: Scalar, gain: Scalar, keep: float) -> Vector:
    """keep · x, with the entries of each pair (first, first + 1), (first + 2, first + 3), ... pulled
    towards each other by gain · clip(their difference, −limit, limit)."""
    out = keep * x if keep else np.zeros_like(x)
    if len(x) <= first + 1:
        return out
    pull = gain * np.clip(x[first + 1 :: 2] - x[first:-1:2], -limit, limit)
    if isinstance(pull, Symbol):  # a constant x may have a traced step
        out = pull.lift(out)
    out[first:-1:2] += pull
    out[first + 1 :: 2] -= pull
    return out


def shrink_until(
    trial: Callable[[Scalar], tuple[Vector, Scalar]], tau: Scalar, factor: float
) -> tuple[Vector, Scalar, Scalar]:
    """Divide τ by `factor` until `trial(τ)` gives a point that it does not reject.

    Returns the point, the step and the number of rejections.
    """
    if not isinstance(tau, Symbol):
        rejections = 0
        while True:
            x, rejected = trial(tau)
            if not (rejected and tau > 0):
                return x, tau, rejections
            tau, rejections = tau / factor, rejections + 1
    graph = tau.graph
    starts = [graph.constant(0.0), tau.node]
    count, step = (Symbol(graph, graph.fresh("variable", 1, [start], None, True)) for start in starts)
    x, rejected = trial(step)
    loop = [step.node, count.node, (step / factor).node, (rejected * (step > 0)).node]
    graph.fresh("repeat", 1, loop, None, True)
    return x, step, count
