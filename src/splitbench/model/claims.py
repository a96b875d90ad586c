"""What a method's theory claims: where it applies, its step range, its factors and its best steps."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from splitbench import theory
from splitbench.model.method import Method

if TYPE_CHECKING:
    from splitbench.model.splitting import Splitting


def obstacle(kind: type[Method], splitting: Splitting) -> str | None:
    """Why a method does not apply to a splitting, if it does not."""
    if splitting.coupled and not kind.couples:
        return "does not handle a constraint Ax + Bz = c"
    if splitting.constants.setting not in kind.settings:
        return f"has no theory in the {splitting.constants.setting} setting"
    return kind.obstacle(splitting) or (None if kind(splitting).max_step() > 0 else "has an empty step range")


def without_claims(kind: type[Method]) -> type[Method]:
    """The same recursion and step range, with no factor and no guarantee."""
    dropped = {name: getattr(Method, name) for name in ("factor", "tight", "guarantees")}
    return type(kind.__name__, (kind,), {"name": kind.name, "__module__": kind.__module__, **dropped})


def in_range(method: Method) -> bool:
    end = method.max_step()
    return method.tau > 0 and (method.step_within(end) if method.max_step_included else method.tau < end)


def factors(method: Method) -> tuple[float | None, float | None]:
    """The published and the tight factor at the method's step."""
    if not in_range(method) or method.constants.setting not in method.settings:
        return None, None
    bound = method.factor()
    if bound is None or not bound < 1:
        return None, None
    tight = method.tight()
    return float(bound), None if tight is None else float(tight)


def published_step(method: Method) -> float | None:
    step = method.best_step() if method.constants.setting in method.settings else None
    return float(step) if step is not None and 0 < step < math.inf else None


def default_step(method: Method) -> float:
    return published_step(method) or float(method.typical_step())


def tight_step(method: Method) -> tuple[float, float] | None:
    """The step with the least tight factor, and that factor. The published step wins a tie."""

    def tight(tau: float) -> float | None:
        return factors(type(method)(method.constants, tau, method.gamma))[1]

    published = published_step(method)
    value = tight(published) if published else None
    if published is None or value is None:
        return None
    conditioning = method.alpha * method.rho  # the optimum can lie near 1/ρ, however far that is
    reach = max(1e3, 100 / math.sqrt(conditioning)) if conditioning else 1e3
    found = theory.best_step(tight, published / reach, min(published * reach, method.max_step()))
    better = found is not None and 1 - found[1] > (1 - value) * (1 + 1e-7)
    return found if better else (published, value)
