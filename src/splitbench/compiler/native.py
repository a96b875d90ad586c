"""Operations that NumPy code cannot express, declared as loops that Numba compiles."""

from collections.abc import Callable
from functools import cached_property
from types import FunctionType
from typing import Any

import numpy as np

from splitbench.arrays import Vector
from splitbench.compiler.symbols import Symbol


class Kernel:
    """Decorates `function(out, x, *others)`, which fills `out` for one run; call it as `(size, x, *others)`.

    Every argument reaches the function as a contiguous float64 vector that it must not change, a scalar as
    one of length 1. It may call plain functions of its module, and must end without raising, also on NaN.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.derivative_rule: Callable[..., Vector] | None = None
        self.kink_rule: Callable[..., list[tuple[Any, Any, Any]]] | None = None

    def derivative(self, rule: Callable[..., Vector]) -> Callable[..., Vector]:
        """Decorates `rule(value, dx, x, *others)`: the change of the value as x moves along dx.

        It is traced, so it is NumPy code, which may call other kernels.
        """
        self.derivative_rule = rule
        return rule

    def kinks(self, rule: Callable[..., Any]) -> Callable[..., Any]:
        """Decorates the traced `rule(value, x, *others)`, which lists triples (v, low, high).

        The side of [low, high] on which each entry of v lies is the active set.
        """
        self.kink_rule = rule
        return rule

    def __call__(self, size: int, *args: Any) -> Vector:
        """The value, which has `size` entries; a scalar if that is 1 and x is longer."""
        for arg in args:
            if isinstance(arg, Symbol):
                return arg.record("kernel", size, *args, data=self)
        out = self.evaluate(size, *args)
        return out[0] if size == 1 < np.size(args[0]) else out

    def evaluate(self, size: int, *args: Any) -> Vector:
        out = np.empty(size)
        self._compiled(out, *(np.array(arg, np.float64, ndmin=1) for arg in args))
        return out

    @cached_property
    def _compiled(self) -> Any:
        return _jitted(self.function)


def _jitted(function: Any) -> Any:
    """With the plain functions that it calls."""
    from numba import njit

    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(scope.get(name), FunctionType):
            scope[name] = _jitted(scope[name])
    return njit(FunctionType(function.__code__, scope), error_model="numpy")
