"""Check the arguments of `certify`, and read its ranges.

A range is checked by checking its two ends, each as if the user had given only those numbers.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from splitbench.arrays import positive
from splitbench.errors import InputError
from splitbench.model.method import Method
from splitbench.model.parameters import RELAXATION, check_names, given_for, with_fixed_parameters
from splitbench.proofs.answers import Question
from splitbench.proofs.every_iteration import ALL
from splitbench.proofs.problem_class import ProblemClass, Subject, parameter_values
from splitbench.proofs.ranges.cells import Range
from splitbench.proofs.tracing.generic import class_for
from splitbench.proofs.tracing.goals import MOST_ITERATIONS
from splitbench.theory import Constants
from splitbench.tuning.options import checked_count, checked_relaxation, single_values

MOST_HISTORY = 3  # The checker accepts no longer history.
MOST_RANGES = 3
GREATEST_CONSTANT = 100.0  # A tuned rate r is proved as C · rᵏ with at most this C, if there is such a rate.

Interval = tuple[float, float]


class End(NamedTuple):
    """The user's numbers, checked, at the low or the high end of every range."""

    kind: type[Method]
    problems: ProblemClass
    step: float | None
    gamma: float | None
    given: dict[str, float]

    def values(self) -> dict[str, Any]:
        return Subject(self.kind, self.problems, self.step or 0.0, self.gamma).values()


def checked_end(
    end: int,
    kind: type[Method],
    alpha: float,
    numbers: Mapping[str, Any],
    parameters: Mapping[str, Any] | None,
    setting: str,
    beta_h: float | None,
    rho_g: float,
) -> End:
    """Check the numbers at the low end of every range if `end` is 0, and at the high end if it is 1."""

    def at_end(name: str, value: Any) -> Any:
        if not (isinstance(value, tuple | list) and len(value) == 2):
            return value
        are_numbers = all(isinstance(one, Real) and math.isfinite(one) for one in value)
        if not are_numbers or value[0] > value[1]:
            raise InputError(
                f"the range of {name} is {value!r}; two finite numbers are needed, the lower first"
            )
        return value[end]

    beta, rho, step, relaxation = (at_end(name, value) for name, value in numbers.items())
    if isinstance(parameters, Mapping):
        parameters = {name: at_end(name, value) for name, value in parameters.items()}
    given = _given_values(parameters, relaxation)
    check_names(given, [kind])
    given = given_for(kind, given)
    kind = with_fixed_parameters(kind, given)
    problems = class_for(kind, _checked_problems(Constants(alpha, beta, rho, setting), beta_h, rho_g))
    gamma = kind.relaxations[0] if kind.relaxations else None
    return End(kind, problems, None if step is None else positive(step, "the step"), gamma, given)


def range_between(low: End, high: End) -> Range | None:
    """Return the range of the numbers that differ between the ends, or None if none does."""
    highs = high.values()
    intervals = {name: (value, highs[name]) for name, value in low.values().items() if value != highs[name]}
    if not intervals:
        return None
    if len(intervals) > MOST_RANGES:
        raise InputError(f"{', '.join(intervals)} all have ranges; at most {MOST_RANGES} may")
    if low.step is None:
        raise InputError(
            "a range needs a step, or a range of steps, as the default step would vary within it"
        )
    if "beta" in intervals and intervals["beta"][0] == 0:
        raise InputError("a range of beta must start above 0; a proof for beta = 0 holds for every beta")
    for name, declared in low.kind.declared_parameters().items():
        if name in intervals and all(isinstance(value, int) for value in declared):
            raise InputError(f"the parameter {name} takes whole numbers, so it cannot have a range")
    order = ["tau", "gamma", "beta", "rho", *parameter_values(low.kind)]
    return Range({name: intervals[name] for name in order if name in intervals})


def checked_singular_values(given: Any) -> Interval:
    if not (isinstance(given, tuple | list) and len(given) == 2):
        raise InputError(f"the singular values are {given!r}; give the least and the greatest, as LOW:HIGH")
    low = positive(given[0], "the least singular value", zero=True)
    high = positive(given[1], "the greatest singular value")
    if low > high:
        raise InputError(f"the least singular value, {low!r}, exceeds the greatest, {high!r}")
    return low, high


def checked_question(
    iterations: Any, history: int | None, rate: float | None, formula: bool, tune: bool
) -> Question:
    if iterations is not None and iterations != ALL:
        iterations = checked_count(iterations, "iterations", MOST_ITERATIONS)
    if history is not None:
        history = checked_count(history, "history", MOST_HISTORY)
    if rate is not None and not positive(rate, "the rate") < 1:
        raise InputError(f"the rate is {rate!r}; it must lie in ]0, 1[")
    return Question(iterations, history, rate and float(rate), formula, GREATEST_CONSTANT if tune else None)


def _given_values(parameters: Mapping[str, float] | None, relaxation: float | None) -> dict[str, float]:
    """Return the user's parameters with the relaxation among them."""
    given = single_values(parameters)
    if relaxation is not None:
        given.setdefault(RELAXATION, checked_relaxation(relaxation))
        if given[RELAXATION] != relaxation:
            raise InputError("the relaxation is given twice")
    return given


def _checked_problems(constants: Constants, beta_h: float | None, rho_g: float) -> ProblemClass:
    if beta_h is not None and beta_h != math.inf:
        beta_h = positive(beta_h, "beta_h", zero=True)
    rho_g = positive(rho_g, "rho_g", zero=True)
    if rho_g and rho_g * constants.beta > 1:
        raise InputError(
            f"rho_g = {rho_g!r} exceeds the Lipschitz constant of g: beta * rho_g must be at most 1"
        )
    return ProblemClass(constants, beta_h, rho_g)
