"""Find what a trace would miss, by reading everything that a method's iteration can reach.

A trace records one iteration, and the compiled loop repeats it. That is faithful if the iteration leaves all
that it can reach as it found it, draws on nothing outside, and cannot tell a symbol from an array. Comparing
a few iterates shows none of this, since a hidden counter may act at any iteration.

So we walk the graph of Python objects, starting at the method. The walk reads the bytecode of the user's
functions, and follows the attributes, globals and closures that it names. It trusts the code of this package,
NumPy, SciPy and the standard library to keep no state, apart from the modules for random numbers and the
like. The result is a snapshot of all the values that were reached. If the snapshots before and after an
iteration differ, the method has hidden state.
"""

import dis
import sys
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache, partial
from numbers import Number
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from splitbench.model.method import Method

# The names that are followed from the start: what the engine and our terms call, and the attributes through
# which they get there.
_ENTRY_POINTS = frozenset(
    {"step", "estimate", "distance", "splitting", "terms", "term", "outer"}
    | {"value", "gradient", "subgradient", "prox", "prox_through", "bregman"}
    | {"__call__", "__getattr__", "__getitem__", "__matmul__", "__mul__", "__rmul__"}
)
_TRUSTED_PACKAGES = frozenset({"splitbench", "numpy", "scipy", *sys.stdlib_module_names})
_NONDETERMINISTIC = ("numpy.random.", "random.", "secrets.", "uuid.", "time.", "datetime.", "os.", "posix.")

# These functions can tell a symbol from an array, have side effects, or reach what the walk cannot see.
_UNTRACEABLE_CALLS = frozenset(
    {"isinstance", "type", "hasattr", "isscalar", "print", "open", "input", "eval", "exec", "globals"}
)
# In code that uses one of these, any string may be the name of an attribute.
_ACCESS_BY_STRING = ("getattr", "setattr", "vars", "__dict__")

_IMMUTABLE = (Number, str, bytes, type(None), type(...), slice, range, np.generic, np.dtype)
_CONTAINERS = (list, tuple, set, frozenset, deque, bytearray)
_WRAPPERS = (property, cached_property, classmethod, partial)
# The attributes in which a wrapper or a bound method holds its function and arguments.
_WRAPPED = ("__func__", "__self__", "__wrapped__", "fget", "func", "args", "keywords")

# These bound the time of a walk. A method that reaches more is not compiled. A step that calls a large
# library, such as scikit-learn, reaches thousands of functions, and each takes about a millisecond to read.
MAX_OBJECTS = 50_000
MAX_FUNCTIONS = 500
TOO_LARGE = "it reaches more objects than can be inspected"


class Inspection:
    """A snapshot of everything that a method can reach, at the moment when this is made.

    Attributes:
        chance: names a source of values that differ from call to call, if the method has one.
        obstacle: any other reason why a trace cannot be trusted. Both are empty if there is none.
    """

    def __init__(self, method: Method) -> None:
        self.chance = ""
        self.obstacle = ""
        self._method = method
        self._names = set(_ENTRY_POINTS)  # the attributes to follow
        self._named = set(_ENTRY_POINTS)  # those that the code found so far names
        # The code that one walk finds may name more attributes, so we walk until no name is new.
        self._snapshot = self._walk()
        while self._named != self._names and self.obstacle != TOO_LARGE:
            self._names = set(self._named)
            self._snapshot = self._walk()

    def changed(self) -> bool:
        """Return whether anything that the method can reach has changed since the snapshot."""
        return self._walk() != self._snapshot

    def _walk(self) -> list[Any]:
        """Return an entry for each object that is reachable, in a fixed order."""
        snapshot: list[Any] = []
        seen: dict[int, Any] = {}  # this holds on to each object, so that its id is not given to another
        stack: list[Any] = [self._method]
        functions = 0
        while stack:
            item = stack.pop()
            if isinstance(item, _IMMUTABLE):
                snapshot.append(item if item == item else "NaN")  # NaN would never equal its old self
            elif id(item) not in seen:
                seen[id(item)] = item
                children = self._readable_children(item)
                identity = id(item) if callable(item) else None  # so that swapping two functions shows
                snapshot.append((type(item), len(children), identity))
                stack += children
                functions += _is_users_function(item)
            if len(snapshot) > MAX_OBJECTS or functions > MAX_FUNCTIONS:
                self.obstacle = TOO_LARGE
                break
        return snapshot

    def _readable_children(self, item: Any) -> list[Any]:
        try:
            return list(self._children(item))
        except Exception:  # an object of a library may answer our questions in any way at all
            self.obstacle = f"it uses a {type(item).__name__}, whose state cannot be inspected"
            return []

    def _children(self, item: Any) -> Iterable[Any]:
        """Return the objects that the iteration can reach directly from this one."""
        module = _module_of(item)
        if f"{module}.".startswith(_NONDETERMINISTIC):
            self.chance = f"it draws on {module}"
            return ()
        if isinstance(item, Iterator):
            self.chance = "it reads from an iterator"
            return ()
        if isinstance(item, np.ndarray):
            return _array_contents(item)
        if isinstance(item, Mapping):
            return [*item.keys(), *item.values()]
        if isinstance(item, _CONTAINERS):
            return item
        if isinstance(item, ModuleType):
            return self._followed(vars(item))
        if isinstance(item, type):
            users_classes = [base for base in item.__mro__ if not _is_trusted(base.__module__)]
            return [value for base in users_classes for value in self._followed(vars(base))]
        if _is_users_function(item):
            return self._children_of_function(item)
        return self._children_of_instance(item, module)

    def _children_of_instance(self, item: Any, module: str) -> list[Any]:
        """Return the attributes of an object, or what it wraps if it is a library's function or wrapper."""
        is_from_library = _is_trusted(module) and not module.startswith("splitbench.")
        if is_from_library and (callable(item) or isinstance(item, _WRAPPERS)):
            wrapped = [getattr(item, name, None) for name in _WRAPPED]
            return [value for value in wrapped if not isinstance(value, ModuleType)]
        attributes = _attributes(item)
        if not is_from_library:
            return [type(item), len(attributes), *self._followed(attributes)]
        # We do not read a library's code, so we cannot tell which attributes it uses, and follow them all.
        if not attributes:
            self.obstacle = f"it uses a {type(item).__name__}, whose state cannot be inspected"
        return list(attributes.values())

    def _children_of_function(self, function: FunctionType) -> list[Any]:
        """Read a user's function, and return the globals, modules, closure and defaults that it uses."""
        code = _read_code(function.__code__)
        scope = function.__globals__
        self._named |= code.names
        if code.catches_exceptions:
            self.obstacle = "it catches exceptions, which may be those of tracing"
        untraceable_calls = (code.names & _UNTRACEABLE_CALLS) - scope.keys()
        if untraceable_calls:
            self.obstacle = f"it calls {min(untraceable_calls)}()"
        return [
            *(scope[name] for name in sorted(code.names & scope.keys())),
            *(sys.modules.get(name) for name in code.imports),
            *(_cell_contents(cell) for cell in function.__closure__ or ()),
            function.__defaults__,
            function.__kwdefaults__,
            vars(function),
        ]

    def _followed(self, attributes: Mapping[str, Any]) -> list[Any]:
        """Return the values of those attributes that this walk follows."""
        return [attributes[name] for name in sorted(self._names & attributes.keys())]


