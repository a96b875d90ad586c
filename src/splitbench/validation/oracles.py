"""Call a user's code safely, and test that it behaves as a mathematical function does.

The code may raise, return anything, change its argument or keep state. The purity test looks for those
faults. Every other test calls the code through an `Oracle`, which turns each bad answer into NaNs.
"""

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
    """A value, gradient, prox, subgradient or product that is safe to call.

    Attributes:
        name: what messages call it.
        function: the user's code.
        wrapped: whether the library, in a run, copies the argument and copies, flattens and casts the answer.
            The code may then return an array of any shape, or reuse one.
        size: the size of the answer. By default it is that of the argument.
    """

    name: str
    function: Callable[..., Any]
    wrapped: bool = False
    size: int | None = None

    @staticmethod
    def of(term: Term, name: str) -> "Oracle":
        """Return the oracle of a term that has this name."""
        size = 1 if name == "value" else None
        if isinstance(term, Function) and getattr(type(term), name) is getattr(Function, name):
            return Oracle(name, term.oracles[name].answer, wrapped=True, size=size)
        return Oracle(name, getattr(term, name), size=size)

    @staticmethod
    def product(operator: Linear, name: str) -> "Oracle":
        """Return the product with a matrix-free operator."""
        return Oracle(name, lambda x: operator.matrix.matvec(x.copy()), wrapped=True, size=operator.shape[0])

    def __call__(self, x: Array, *step: Array | float) -> Array:
        """Return the answer as a vector, or NaNs if there is no finite one.

        Every comparison with NaN is false, so such an answer violates no inequality.
        """
        size = self.size or x.size
        try:
            answer = np.array(np.real(self.function(x.copy(), *step)), np.float64).reshape(size)
        except Exception:
            return np.full(size, np.nan)
        if not is_finite(answer):
            return np.full(size, np.nan)
        return answer


def offered(term: Term) -> dict[str, Oracle]:
    """Return the oracles that a term offers, by name."""
    return {name: Oracle.of(term, name) for name in ORACLES if term.offers(name)}


def is_finite(values: Any) -> bool:
    """Return whether a number, or every entry of an array, is finite."""
    return bool(np.isfinite(values).all())


def check_calls(
    oracle: Oracle, points: Sequence[Array], *step: float, must_answer: bool = True
) -> Iterator[Violation]:
    """Test that the code leaves its argument alone, and returns a new array of real doubles.

    Unless `must_answer` is set, the points may lie outside its domain. It may then return an infinity or a
    NaN, or raise an ArithmeticError or a ValueError.
    """
    earlier: list[tuple[Any, Any]] = []  # Each array that it has returned, with a copy made at the time.
    errors = []
    for point in points:
        argument = point.copy()
        try:
            returned = oracle.function(argument, *step)
            answer = np.array(returned)
        except Exception as error:
            errors.append(error)
            continue

        changed = np.count_nonzero(argument != point)
        if changed:
            yield Violation(
                np.inf,
                f"the {oracle.name} changes {changed} of the {point.size} entries of its argument in "
                "place; work on a copy",
            )
            continue
        flaw = _describe_flaw(oracle, answer, point, must_answer)
        if flaw:
            yield Violation(np.inf, f"the {oracle.name} returns {flaw}")
        elif not oracle.wrapped:
            if not all(np.array_equal(array, copy, equal_nan=True) for array, copy in earlier):
                yield Violation(
                    np.inf, f"the {oracle.name} overwrites an array that it returned before; return a copy"
                )
            earlier.append((returned, answer))

    only_domain_errors = all(isinstance(error, ArithmeticError | ValueError) for error in errors)
    if errors and (must_answer or not only_domain_errors):
        yield Violation(np.inf, f"the {oracle.name} raises {describe_error(errors[0])}")


def _describe_flaw(oracle: Oracle, answer: Any, point: Array, must_answer: bool) -> str:
    """Say what is wrong with the type, the shape or the entries of an answer. Return "" if nothing is."""
    if answer.dtype.kind not in "fiuc":
        return f"{answer.tolist()!r:.40}, where numbers are needed"

    size = oracle.size or point.size
    must_be_flat = not oracle.wrapped and oracle.name != "value"
    if answer.size != size or (must_be_flat and answer.ndim != 1):
        return f"an array of shape {answer.shape}, where ({size},) is needed"

    if answer.dtype.kind in "fc" and np.finfo(answer.dtype).bits < 64:
        return f"{answer.dtype}; double precision is needed, as runs go on to 1e-12"

    if answer.dtype.kind == "c":
        # A wrapped answer is cast, so it may have an imaginary part that is only rounding, as an FFT leaves.
        imaginary = np.abs(answer.imag).max()
        magnitude = np.abs(answer).max()
        if imaginary > TOLERANCE * magnitude or not oracle.wrapped:
            return (
                f"complex numbers, with an imaginary part of {imaginary:.3g} in {magnitude:.3g}; "
                "only real ones are supported"
            )

    if must_answer and not is_finite(answer):
        return f"{answer[~np.isfinite(answer)][0]} at a point of norm {norm(point):.3g}"
    return ""


def check_repeatable(oracle: Oracle, before: Array, point: Array, *step: float) -> Violation:
    """Test that the oracle gives the answer at `point` that it gave `before`. Only a prox takes a step."""
    now = oracle(point, *step)
    size = max(norm(before), norm(now))
    fault = "has hidden state"
    if step:
        # A prox rounds in proportion to its argument, and may use an inner solver.
        size = max(size, norm(point))
        fault += ", or is inexact"
    difference = norm(now - before)
    return Violation(
        ratio(difference - ORACLE_ROUNDING * size, size),
        f"the {oracle.name} {fault}: two answers at one point, "
        f"of norms {norm(before):.6g} and {norm(now):.6g}, differ by {difference:.3g}",
    )
