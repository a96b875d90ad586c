"""The options of a sweep, and the checks that turn what a caller gives into them.

Python, the command line and the config all use these checks, so a slip gets the same message everywhere.
"""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import islice
from numbers import Integral, Real
from typing import Any

from splitbench.arrays import positive
from splitbench.errors import InputError
from splitbench.model.method import Method
from splitbench.model.parameters import RELAXATION, given_for, swept_values
from splitbench.tolerances import DEFAULT_ACCURACY, EPSILON

# These limits lie far above any sensible study. They turn a slip into an error instead of an endless job.
MOST_STEPS = 10_000
MOST_VALUES = 100  # of the relaxation, or of one parameter
MOST_ITERATIONS = 10**9

# So many runs get a certified rate, where those are wanted and no count is given.
DEFAULT_CERTIFIED_RUNS = 4

DEFAULT_ACCURACIES = (1e-3, 1e-6, 1e-9)
MOST_ACCURACIES = 20

SEARCH = "search"

# The steps of a sweep: how many to spread over each method's range, the steps themselves, or SEARCH.
Steps = int | Sequence[float] | str


@dataclass(frozen=True)
class SweepOptions:
    """How to sweep. Where `relaxations` or `parameters` is None, each method takes the values it declares."""

    steps: Steps = SEARCH
    max_iterations: int = 100_000
    tolerance: float = 1e-12
    relaxations: Sequence[float] | None = None  # They apply to the methods that have a relaxation.
    compiled: bool = True
    parameters: Mapping[str, Sequence[float]] | None = None  # The keys are NAME or METHOD.NAME.
    certify: int = 0  # At most this many runs of a method on a splitting get a certified rate.
    only_runs: bool = False  # This leaves out what takes further work: best steps, traces and timings.
    accuracy: float = DEFAULT_ACCURACY  # Steps are tuned and methods ranked at this relative error,
    accuracies: Sequence[float] = DEFAULT_ACCURACIES  # and the chosen runs are reported at these too.

    @property
    def searches(self) -> bool:
        return isinstance(self.steps, str)

    def settings(self) -> dict[str, Any]:
        """Return the options that a user can give, by their keys in a config."""
        values = asdict(self) | {"accuracies": list(self.accuracies)}
        return {key: value for key, value in values.items() if key not in ("compiled", "only_runs")}

    def relaxations_of(self, kind: type[Method]) -> Sequence[float | None]:
        """Return the relaxations to sweep, the default first. A method without one has the one value None."""
        if not kind.relaxations:
            return [None]
        return given_for(kind, self.parameters).get(RELAXATION) or self.relaxations or kind.relaxations

    def sweeps_of(self, kind: type[Method]) -> int:
        """Return at how many combinations of relaxation and parameters the method is swept."""
        counts = [len(values) for values in swept_values(kind, self.parameters).values()]
        return len(self.relaxations_of(kind)) * math.prod(counts)


def checked_options(
    steps: Any,
    max_iterations: Any,
    tolerance: Any,
    relaxations: Any,
    parameters: Any = None,
    certify: Any = 0,
    accuracy: Any = DEFAULT_ACCURACY,
    accuracies: Any = DEFAULT_ACCURACIES,
) -> SweepOptions:
    """Return the options, or raise an `InputError` that names the first slip."""
    steps = _checked_steps(steps)
    if relaxations is not None:
        listed = _checked_list(relaxations, "relaxations", MOST_VALUES)
        relaxations = _distinct(checked_relaxation(value) for value in listed)
    if positive(tolerance, "the tolerance") >= 1:
        raise InputError(f"the tolerance is {tolerance}; it is relative, and must lie below 1")
    parameters = checked_parameters(parameters)
    if relaxations and parameters and RELAXATION in parameters:
        raise InputError("the relaxation is given twice, in the relaxations and as a parameter; keep one")
    return SweepOptions(
        steps=steps,
        max_iterations=checked_count(max_iterations, "max_iterations", MOST_ITERATIONS),
        tolerance=float(tolerance),
        relaxations=relaxations,
        parameters=parameters,
        certify=_checked_certify(certify),
        accuracy=checked_accuracy(accuracy),
        accuracies=checked_accuracies(accuracies),
    )


