"""How a sweep is to be run, and the checks on what a caller asks for."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any

from splitbench.arrays import positive
from splitbench.errors import InputError
from splitbench.model.method import Method
from splitbench.model.parameters import RELAXATION, given_for, swept_values

MOST_STEPS = 10_000
MOST_VALUES = 100  # of the relaxation, or of a parameter
MOST_ITERATIONS = 10**9
DEFAULT_CERTIFIED_RUNS = 4  # runs, where certified rates are wanted and no count is given
SEARCH = "search"

Steps = int | Sequence[float] | str  # how many across each method's range, the steps themselves, or SEARCH


@dataclass(frozen=True)
class SweepOptions:
    """How to sweep."""

    steps: Steps = SEARCH
    max_iterations: int = 100_000
    tolerance: float = 1e-12
    relaxations: Sequence[float] | None = None  # for the methods that have one; by default their own
    compiled: bool = True
    parameters: Mapping[str, Sequence[float]] | None = None  # by NAME or METHOD.NAME; by default their own
    certify: int = 0  # the most runs of a method on a splitting that get a certified rate
    only_runs: bool = False  # leaves out what takes further work: best steps, traces, estimates and paces

    @property
    def searches(self) -> bool:
        return isinstance(self.steps, str)

    def settings(self) -> dict[str, Any]:
        """Those that a user gives, by their keys in a config."""
        return {key: value for key, value in asdict(self).items() if key not in ("compiled", "only_runs")}

    def relaxations_of(self, kind: type[Method]) -> Sequence[float | None]:
        """With the default first. A method without a relaxation has the one value None."""
        if not kind.relaxations:
            return [None]
        return given_for(kind, self.parameters).get(RELAXATION) or self.relaxations or kind.relaxations

    def sweeps_of(self, kind: type[Method]) -> int:
        """How many combinations of relaxation and parameters the method is swept at."""
        return len(self.relaxations_of(kind)) * math.prod(
            map(len, swept_values(kind, self.parameters).values())
        )


def checked_options(
    steps: Any,
    max_iterations: Any,
    tolerance: Any,
    relaxations: Any,
    parameters: Any = None,
    certify: Any = 0,
) -> SweepOptions:
    if isinstance(steps, str):
        if steps != SEARCH:
            raise InputError(f"steps is {steps!r:.60}; give {SEARCH}, a count, or a list of numbers")
    elif isinstance(steps, Iterable):
        steps = [positive(step, "a step") for step in _listed(steps, "steps", MOST_STEPS)]
    else:
        steps = checked_count(steps, "the number of steps", MOST_STEPS)
    if relaxations is not None:
        given = _listed(relaxations, "relaxations", MOST_VALUES)
        relaxations = list(dict.fromkeys(map(checked_relaxation, given)))
    if positive(tolerance, "the tolerance") >= 1:
        raise InputError(f"the tolerance is {tolerance}; it is relative, and must lie below 1")
    parameters = checked_parameters(parameters)
    if relaxations and parameters and RELAXATION in parameters:
        raise InputError("the relaxation is given twice, in the relaxations and as a parameter; keep one")
    limit = checked_count(max_iterations, "max_iterations", MOST_ITERATIONS)
    return SweepOptions(
        steps, limit, float(tolerance), relaxations, parameters=parameters, certify=_certified(certify)
    )


def _certified(given: Any) -> int:
    if isinstance(given, bool):
        return DEFAULT_CERTIFIED_RUNS * given
    if isinstance(given, str) and given == "all":
        return sys.maxsize
    if not isinstance(given, Integral) or int(given) < 0:
        raise InputError(f"certify is {given!r:.60}; give how many runs of each method to certify, or all")
    return int(given)


def checked_parameters(given: Any) -> dict[str, list[float]] | None:
    """From a number, or a list of them, for each name. The names are checked once the methods are known."""
    if not (given is None or isinstance(given, Mapping)):
        raise InputError(f"parameters is {given!r}; give names and values, such as {{'momentum': [0, 0.5]}}")
    found = {}
    for name, values in (given or {}).items():
        several = isinstance(values, Iterable) and not isinstance(values, str)
        listed = _listed(values, f"values of {name}", MOST_VALUES) if several else [values]
        for value in listed:
            if not _is_finite(value):
                raise InputError(f"the parameter {name} is {value!r:.60}; a finite number is needed")
        checked = checked_relaxation if str(name).rpartition(".")[2] == RELAXATION else float
        found[str(name)] = list(dict.fromkeys(map(checked, listed)))
    return dict(sorted(found.items())) or None


def single_values(given: Any) -> dict[str, float]:
    """The same, where each parameter takes one value."""
    found = checked_parameters(given) or {}
    for name, values in found.items():
        if len(values) > 1:
            raise InputError(
                f"the parameter {name} is given {len(values)} values; only a sweep takes several"
            )
    return {name: value for name, (value,) in found.items()}


def checked_relaxation(value: float) -> float:
    if positive(value, "the relaxation") > 1:
        raise InputError(f"the relaxation is {value}; it must lie in ]0, 1]")
    return float(value)


def checked_count(value: Any, name: str, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} is {value!r}; a whole number from 1 to {most:,} is needed")
    return int(value)


def _is_finite(value: Any) -> bool:
    number = isinstance(value, Real) and not isinstance(value, bool)
    return number and bool(abs(value) <= sys.float_info.max)


def _listed(values: Any, name: str, most: int) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {values!r}; a list of numbers is needed")
    found = [value for _, value in zip(range(most + 1), values, strict=False)]
    if not 1 <= len(found) <= most:
        raise InputError(f"the list of {name} must have from 1 to {most:,} entries")
    return found
