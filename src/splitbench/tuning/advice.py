"""Rank the methods for given constants, from their theory alone. Nothing is run.

Each method is taken at the given step, or else at its own best step. Its least contraction factor gives the
iterations that it needs for each digit, and the methods are sorted by those.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from splitbench.arrays import positive
from splitbench.errors import InputError
from splitbench.model.claims import factors, in_range, published_step, tight_step
from splitbench.model.method import Method
from splitbench.model.parameters import RELAXATION, check_names, format_parameters, with_fixed_parameters
from splitbench.registry import describe_error
from splitbench.theory import Constants, best_step
from splitbench.tuning.options import checked_relaxation, single_values

# A method that is made from constants alone lacks these attributes.
_PARTS_OF_A_PROBLEM = ("splitting", "f", "g", "h")

# The search for a best step begins at this share of the end of the range, since the step 0 is excluded.
_SHORTEST_STEP = 1e-9


@dataclass(frozen=True)
class Advice:
    """What one method is guaranteed to do. A value is None where nothing holds, and `note` says why.

    `tight_step` is the step with the least tight factor, `tight_best`. They are sought only if no step is
    given. `iterations_per_digit` follows from the least of the three factors.
    """

    method: str
    step: float | None = None
    bound: float | None = None
    tight: float | None = None
    tight_step: float | None = None
    tight_best: float | None = None
    iterations_per_digit: float | None = None
    relaxation: float | None = None
    note: str = ""
    parameters: str = ""


class NoFactorStated(Advice):
    """The advice on a method that states no factor at all, so that other constants would not help."""


def advise(
    constants: Constants,
    methods: Mapping[str, type[Method]],
    step: float | None = None,
    relaxation: float | None = None,
    parameters: Mapping[str, float] | None = None,
) -> list[Advice]:
    """Return the advice on every method, the fastest first: at `step`, or else each at its own best step."""
    if step is not None:
        step = positive(step, "the step")
    if relaxation is not None:
        relaxation = checked_relaxation(relaxation)
    values = single_values(parameters)
    check_names(values, methods.values())
    if relaxation is not None:
        values = {RELAXATION: relaxation} | values

    advice = []
    for declared in methods.values():
        kind = with_fixed_parameters(declared, values)
        try:
            found = _advise_on(kind, constants, step)
        except Exception as error:
            needs_problem = isinstance(error, AttributeError) and error.name in _PARTS_OF_A_PROBLEM
            if not needs_problem:
                raise InputError(f"method {kind.name}: {describe_error(error)}") from error
            found = Advice(kind.name, step, note="its factor depends on more than the constants")
        advice.append(replace(found, parameters=format_parameters(kind)))
    return sorted(advice, key=_rank)


def iterations_per_digit(factor: float) -> float:
    """Return the iterations in which a contraction by `factor` divides the error by ten."""
    return -1 / math.log10(factor) if factor > 0 else 0.0


def _rank(advice: Advice) -> tuple[bool, float]:
    """Put methods without a factor last. Counts are rounded, so that a tie on paper keeps its order."""
    return advice.bound is None, float(f"{advice.iterations_per_digit or 0:.9g}")


def _advise_on(kind: type[Method], constants: Constants, given_step: float | None) -> Advice:
    stepless = kind(constants)
    relaxation = stepless.gamma
    if kind.factor is Method.factor:
        return NoFactorStated(
            kind.name, given_step, relaxation=relaxation, note="states no contraction factor"
        )
    obstacle = _obstacle(stepless)
    if obstacle:
        return Advice(kind.name, given_step, relaxation=relaxation, note=obstacle)

    step = given_step or published_step(stepless) or _step_with_least_factor(stepless)
    if step is None:
        return Advice(kind.name, relaxation=relaxation, note=_why_no_step(stepless))
    method = kind(constants, step)
    bound, tight = factors(method)
    if bound is None:
        return Advice(kind.name, step, relaxation=relaxation, note=_why_no_factor(method))

    step_of_tight = None
    tight_best = None
    if not given_step:
        step_of_tight, tight_best = tight_step(stepless) or (None, None)
    least = min(factor for factor in (bound, tight, tight_best) if factor is not None)
    per_digit = iterations_per_digit(least)
    return Advice(kind.name, step, bound, tight, step_of_tight, tight_best, per_digit, relaxation)


def _step_with_least_factor(method: Method) -> float | None:
    """Search the best step of a method that states a factor and a bounded range, but no best step."""
    end = method.max_step()
    if not 0 < end < math.inf:
        return None

    def factor_at(tau: float) -> float | None:
        return factors(type(method)(method.constants, tau, method.gamma))[0]

    found = best_step(factor_at, end * _SHORTEST_STEP, end)
    return found[0] if found else None


def _obstacle(method: Method) -> str:
    """Say why the method has no factor at any step for these constants, or return the empty string."""
    if method.constants.setting not in method.settings:
        return f"has no theory in the {method.constants.setting} setting"
    if "f.gradient" in method.needs and method.alpha == 0:
        return "needs the gradient of f, but alpha = 0"
    if "g.gradient" in method.needs and method.beta == 0:
        return "needs the gradient of g, but beta = 0"
    if not method.rho:
        return "no factor holds with rho = 0"
    return ""


def _why_no_step(method: Method) -> str:
    step_in_range = min(1 / method.rho, method.max_step() / 2)
    trial = type(method)(method.constants, step_in_range, method.gamma)
    if factors(trial)[0] is None:
        return _why_no_factor(trial)
    return "has no best step; name one for its factor"


def _why_no_factor(method: Method) -> str:
    if in_range(method):
        return "no factor holds for these constants"
    bracket = "]" if method.max_step_included else "["
    return f"the step is outside ]0, {method.max_step():.6g}{bracket}"
