"""Match the parameter values that a caller gives to the methods that have them, and write them in a table.

A caller's key is either NAME, which applies to every method that has this parameter, or METHOD.NAME, which
applies to one method and wins over the other form. A method at given values is a subclass of that method.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import TypeVar

from splitbench.errors import InputError, unknown
from splitbench.model.method import Method

T = TypeVar("T")

RELAXATION = "relaxation"  # `gamma` may be given under this key like a parameter, but has its own column

# Each combination of values is a sweep of its own. More than this is surely a mistake, and would never end.
MAX_COMBINATIONS = 10_000


def check_names(given: Iterable[str], kinds: Iterable[type[Method]]) -> None:
    """Refuse a key that belongs to none of these methods, since it is probably misspelt."""
    kinds = list(kinds)
    known = {key for kind in kinds for name in _settable_names(kind) for key in _keys(kind, name)}
    for key in given:
        if not known:
            who = f"{kinds[0].name} has no" if len(kinds) == 1 else "none of these methods has"
            raise InputError(f"{who} parameters, so {key!r} cannot be set")
        if key not in known:
            of_same_form = [other for other in known if ("." in other) == ("." in key)]
            raise unknown("method parameter", key, of_same_form)


def given_for(kind: type[Method], given: Mapping[str, T] | None) -> dict[str, T]:
    """Return what is given for this method's parameters, by their plain names."""
    if not given:
        return {}
    found = {}
    for name in _settable_names(kind):
        for key in _keys(kind, name):
            if key in given:
                found[name] = given[key]
    return found


def swept_values(kind: type[Method], given: Mapping[str, Sequence[float]] | None) -> dict[str, list[float]]:
    """Return the values to sweep for each parameter except the relaxation, with the default first."""
    asked = given_for(kind, given)
    swept = {}
    for name, declared in kind.declared_parameters().items():
        values = asked.get(name) or _own_values(kind, name, declared)
        typed = [_with_declared_type(value, declared) for value in values]
        swept[name] = list(dict.fromkeys(typed))
    if math.prod(len(values) for values in swept.values()) > MAX_COMBINATIONS:
        raise InputError(
            f"the parameters of {kind.name} have over {MAX_COMBINATIONS:,} combinations; give fewer values"
        )
    return swept


def variants(kind: type[Method], given: Mapping[str, Sequence[float]] | None) -> list[type[Method]]:
    """Return the method at every combination of the swept values, with the default first."""
    swept = swept_values(kind, given)
    combinations = product(*swept.values())
    return [kind.with_parameters(dict(zip(swept, values, strict=True))) for values in combinations]


def with_fixed_parameters(kind: type[Method], given: Mapping[str, float]) -> type[Method]:
    """Return the method with one value of each parameter: the given one, or else the default."""
    asked = {name: [value] for name, value in given_for(kind, given).items()}
    first_values = {name: values[0] for name, values in swept_values(kind, asked).items()}
    fixed = kind.with_parameters(first_values)
    if RELAXATION not in asked:
        return fixed
    return type(kind.__name__, (fixed,), {"name": kind.name, "relaxations": tuple(asked[RELAXATION])})


def format_parameters(kind: type[Method]) -> str:
    """Return the text of the column `parameters`, such as "memory=5 momentum=0.9"."""
    names = sorted(kind.declared_parameters())
    return " ".join(f"{name}={_format_number(getattr(kind, name))}" for name in names)


def parse_parameters(cell: str) -> dict[str, float]:
    """Return the values in a text that `format_parameters` wrote."""
    pairs = [pair.split("=") for pair in cell.split()]
    return {name: float(value) for name, value in pairs}


def _format_number(value: float) -> str:
    """Write a number exactly, and so that equal numbers give equal text."""
    number = float(value) + 0.0  # the addition turns −0.0 into 0.0
    return repr(number).removesuffix(".0")


def _settable_names(kind: type[Method]) -> list[str]:
    names = list(kind.declared_parameters())
    if kind.relaxations:
        names.append(RELAXATION)
    return names


def _keys(kind: type[Method], name: str) -> tuple[str, str]:
    """Return the two keys that set a parameter. The second wins."""
    return name, f"{kind.name}.{name}"


def _own_values(kind: type[Method], name: str, declared: Sequence[float]) -> Sequence[float]:
    """Return the declared values of a parameter, unless a class has pinned it by setting the attribute."""
    namespace = next(vars(base) for base in kind.__mro__ if name in vars(base))
    is_declared_default = "parameters" in namespace and namespace[name] == declared[0]
    if is_declared_default:
        return declared
    return [namespace[name]]


def _with_declared_type(value: float, declared: Sequence[float]) -> float:
    """Keep a count an int, although a command line or a config may give it as 5.0."""
    is_count = all(isinstance(number, int) for number in declared)
    if is_count and value == int(value):
        return int(value)
    return float(value)
