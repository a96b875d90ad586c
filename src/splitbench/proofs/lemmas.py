"""State a lemma as the plain data that checker.py reads, in which every number is a fraction in text."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from splitbench.proofs.checker import Number, Ratio, RejectedError, check_lemma
from splitbench.proofs.points import Point
from splitbench.proofs.rational import Matrix
from splitbench.proofs.recursion import ADJOINT, PRODUCT, Curvature, Recursion, Tape

Lemma = dict[str, Any]

_TERMS = {PRODUCT: "K", ADJOINT: "KT"}


class Goal(NamedTuple):
    """What a lemma is to bound, unless it is about a rate. With d² the quadratic form `metric`:

    contraction  The results are the next state, and d(next) ≤ bound · d(state).
    length       The results are a state and more vectors, and `measure`(those) ≤ bound² · d(state)².
    gap          The results are a state and a point x, and F(x) − F* ≤ bound · d(state)².

    A state is followed by the products with K that its distance takes. In a contraction, those of the first
    state are the first calls.
    """

    kind: Literal["contraction", "length", "gap"]
    recursion: Recursion
    metric: Matrix
    measure: Matrix = ()

    def before_and_after(self, tape: Tape, inputs: list[Point]) -> tuple[list[Point], list[Point]]:
        """Run the recursion, and return the state with its products, and the vectors that are bounded."""
        results = self.recursion.run(tape, inputs)
        size = len(self.metric)
        if self.kind == "contraction":
            return inputs + [call.output for call in tape.calls[: size - len(inputs)]], results
        return results[:size], results[size:]

    def statement(self, bound: float = 0.0) -> Lemma:
        """Return the lemma with this bound, but without its proof."""
        lemma = statement(self.kind, bound, self.recursion)
        lemma["metric"] = as_text(self.metric)
        if self.measure:
            lemma["measure"] = as_text(self.measure)
        return lemma


def statement(kind: str, bound: float, recursion: Recursion) -> Lemma:
    """Return the entries that lemmas of all kinds have."""
    return {"kind": kind, "bound": str(Fraction(bound)), "recursion": recursion_as_text(recursion)}


def recursion_as_text(recursion: Recursion) -> dict[str, Any]:
    calls = []
    for call in recursion.calls:
        stated = {
            "term": _TERMS.get(call.term, call.term),
            "step": text(call.step),
            "at": as_text([call.at])[0],
        }
        calls.append(stated | {"through": True} if call.through else stated)
    content = {"inputs": recursion.inputs, "calls": calls, "results": as_text(recursion.results)}
    if recursion.operator:
        content["operator"] = [
            str(Fraction(end)) for end in (recursion.operator.low, recursion.operator.high)
        ]
    return content


def assumptions(setting: str, terms: Iterable[Curvature], unit: Fraction) -> dict[str, Any]:
    """Return the class of problems as a certificate states it. The `terms` are multiplied by `unit`."""
    stated_terms = []
    for term in terms:
        L = None if term.L is None else text(term.L / unit)
        stated_terms.append({"mu": text(term.mu / unit), "L": L})
    return {"setting": setting, "unit": text(unit), "terms": stated_terms}


def bound_of(lemma: Lemma) -> float:
    return float(Fraction(lemma["bound"]))


def as_text(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    return [[text(value) for value in row] for row in rows]


def text(value: Number) -> str:
    """Write a fraction, or a rational function with what can be cancelled left out."""
    return str(value.simplest(cancel=True) if isinstance(value, Ratio) else value)


def is_proved(lemma: Lemma, problems: dict[str, Any] | None = None) -> bool:
    """Return whether the checker accepts the lemma, on its own class or on the one given."""
    try:
        check_lemma(problems or {}, lemma)
    except RejectedError:
        return False
    return True