def _module_of(item: Any) -> str:
    """Return the name of the module that an object comes from, or else that its class comes from."""
    if isinstance(item, ModuleType):
        return item.__name__
    module_of_class = type(item).__module__
    # Classes and functions name their own module. A bound method would name that of the function it wraps.
    if isinstance(item, type) or module_of_class == "builtins":
        own_module = getattr(item, "__module__", None)
        if isinstance(own_module, str) and not hasattr(item, "__func__"):
            return own_module
    return module_of_class


def _attributes(item: Any) -> dict[str, Any]:
    """Return what an object holds in its `__dict__` and in the slots of all its classes."""
    attributes = dict(getattr(item, "__dict__", {}))
    for base in type(item).__mro__:
        if "__slots__" in vars(base):
            slots = [name for name, member in vars(base).items() if isinstance(member, MemberDescriptorType)]
            attributes |= {name: getattr(item, name, None) for name in slots}
    return attributes


def _is_users_function(item: Any) -> bool:
    return isinstance(item, FunctionType) and not _is_trusted(item.__globals__.get("__name__", ""))


def _is_trusted(module: str) -> bool:
    return module.partition(".")[0] in _TRUSTED_PACKAGES


def _array_contents(array: np.ndarray) -> Iterable[Any]:
    """Return the objects in an array, or the shape and a checksum of an array of numbers."""
    if array.dtype == object:
        return array.flat
    return array.shape, zlib.crc32(np.ascontiguousarray(array).data)


def _cell_contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the variable is not yet assigned
        return None


class _CodeSummary(NamedTuple):
    names: frozenset[str]  # of the globals and attributes that it uses
    imports: tuple[str, ...]  # the modules that it imports when it runs
    catches_exceptions: bool


@lru_cache(maxsize=1024)
def _read_code(code: CodeType) -> _CodeSummary:
    """Summarise the bytecode of a function, with that of the functions nested in it."""
    names = set(code.co_names)
    if not names.isdisjoint(_ACCESS_BY_STRING):
        names |= {constant for constant in code.co_consts if isinstance(constant, str)}

    instructions = list(dis.get_instructions(code))
    imports = [instruction.argval for instruction in instructions if instruction.opname == "IMPORT_NAME"]
    # Each `try` and each `with` has a handler that begins with PUSH_EXC_INFO. Those of `with` do not count.
    opnames = [instruction.opname for instruction in instructions]
    catches_exceptions = opnames.count("PUSH_EXC_INFO") > opnames.count("WITH_EXCEPT_START")

    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            nested = _read_code(constant)
            names |= nested.names
            imports += nested.imports
            catches_exceptions = catches_exceptions or nested.catches_exceptions
    return _CodeSummary(frozenset(names), tuple(imports), catches_exceptions)
