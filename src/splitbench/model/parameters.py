"""The values that a method's parameters take: as a caller asks for them, and as a table writes them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import TypeVar

from splitbench.errors import InputError, unknown
from splitbench.model.method import Method

T = TypeVar("T")

RELAXATION = "relaxation"  # `gamma` may be given as a parameter too, but has a column of its own
MOST_COMBINATIONS = 10_000


def check_names(given: Iterable[str], kinds: Iterable[type[Method]]) -> None:
    """Each is NAME, for every method that has this parameter, or METHOD.NAME. One that none has is a slip."""
    kinds = list(kinds)
    known = {key for kind in kinds for name in _names(kind) for key in (name, f"{kind.name}.{name}")}
    for key in given:
        if not known:
            who = f"{kinds[0].name} has no" if len(kinds) == 1 else "none of these methods has"
            raise InputError(f"{who} parameters, so {key!r} cannot be set")
        if key not in known:
            qualified = "." in key
            raise unknown("method parameter", key, (one for one in known if ("." in one) == qualified))


def given_for(kind: type[Method], given: Mapping[str, T] | None) -> dict[str, T]:
    """What is given for this method's parameters, by their plain names. METHOD.NAME wins over NAME."""
    keys = [(name, key) for name in _names(kind) for key in (name, f"{kind.name}.{name}")] if given else []
    return {name: given[key] for name, key in keys if given and key in given}


def swept_values(kind: type[Method], given: Mapping[str, Sequence[float]] | None) -> dict[str, list[float]]:
    """The values of each parameter but the relaxation, with the default first."""
    asked, found = given_for(kind, given), {}
    for name, declared in kind.declared_parameters().items():
        holder = next(vars(base) for base in kind.__mro__ if name in vars(base))
        pinned = "parameters" not in holder or holder[name] != declared[0]  # as by a subclass
        values = asked.get(name) or ([holder[name]] if pinned else declared)
        found[name] = list(dict.fromkeys(_typed(value, declared) for value in values))
    if math.prod(map(len, found.values())) > MOST_COMBINATIONS:
        raise InputError(
            f"the parameters of {kind.name} have over {MOST_COMBINATIONS:,} combinations; give fewer values"
        )
    return found


def variants(kind: type[Method], given: Mapping[str, Sequence[float]] | None) -> list[type[Method]]:
    """The method at every combination of the swept values, with the default first."""
    values = swept_values(kind, given)
    return [kind.with_parameters(dict(zip(values, one, strict=True))) for one in product(*values.values())]


def with_fixed_parameters(kind: type[Method], given: Mapping[str, float]) -> type[Method]:
    """The method with one value of each parameter: that which is given, or else the default."""
    values = {name: [value] for name, value in given_for(kind, given).items()}
    chosen = kind.with_parameters({name: first for name, (first, *_) in swept_values(kind, values).items()})
    if RELAXATION not in values:
        return chosen
    return type(kind.__name__, (chosen,), {"name": kind.name, "relaxations": tuple(values[RELAXATION])})


def format_parameters(kind: type[Method]) -> str:
    """The cell `parameters`, such as "memory=5 momentum=0.9". Equal values give equal text."""
    names = sorted(kind.declared_parameters())
    return " ".join(f"{name}={repr(float(getattr(kind, name)) + 0.0).removesuffix('.0')}" for name in names)


def parse_parameters(cell: str) -> dict[str, float]:
    """The inverse of `label`."""
    return {name: float(value) for name, value in (pair.split("=") for pair in cell.split())}


def _names(kind: type[Method]) -> list[str]:
    return [*kind.declared_parameters(), *([RELAXATION] if kind.relaxations else [])]


def _typed(value: float, declared: Sequence[float]) -> float:
    """A count stays an int, though a command line or a config writes it as 5.0."""
    counts = all(isinstance(one, int) for one in declared)
    return int(value) if counts and value == int(value) else float(value)
