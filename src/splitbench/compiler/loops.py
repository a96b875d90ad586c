"""Compile the package's own small loops over arrays, with Numba.

A sweep analyses many short arrays, on which a call of NumPy costs more than its arithmetic. One loop replaces
a dozen such calls. Numba is imported only when a loop is first needed, and its code is then cached on disk.

That cache notices edits only to the file of the loop. So a loop may call plain functions of its own module
and read that module's constants, and must be given anything else as an argument.
"""

import inspect
from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from splitbench.arrays import Array, Indices

Function = TypeVar("Function", bound=Callable[..., Any])

_declared: list["_Loop"] = []


def compiled_loop(function: Function) -> Function:
    """Decorate a function whose arguments are annotated as `Array`, `Indices`, `float` or `int`.

    Its arrays are one-dimensional, and it must not change them. A division by zero gives ∞ or NaN.
    """
    loop = _Loop(function)
    _declared.append(loop)
    return cast(Function, update_wrapper(loop, function))


def load_loops() -> None:
    """Load every loop now, and not at its first call.

    Call this before timing a run, or the time would include the loading. Call it also before forking, so that
    the child processes inherit the loops.
    """
    for loop in _declared:
        _ = loop.code


class _Loop:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *args: Any) -> Any:
        return self.code(*args)

    @cached_property
    def code(self) -> Callable[..., Any]:
        """The machine code, or the Python function itself if Numba fails.

        A broken Numba also fails on the method's own loop, where `engine/batches.py` warns the user.
        """
        try:
            return _compile(self._function)
        except Exception:
            return np.errstate(all="ignore")(self._function)


def _compile(function: Callable[..., Any]) -> Any:
    """Compile one version, which takes arrays of any stride, whether or not they are writable."""
    from numba import types

    from splitbench.compiler.caching import compiled

    numba_types = {
        Array: types.Array(types.float64, 1, "A", readonly=True),
        Indices: types.Array(types.int64, 1, "A", readonly=True),
        float: types.float64,
        int: types.int64,
    }
    parameters = inspect.signature(function).parameters.values()
    dispatcher: Any = compiled(with_compiled_callees(function))
    dispatcher.compile(tuple(numba_types[parameter.annotation] for parameter in parameters))
    dispatcher.disable_compile()  # Other arguments are converted to these types, or refused.
    return dispatcher


def with_compiled_callees(function: Any) -> Any:
    """Return a copy of a function, in which Numba compiles the plain functions that it calls."""
    from numba import njit

    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(scope.get(name), FunctionType):
            scope[name] = njit(with_compiled_callees(scope[name]), error_model="numpy")
    return FunctionType(function.__code__, scope)
