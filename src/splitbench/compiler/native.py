"""Let a term define an operation that NumPy code cannot express, as a loop that Numba compiles.

In a graph such an operation is a single node, whose inside the compiler cannot see. So its author also gives
the rules for its derivative and for its kinks, if the local rate is to be exact.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from splitbench.arrays import Vector
from splitbench.compiler.loops import with_compiled_callees
from splitbench.compiler.symbols import Symbol


class Kernel:
    """A decorator for `function(out, x, *others)`, which fills `out` for one run.

    Call the decorated function as `kernel(size, x, *others)`, with arrays or with symbols.

    Every argument reaches the function as a read-only float64 vector, and a scalar as a vector of length 1.
    The function may call plain functions of its own module. It must end without
    raising, even if it is given NaN.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.derivative_rule: Callable[..., Vector] | None = None
        self.kink_rule: Callable[..., list[tuple[Any, Any, Any]]] | None = None

    def derivative(self, rule: Callable[..., Vector]) -> Callable[..., Vector]:
        """Register `rule(value, dx, x, *others)`, which returns the derivative of the value along dx.

        The rule is traced, so it is NumPy code. It may call other kernels.
        """
        self.derivative_rule = rule
        return rule

    def kinks(self, rule: Callable[..., Any]) -> Callable[..., Any]:
        """Register `rule(value, x, *others)`, which returns a list of triples (v, low, high). It is traced.

        The active set says of each entry of v whether it lies below, in or above [low, high].
        """
        self.kink_rule = rule
        return rule

    def __call__(self, size: int, *args: Any) -> Vector:
        """Return the value, which has `size` entries. It is a scalar if `size` is 1 and x is longer."""
        symbol = next((arg for arg in args if isinstance(arg, Symbol)), None)
        if symbol is None:
            out = self.evaluate(size, *args)
            length = np.size(args[0])
        else:
            out = symbol.record("kernel", size, *args, data=self)
            length = symbol.lift(args[0]).size
        if size == 1 and length > 1:
            return out[0]
        return out

    def evaluate(self, size: int, *args: Any) -> Vector:
        """Run the compiled function on arrays and numbers."""
        out = np.empty(size)
        self._compiled(out, *map(_read_only_vector, args))
        return out

    @cached_property
    def _compiled(self) -> Any:
        from numba import njit

        from splitbench.compiler.caching import compiled

        function = with_compiled_callees(self.function)
        if self.function.__module__.startswith("splitbench."):
            return compiled(function)
        return njit(
            function, error_model="numpy"
        )  # A cache would miss an edit to another file that it reads.


def _read_only_vector(value: Any) -> Vector:
    """Return a contiguous vector, without a copy if possible. Numba then sees one type, and compiles once."""
    vector = np.ascontiguousarray(value, np.float64).view()
    vector.flags.writeable = False
    return vector
