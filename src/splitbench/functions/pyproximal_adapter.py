"""What a PyProximal operator needs in order to serve as a term.

Two things differ from our terms. Some of its projections stop a bisection early, and its indicators answer
True or False where we need 0 or ∞. Both are mended on shallow copies, so the caller's operator never changes.
PyProximal itself is not imported.
"""

import copy
from typing import Any

import numpy as np

from splitbench.arrays import SLACK, Array, norm

# Doubles span 2,098 powers of two, so this many halvings take any bracket to its last digit.
MAX_BISECTIONS = 2200

# The projections on these sets are iterative and stop early. A point counts as in one of them if it is this
# close, relative to its norm.
ITERATIVE_SETS = ("AffineSet", "GenericIntersectionProx", "Intersection")
ITERATIVE_SET_SLACK = 1e-5


def is_pyproximal(operator: Any) -> bool:
    """Return whether an object has the interface of a PyProximal operator."""
    return hasattr(operator, "prox") and hasattr(operator, "hasgrad")


def has_value(operator: Any) -> bool:
    """Return whether calling the operator gives its value.

    The base class defines none, and a conjugate `f.H` answers with the value of f. An operator that holds
    either of them has no value that can be trusted.
    """
    call = getattr(type(operator).__call__, "__qualname__", "")
    if not callable(operator) or call in ("ProxOperator.__call__", "_AdjointOperator.__call__"):
        return False
    parts = [getattr(operator, "f", None), *_summands(operator)]
    return all(has_value(part) for part in parts if is_pyproximal(part))


def with_exact_bisection(part: Any) -> Any:
    """Return an operator, or a part of one, with every bisection inside it set to run to rounding.

    By default they stop at an absolute 1e-5 or 1e-8. A part that holds no bisection is returned as it is.
    """
    if type(part) is list:
        items = [with_exact_bisection(item) for item in part]
        is_unchanged = all(new is old for new, old in zip(items, part, strict=True))
        return part if is_unchanged else items
    if not _is_from_library(part) or not hasattr(part, "__dict__"):
        return part

    changes = {}
    for name, old in vars(part).items():
        new = with_exact_bisection(old)
        if new is not old:
            changes[name] = new
    if hasattr(part, "xtol"):
        tiny = np.finfo(float).tiny
        changes.update(xtol=tiny, ftol=tiny, maxiter=MAX_BISECTIONS)
    return _with_attributes(part, changes)


def call_method(operator: Any, name: str, *args: Any) -> Any:
    """Call a method by its name. A `partial` of this can be pickled, which the bound method cannot."""
    return getattr(operator, name)(*args)


class NumericValue:
    """The value of an operator as a number, with 0 or ∞ where an indicator answers True or False.

    PyProximal would add up those answers as 1 or 0, so the indicators inside an operator are replaced too.
    """

    def __init__(self, operator: Any, slack: float = 0.0) -> None:
        self.operator = operator
        self.slack = slack

    def __call__(self, x: Array, slack: float | None = None) -> float:
        if slack is None:
            slack = self.slack
        operator = self.operator
        result = self._with_numeric_parts(slack)(x)
        if not isinstance(result, bool | np.bool_):
            return result
        if result and not _is_from_library(operator):
            return 0.0

        # The library's tests of membership are either exact, and reject its own rounded projections, or have
        # an absolute tolerance. So we measure the distance from the set ourselves.
        distance = norm(x - np.ravel(operator.prox(x.copy(), 1.0)))
        relative_slack = ITERATIVE_SET_SLACK if type(operator).__name__ in ITERATIVE_SETS else SLACK
        return 0.0 if distance <= max(slack, relative_slack * norm(x)) else np.inf

    def _with_numeric_parts(self, slack: float) -> Any:
        """Return the operator with a `NumericValue` in the place of each operator that it holds."""
        operator = self.operator
        if not _is_from_library(operator):
            return operator
        changes: dict[str, Any] = {}
        if is_pyproximal(getattr(operator, "f", None)):
            # In the composition f(ax + b), distances are multiplied by |a|.
            changes["f"] = NumericValue(operator.f, slack * abs(getattr(operator, "a", 1.0)))
        summands = _summands(operator)
        if summands:
            changes["ops"] = [NumericValue(summand, slack) for summand in summands]
        return _with_attributes(operator, changes)


def _is_from_library(part: Any) -> bool:
    """Return whether PyProximal defines the class, and not a user."""
    return type(part).__module__.startswith("pyproximal.")


def _summands(operator: Any) -> list[Any]:
    """Return the operators that a sum or a stack holds."""
    parts = getattr(operator, "ops", None)
    if isinstance(parts, list | tuple) and all(is_pyproximal(part) for part in parts):
        return list(parts)
    return []


def _with_attributes(part: Any, changes: dict[str, Any]) -> Any:
    """Return a shallow copy with these attributes, or the object itself if there are none."""
    if changes:
        part = copy.copy(part)
        vars(part).update(changes)
    return part
