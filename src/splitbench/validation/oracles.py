"""Calls code that may do anything, and tests that it behaves as a function does."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions.term import Function, Term
from splitbench.linalg.operators import Linear
from splitbench.registry import describe_error
from splitbench.tolerances import ORACLE_ROUNDING
from splitbench.validation.soundness import TOLERANCE, Violation, ratio

ORACLES = ("value", "gradient", "prox", "subgradient")


@dataclass(frozen=True)
class Oracle:
    """`wrapped` says that the library copies its argument, and copies, flattens and casts its answer."""

    name: str
    function: Callable[..., Any]
    wrapped: bool = False
    size: int | None = None  # of its answer; by default that of its argument

    @staticmethod
    def of(term: Term, name: str) -> "Oracle":
        size = 1 if name == "value" else None
        if isinstance(term, Function) and getattr(type(term), name) is getattr(Function, name):
            return Oracle(name, term.oracles[name].answer, True, size)
        return Oracle(name, getattr(term, name), False, size)

    @staticmethod
    def product(operator: Linear, name: str) -> "Oracle":
        return Oracle(name, lambda x: operator.matrix.matvec(x.copy()), True, operator.shape[0])

    def __call__(self, x: Array, *step: float) -> Array:
        """The answer, or NaNs where there is no finite one. A NaN misses no condition."""
        size = self.size or x.size
        try:
            answer = np.array(np.real(self.function(x.copy(), *step)), np.float64).reshape(size)
        except Exception:
            return np.full(size, np.nan)
        return answer if np.isfinite(answer).all() else np.full(size, np.nan)


def offered(term: Term) -> dict[str, Oracle]:
    return {name: Oracle.of(term, name) for name in ORACLES if term.offers(name)}


def is_finite(answer: Any) -> bool:
    return bool(np.isfinite(answer).all())


def conduct(oracle: Oracle, points: Sequence[Array], *step: float, total: bool = True) -> Iterator[Violation]:
    """It leaves its argument, and answers with fresh real doubles. Unless `total`, it has a domain."""
    earlier: list[tuple[Any, Any]] = []
    errors = []
    for point in points:
        argument = point.copy()
        try:
            given = oracle.function(argument, *step)
            answer = np.array(given)
        except Exception as error:
            errors.append(error)
            continue
        if changed := np.count_nonzero(argument != point):
            yield Violation(
                np.inf,
                f"the {oracle.name} changes {changed} of the {point.size} entries of its argument in "
                "place; work on a copy",
            )
        elif flaw := _flaw(oracle, answer, point, total):
            yield Violation(np.inf, f"the {oracle.name} returns {flaw}")
        elif not oracle.wrapped:
            if any(not np.array_equal(kept, copy, equal_nan=True) for kept, copy in earlier):
                yield Violation(
                    np.inf, f"the {oracle.name} overwrites an array that it returned before; return a copy"
                )
            earlier.append((given, answer))
    domain_errors = not total and all(isinstance(error, ArithmeticError | ValueError) for error in errors)
    if errors and not domain_errors:
        yield Violation(np.inf, f"the {oracle.name} raises {describe_error(errors[0])}")


def _flaw(oracle: Oracle, answer: Any, point: Array, total: bool) -> str:
    size = oracle.size or point.size
    if answer.dtype.kind not in "fiuc":
        return f"{answer.tolist()!r:.40}, where numbers are needed"
    if answer.size != size or not (oracle.wrapped or oracle.name == "value" or answer.ndim == 1):
        return f"an array of shape {answer.shape}, where ({size},) is needed"
    if answer.dtype.kind in "fc" and np.finfo(answer.dtype).bits < 64:
        return f"{answer.dtype}; double precision is needed, as runs go on to 1e-12"
    imaginary, whole = np.abs(answer.imag).max(), np.abs(answer).max()
    if answer.dtype.kind == "c" and (imaginary > TOLERANCE * whole or not oracle.wrapped):
        return (
            f"complex numbers, with an imaginary part of {imaginary:.3g} in {whole:.3g}; "
            "only real ones are supported"
        )
    if total and not is_finite(answer):
        return f"{answer[~np.isfinite(answer)][0]} at a point of norm {norm(point):.3g}"
    return ""


def repeated(oracle: Oracle, before: Array, point: Array, *step: float) -> Iterator[Violation]:
    """It answers as it did before, whatever it was asked in between."""
    now = oracle(point, *step)
    size = max(norm(before), norm(now), norm(point) if step else 0.0)
    yield Violation(
        ratio(norm(now - before) - ORACLE_ROUNDING * size, size),
        f"the {oracle.name} has hidden state{', or is inexact' if step else ''}: two answers at one point, "
        f"of norms {norm(before):.6g} and {norm(now):.6g}, differ by {norm(now - before):.3g}",
    )
