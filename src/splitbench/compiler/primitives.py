"""Operations that terms need and NumPy lacks. Each computes on arrays, and records itself on symbols."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitbench.arrays import Scalar, Vector
from splitbench.compiler.dtypes import FLOAT, FLOAT_SCALAR
from splitbench.compiler.symbols import Symbol


@dataclass(frozen=True, eq=False)
class Opaque:
    """A Python function of one vector and some scalars, which is not traced. The compiled loop calls it back.

    `linear` says that it is linear in the vector, so that it is its own derivative.
    """

    function: Callable[..., Any]
    linear: bool = False

    def __call__(self, size: int, *args: Any) -> Vector:
        """Return the function's value, which has `size` entries."""
        for arg in args:
            if isinstance(arg, Symbol):
                return arg.record("opaque", size, *args, data=self)
        return self.evaluate(size, *args)

    def evaluate(self, size: int, x: Any, *scalars: Any) -> Vector:
        """Call the function on an array and numbers, and convert its result to a float64 vector."""
        return np.array(self.answer(x, *scalars), dtype=np.float64).reshape(size)

    def answer(self, x: Any, *scalars: Any) -> Any:
        """Return the function's result unconverted. It is given a copy of x, since it may work in place."""
        numbers = [np.asarray(scalar).item() for scalar in scalars]
        return self.function(np.array(x, ndmin=1), *numbers)


def clip(x: Vector, low: Any, high: Any) -> Vector:
    """Return `np.clip(x, low, high)`, which on a short array takes twice as long as the array's method."""
    if type(x) is np.ndarray and isinstance(low, float) and isinstance(high, float):
        return x.clip(low, high)
    return np.clip(x, low, high)


def product(matrix: Any, x: Vector) -> Vector:
    """Multiply a vector by a dense or a sparse matrix. SciPy's own `@` would not defer to a symbol."""
    if isinstance(x, Symbol):
        return x.left_multiplied(matrix)
    return matrix @ x


def own_product(entries: Vector, x: Vector) -> Vector:
    """Multiply x by a square matrix that may differ from run to run. `entries` lists it row after row."""
    for arg in (entries, x):
        if isinstance(arg, Symbol):
            return arg.record("own_product", len(x), entries, x)
    return entries.reshape(len(x), len(x)) @ x


def water_level(x: Vector, total: float) -> Scalar:
    """Return the θ for which the entries of max(x − θ, 0) add up to `total`, as in a simplex projection."""
    if isinstance(x, Symbol):
        return x.record("level", 1, x, total).as_type(FLOAT_SCALAR)
    sums_of_largest = np.cumsum(np.sort(x)[::-1])
    counts = np.arange(1, len(x) + 1)
    return np.max((sums_of_largest - total) / counts)


def pull_pairs(x: Vector, first: int, limit: Scalar, gain: Scalar, keep: float) -> Vector:
    """Return keep · x, with the two entries of each pair moved towards each other.

    The pairs are (first, first + 1), (first + 2, first + 3) and so on. Both entries of a pair move by
    gain · clip(d, −limit, limit), where d is their difference in x.
    """
    out = keep * x if keep else np.zeros_like(x)
    if len(x) <= first + 1:
        return out
    left = slice(first, -1, 2)
    right = slice(first + 1, None, 2)
    pull = gain * clip(x[right] - x[left], -limit, limit)
    if isinstance(pull, Symbol):  # x may be a constant array while the step is traced
        out = pull.lift(out)
    left_entries = out[left]
    left_entries += pull
    right_entries = out[right]
    right_entries -= pull
    return out


def shrink_until(
    trial: Callable[[Scalar], tuple[Vector, Scalar]], tau: Scalar, factor: float
) -> tuple[Vector, Scalar, Scalar]:
    """Backtrack: divide τ by `factor` until a trial is accepted, or τ has underflowed to zero.

    `trial(τ)` returns a point and whether it is rejected. This function returns the accepted point, its
    step, and the number of rejections.
    """
    if isinstance(tau, Symbol):
        return _record_backtracking(trial, tau, factor)
    rejections = 0
    while True:
        x, rejected = trial(tau)
        if not (rejected and tau > 0):
            return x, tau, rejections
        tau = tau / factor
        rejections += 1


def _record_backtracking(
    trial: Callable[[Scalar], tuple[Vector, Scalar]], tau: Symbol, factor: float
) -> tuple[Vector, Scalar, Scalar]:
    """Trace one trial, between two loop variables and the `repeat` that jumps back to them."""
    graph = tau.graph
    zero = graph.constant(0.0)
    first_step = tau.node
    rejections = Symbol(graph, graph.fresh("variable", 1, [zero], None, varying=True), FLOAT_SCALAR)
    step_node = graph.fresh("variable", 1, [first_step], None, varying=True)
    step = Symbol(graph, step_node, tau.type._replace(dtype=FLOAT))
    x, rejected = trial(step)
    smaller = step / factor
    go_back = rejected * (step > 0)
    graph.fresh("repeat", 1, [step.node, rejections.node, smaller.node, go_back.node], None, varying=True)
    return x, step, rejections
