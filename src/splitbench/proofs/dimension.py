"""Keep a traced method from computing with the dimension, since a proof is to hold in every dimension.

`x.size` and `x.shape` give an `AnySize`, which refuses all arithmetic and comparison. That does not work for
`len(x)`, whose result Python turns into a plain int. So `len(x)` is refused too, except for the idiom
`np.zeros(len(x))`, which we recognise by reading the method's code before it is traced.
"""

import dis
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from types import CodeType, FunctionType, ModuleType
from typing import Any, NoReturn

from splitbench.proofs.errors import OutOfReachError

# We do not read the code of these packages, which takes the lengths of lists and arrays for its own ends.
_LIBRARIES = frozenset({"splitbench", "numpy", "scipy", *sys.stdlib_module_names})


def refuse_dimension(*_: Any) -> NoReturn:
    raise OutOfReachError("it uses the dimension for more than the length of a zero vector")


class AnySize(int):
    """A dimension that NumPy accepts as a length, but with which nothing can be computed."""

    allows_len = False  # Whether `len` may be taken of a point of this size.

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = refuse_dimension
    __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = refuse_dimension
    __mod__ = __and__ = __pow__ = __float__ = refuse_dimension
    __int__ = __neg__ = __abs__ = __rshift__ = __divmod__ = __rpow__ = bit_length = refuse_dimension
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = refuse_dimension


def uses_len_only_with_zeros(kind: type, member: str) -> bool:
    """Return whether this member of the class leads to `len`, but only as `zeros(len(...))`."""
    codes_with_len = []
    for function in _reachable_functions(kind, member):
        if not _is_library(function):
            codes_with_len += [code for code in _nested_code(function.__code__) if "len" in code.co_names]
    return bool(codes_with_len) and all(map(_takes_len_only_for_zeros, codes_with_len))


def _takes_len_only_for_zeros(code: CodeType) -> bool:
    """Return whether the code loads `len` only as the first thing after it has loaded `zeros`."""
    loaded = [step.argval for step in dis.get_instructions(code) if step.opname.startswith("LOAD")]
    return all(before == "zeros" for before, name in pairwise([None, *loaded]) if name == "len")


def _is_library(function: FunctionType) -> bool:
    return function.__globals__.get("__name__", "").partition(".")[0] in _LIBRARIES


def _reachable_functions(kind: type, member: str) -> set[FunctionType]:
    """Return the functions behind a member of the class, and all that their code names in turn."""
    found = set()
    waiting = _attributes(kind, {member})
    while waiting:
        value = waiting.pop()
        function = getattr(value, "__func__", value)  # This unwraps a static method or a class method.
        if not isinstance(function, FunctionType) or function in found:
            continue
        found.add(function)
        names = {name for code in _nested_code(function.__code__) for name in code.co_names}
        waiting += _attributes(kind, names)
        if _is_library(function):
            continue  # It can reach the user's code only through the method.
        for variable in _outer_variables(function, names):
            waiting += [variable, *_attributes(variable, names)]
    return found


def _outer_variables(function: FunctionType, names: set[str]) -> list[Any]:
    """Return the values of the globals of these names, and those in the function's closure."""
    values = [function.__globals__[name] for name in names & function.__globals__.keys()]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable is not yet assigned.
            values.append(cell.cell_contents)
    return values


def _attributes(owner: Any, names: set[str]) -> list[Any]:
    """Return what a module, or a class and each of its bases, defines under these names."""
    namespaces: list[Mapping[str, Any]]
    if isinstance(owner, type):
        namespaces = [vars(base) for base in owner.__mro__]
    elif isinstance(owner, ModuleType):
        namespaces = [vars(owner)]
    else:
        return []
    return [namespace[name] for namespace in namespaces for name in names & namespace.keys()]


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield this code, and that of the functions and comprehensions in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)
