"""Ranks the methods for given constants, from their theory alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from splitbench.arrays import positive
from splitbench.errors import InputError
from splitbench.model.claims import factors, in_range, published_step, tight_step
from splitbench.model.method import Method
from splitbench.model.parameters import RELAXATION, check_names, format_parameters, with_fixed_parameters
from splitbench.registry import blame
from splitbench.theory import Constants, best_step
from splitbench.tuning.options import checked_relaxation, single_values

NO_FACTOR = "states no contraction factor"


@dataclass(frozen=True)
class Advice:
    """What one method is guaranteed to do. None stands where nothing holds, and `note` says why.

    `tight_step` is the step with the least tight factor, `tight_best`. They are sought only if no step is
    given. `iterations_per_digit` follows from the least factor here.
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


def advise(
    constants: Constants,
    methods: Mapping[str, type[Method]],
    step: float | None = None,
    relaxation: float | None = None,
    parameters: Mapping[str, float] | None = None,
) -> list[Advice]:
    """Every method, the fastest first: at `step`, or else each at its own best step."""
    step = None if step is None else positive(step, "the step")
    relaxation = None if relaxation is None else checked_relaxation(relaxation)
    check_names(values := single_values(parameters), methods.values())
    values = values if relaxation is None else {RELAXATION: relaxation} | values
    advice = []
    for kind in (with_fixed_parameters(one, values) for one in methods.values()):
        try:
            found = _advise(kind, constants, step)
        except Exception as error:
            if not (isinstance(error, AttributeError) and error.name in ("splitting", "f", "g", "h")):
                raise InputError(f"method {kind.name}: {blame(error)}") from error
            found = Advice(kind.name, step, note="its factor depends on more than the constants")
        advice.append(replace(found, parameters=format_parameters(kind)))
    # Rounded, so that methods that tie on paper stay in alphabetical order.
    return sorted(advice, key=lambda a: (a.bound is None, float(f"{a.iterations_per_digit or 0:.9g}")))


def iterations_per_digit(factor: float) -> float:
    """The iterations in which a contraction by `factor` divides the error by ten."""
    return -1 / math.log10(factor) if factor > 0 else 0.0


def _advise(kind: type[Method], constants: Constants, given: float | None) -> Advice:
    probe = kind(constants)
    if reason := _obstacle(probe):
        return Advice(kind.name, given, relaxation=probe.gamma, note=reason)
    step = given or published_step(probe) or _searched_step(probe)
    if step is None:
        return Advice(kind.name, relaxation=probe.gamma, note=_why_no_step(probe))
    method = kind(constants, step)
    bound, tight = factors(method)
    if bound is None:
        return Advice(kind.name, step, relaxation=probe.gamma, note=_why_no_factor(method))
    tight_at, best = (None if given else tight_step(probe)) or (None, None)
    least = min(factor for factor in (bound, tight, best) if factor is not None)
    return Advice(kind.name, step, bound, tight, tight_at, best, iterations_per_digit(least), probe.gamma)


def _searched_step(method: Method) -> float | None:
    """For a method that states a factor and a bounded range, but not its best step."""
    end = method.max_step()
    if not 0 < end < math.inf:
        return None
    kind, constants = type(method), method.constants
    found = best_step(lambda tau: factors(kind(constants, tau, method.gamma))[0], end * 1e-9, end)
    return found[0] if found else None


def _obstacle(method: Method) -> str:
    if type(method).factor is Method.factor:
        return NO_FACTOR
    if method.constants.setting not in method.settings:
        return f"has no theory in the {method.constants.setting} setting"
    for letter, name in (("f", "alpha"), ("g", "beta")):
        if f"{letter}.gradient" in method.needs and getattr(method, name) == 0:
            return f"needs the gradient of {letter}, but {name} = 0"
    return "" if method.rho else "no factor holds with rho = 0"


def _why_no_step(method: Method) -> str:
    trial = type(method)(method.constants, min(1 / method.rho, method.max_step() / 2), method.gamma)
    return _why_no_factor(trial) if factors(trial)[0] is None else "has no best step; name one for its factor"


def _why_no_factor(method: Method) -> str:
    if in_range(method):
        return "no factor holds for these constants"
    return f"the step is outside ]0, {method.max_step():.6g}{']' if method.max_step_included else '['}"
