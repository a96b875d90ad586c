"""Finds what a trace would miss, by reading everything that a method's iteration can reach.

A trace records one iteration and repeats it. That is faithful, for ever, if the iteration leaves all that it
can reach as it found it, draws on nothing outside, and cannot tell a symbol from an array. Comparing iterates
shows none of this, since a hidden counter may act at any iteration.

The walk starts at the method. It follows the attributes, globals and closures that the user's code names, and
takes the code of this package, NumPy, SciPy and the standard library to be pure.
"""

import dis
import sys
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache, partial
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from splitbench.model.method import Method

# What the engine and the terms of this package call, and the attributes through which they get there.
_ENTRIES = frozenset(
    {"step", "estimate", "distance", "splitting", "terms", "term", "outer"}
    | {"value", "gradient", "subgradient", "prox", "prox_through", "bregman"}
    | {"__call__", "__getattr__", "__getitem__", "__matmul__", "__mul__", "__rmul__"}
)
_PURE = frozenset({"splitbench", "numpy", "scipy", *sys.stdlib_module_names})
_CHANCE = ("numpy.random.", "random.", "secrets.", "uuid.", "time.", "datetime.", "os.", "posix.")
_UNTRACED = ("isinstance", "type", "hasattr", "isscalar", "print", "open", "input", "eval", "exec", "globals")
_ATOMS = (Number, str, bytes, type(None), type(...), slice, range, np.generic, np.dtype)
_WRAPPED = ("__func__", "__self__", "__wrapped__", "fget", "func", "args", "keywords")
MOST_OBJECTS = 50_000


class Inspection:
    """A method's surroundings at one moment.

    `chance` names a source of values that differ from call to call. `obstacle` is any other bar to tracing.
    """

    def __init__(self, method: Method) -> None:
        self._method, self._names = method, set(_ENTRIES)
        self.chance = self.obstacle = ""
        known = 0
        while known < len(self._names):  # code that a walk finds may name more to follow
            known = len(self._names)
            self._contents = self._walk()

    def changed(self) -> bool:
        return self._walk() != self._contents

    def _walk(self) -> list[Any]:
        """The contents of all that is reachable, in a fixed order."""
        contents: list[Any] = []
        seen: dict[int, Any] = {}  # holds on to each object, so that its id is not given to another
        waiting: list[Any] = [self._method]
        while waiting:
            one = waiting.pop()
            if isinstance(one, _ATOMS):
                contents.append(one if one == one else "NaN")
            elif id(one) not in seen:
                seen[id(one)] = one
                inner = list(self._inside(one))
                contents.append((type(one), len(inner), id(one) if callable(one) else None))
                waiting += inner
            if len(contents) > MOST_OBJECTS:
                self.obstacle = "it reaches more objects than can be inspected"
                break
        return contents

    def _inside(self, one: Any) -> Iterable[Any]:
        home = _home(one)
        if f"{home}.".startswith(_CHANCE):
            self.chance = f"it draws on {home}"
        elif isinstance(one, Iterator):
            self.chance = "it reads from an iterator"
        elif isinstance(one, np.ndarray):
            return (
                one.flat if one.dtype == object else (one.shape, zlib.crc32(np.ascontiguousarray(one).data))
            )
        elif isinstance(one, Mapping):
            return [*one.keys(), *one.values()]
        elif isinstance(one, list | tuple | set | frozenset | deque | bytearray):
            return one
        elif isinstance(one, ModuleType):
            return self._named(vars(one))
        elif isinstance(one, type):
            own = [base for base in one.__mro__ if not _is_pure(base.__module__)]
            return [value for base in own for value in self._named(vars(base))]
        elif isinstance(one, FunctionType) and not _is_pure(one.__globals__.get("__name__", "")):
            return self._reach(one)
        else:
            return self._members(one, home)
        return ()

    def _members(self, one: Any, home: str) -> list[Any]:
        """Of an instance, or of a function that is taken to be pure."""
        ours = home.startswith("splitbench.")
        if _is_pure(home) and not ours and (callable(one) or isinstance(one, _DESCRIPTORS)):
            wrapped = (getattr(one, name, None) for name in _WRAPPED)
            return [value for value in wrapped if not isinstance(value, ModuleType)]
        slots = {name: getattr(one, name, None) for name in getattr(one, "__slots__", ())}
        attributes = getattr(one, "__dict__", {}) | slots
        if ours or not _is_pure(home):
            return [type(one), len(attributes), *self._named(attributes)]
        if not attributes:
            self.obstacle = f"it uses a {type(one).__name__}, whose state cannot be inspected"
        return list(attributes.values())  # a library's code names attributes that the user's does not

    def _named(self, attributes: Mapping[str, Any]) -> list[Any]:
        return [attributes[name] for name in sorted(self._names & attributes.keys())]

    def _reach(self, function: FunctionType) -> list[Any]:
        names, imported, catches = _read(function.__code__)
        self._names |= names
        if catches:
            self.obstacle = "it catches exceptions, which may be those of tracing"
        for name in names.intersection(_UNTRACED) - function.__globals__.keys():
            self.obstacle = f"it calls {name}()"
        return [
            *(function.__globals__[name] for name in sorted(names & function.__globals__.keys())),
            *(sys.modules.get(name) for name in imported),
            *(_held(cell) for cell in function.__closure__ or ()),
            *(function.__defaults__, function.__kwdefaults__, vars(function)),
        ]


_DESCRIPTORS = (property, cached_property, classmethod, partial)


def _home(one: Any) -> str:
    """The module that an object, or its class, comes from."""
    if isinstance(one, ModuleType):
        return one.__name__
    named = (
        getattr(one, "__module__", None)
        if isinstance(one, type) or type(one).__module__ == "builtins"
        else None
    )
    return named if isinstance(named, str) and not hasattr(one, "__func__") else type(one).__module__


def _is_pure(module: str) -> bool:
    return module.partition(".")[0] in _PURE


def _held(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


@lru_cache(maxsize=1024)
def _read(code: CodeType) -> tuple[frozenset[str], tuple[str, ...], bool]:
    """Of some code and the code nested in it: its names, the modules it imports, and whether it catches."""
    instructions = list(dis.get_instructions(code))
    operations = [one.opname for one in instructions]
    names = {*code.co_names}
    if not names.isdisjoint(("getattr", "setattr", "vars", "__dict__")):
        names |= {text for text in code.co_consts if isinstance(text, str)}
    imported = [one.argval for one in instructions if one.opname == "IMPORT_NAME"]
    catches = operations.count("PUSH_EXC_INFO") > operations.count("WITH_EXCEPT_START")
    for inner in (_read(one) for one in code.co_consts if isinstance(one, CodeType)):
        names, imported, catches = names | inner[0], [*imported, *inner[1]], catches or inner[2]
    return frozenset(names), tuple(imported), catches