def checked_accuracy(value: Any) -> float:
    if not EPSILON <= positive(value, "the accuracy") < 1:
        raise InputError(f"the accuracy is {value}; it is relative, and must lie between {EPSILON:.1e} and 1")
    return float(value)


def checked_accuracies(values: Any) -> list[float]:
    """Return the distinct accuracies, the coarsest first."""
    listed = _checked_list(values, "accuracies", MOST_ACCURACIES)
    return sorted({checked_accuracy(value) for value in listed}, reverse=True)


def checked_parameters(given: Any) -> dict[str, list[float]] | None:
    """Return a list of values for each name, from a number or a list. None stands for no parameters.

    The names are checked later, once the methods are known.
    """
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(f"parameters is {given!r}; give names and values, such as {{'momentum': [0, 0.5]}}")
    checked = {str(name): _checked_values(str(name), values) for name, values in given.items()}
    return dict(sorted(checked.items())) or None


def single_values(given: Any) -> dict[str, float]:
    """Check like `checked_parameters`, where each parameter may have only one value."""
    single = {}
    for name, values in (checked_parameters(given) or {}).items():
        if len(values) > 1:
            raise InputError(
                f"the parameter {name} is given {len(values)} values; only a sweep takes several"
            )
        single[name] = values[0]
    return single


def checked_relaxation(value: float) -> float:
    if positive(value, "the relaxation") > 1:
        raise InputError(f"the relaxation is {value}; it must lie in ]0, 1]")
    return float(value)


def checked_count(value: Any, name: str, most: int) -> int:
    """Return a whole number from 1 to `most`. `name` is what the error calls it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} is {value!r}; a whole number from 1 to {most:,} is needed")
    return int(value)


def _checked_steps(steps: Any) -> Steps:
    if isinstance(steps, str):
        if steps != SEARCH:
            raise InputError(f"steps is {steps!r:.60}; give {SEARCH}, a count, or a list of numbers")
        return steps
    if isinstance(steps, Iterable):
        return [positive(step, "a step") for step in _checked_list(steps, "steps", MOST_STEPS)]
    return checked_count(steps, "the number of steps", MOST_STEPS)


def _checked_certify(given: Any) -> int:
    if isinstance(given, bool):
        return DEFAULT_CERTIFIED_RUNS if given else 0
    if isinstance(given, str) and given == "all":
        return sys.maxsize
    if not isinstance(given, Integral) or int(given) < 0:
        raise InputError(f"certify is {given!r:.60}; give how many runs of each method to certify, or all")
    return int(given)


def _checked_values(name: str, given: Any) -> list[float]:
    """Return the distinct values of one parameter."""
    values = [given]
    if _is_list(given):
        values = _checked_list(given, f"values of {name}", MOST_VALUES)
    for value in values:
        if not _is_finite_number(value):
            raise InputError(f"the parameter {name} is {value!r:.60}; a finite number is needed")
    if name.rpartition(".")[2] == RELAXATION:
        return _distinct(checked_relaxation(value) for value in values)
    return _distinct(float(value) for value in values)


def _checked_list(values: Any, name: str, most: int) -> list[Any]:
    if not _is_list(values):
        raise InputError(f"{name} is {values!r}; a list of numbers is needed")
    listed = list(islice(values, most + 1))  # An iterator may be endless.
    if not 1 <= len(listed) <= most:
        raise InputError(f"the list of {name} must have from 1 to {most:,} entries")
    return listed


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _is_finite_number(value: Any) -> bool:
    """Test without converting, since `math.isfinite` raises on an integer that is too large for a float."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and bool(abs(value) <= sys.float_info.max)


def _distinct(values: Iterable[float]) -> list[float]:
    return list(dict.fromkeys(values))
