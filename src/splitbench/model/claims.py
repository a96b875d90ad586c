"""Ask a method what its theory claims: where it applies, its step range, its factors and its best steps.

A method's own `factor` or `best_step` is a bare formula. The functions here call it only where it is meant to
hold, and discard an answer that claims nothing.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from splitbench import theory
from splitbench.model.method import Method

if TYPE_CHECKING:
    from splitbench.model.splitting import Splitting

# The tight factor is minimised over steps within at least this ratio of the published best step.
_MIN_SEARCH_RATIO = 1e3
# Its minimiser can lie near 1/ρ, which is 1/√(αρ) times the step √(α/ρ). The search goes so much further.
_SEARCH_MARGIN = 100
# Another step replaces the published one only if it raises 1 − factor by this share. A smaller gain may be
# rounding, since 1 − factor loses digits when the factor is near 1.
_MIN_GAIN = 1e-7


def obstacle(kind: type[Method], splitting: Splitting) -> str | None:
    """Return why a method does not apply to a splitting, or None if it does."""
    if splitting.coupled and not kind.couples:
        return "does not handle a constraint Ax + Bz = c"
    if splitting.constants.setting not in kind.settings:
        return f"has no theory in the {splitting.constants.setting} setting"
    own_reason = kind.obstacle(splitting)
    if own_reason:
        return own_reason
    if not kind(splitting).max_step() > 0:
        return "has an empty step range"
    return None


def without_claims(kind: type[Method]) -> type[Method]:
    """Return a method with the same recursion and step range, which claims no factor and no guarantee."""
    defaults = {name: getattr(Method, name) for name in ("factor", "tight", "guarantees")}
    return type(kind.__name__, (kind,), {"name": kind.name, "__module__": kind.__module__, **defaults})


def in_range(method: Method) -> bool:
    """Return whether the method's step lies in its step range."""
    end = method.max_step()
    if not method.tau > 0:
        return False
    if method.max_step_included:
        return method.step_within(end)
    return method.tau < end


def factors(method: Method) -> tuple[float | None, float | None]:
    """Return the published and the tight factor at the method's step. Each is None if it is not claimed."""
    if not (in_range(method) and _has_theory(method)):
        return None, None
    published = method.factor()
    if published is None or not published < 1:
        return None, None
    tight = method.tight()
    if tight is None:
        return float(published), None
    return float(published), float(tight)


def published_step(method: Method) -> float | None:
    """Return the step that minimises the published factor, if the method knows a finite one."""
    if not _has_theory(method):
        return None
    step = method.best_step()
    if step is None or not 0 < step < math.inf:
        return None
    return float(step)


def default_step(method: Method) -> float:
    """Return the step at which the method runs when none is given or searched for."""
    return published_step(method) or float(method.typical_step())


def tight_step(method: Method) -> tuple[float, float] | None:
    """Return the step with the least tight factor, and that factor. The published step wins a tie."""

    def tight_factor(tau: float) -> float | None:
        _, tight = factors(type(method)(method.constants, tau, method.gamma))
        return tight

    published = published_step(method)
    if published is None:
        return None
    at_published = tight_factor(published)
    if at_published is None:
        return None

    ratio = _MIN_SEARCH_RATIO
    inverse_condition = method.alpha * method.rho
    if inverse_condition:
        ratio = max(ratio, _SEARCH_MARGIN / math.sqrt(inverse_condition))
    found = theory.best_step(tight_factor, published / ratio, min(published * ratio, method.max_step()))
    if found is not None:
        _, at_found = found
        if 1 - at_found > (1 - at_published) * (1 + _MIN_GAIN):
            return found
    return published, at_published


def _has_theory(method: Method) -> bool:
    return method.constants.setting in method.settings
