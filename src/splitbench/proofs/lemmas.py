"""State a lemma as the plain data that checker.py reads, in which every number is a fraction in text."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from splitbench.proofs.rational import Matrix
from splitbench.proofs.recursion import Curvature, Recursion

Lemma = dict[str, Any]


class Goal(NamedTuple):
    """What a lemma is to bound, unless it is about a rate. With d² the quadratic form `metric`:

    contraction  The results are the next state, and d(next) ≤ bound · d(state).
    length       The results are a state and more vectors, and `measure`(those) ≤ bound² · d(state)².
    gap          The results are a state and a point x, and F(x) − F* ≤ bound · d(state)².
    """

    kind: Literal["contraction", "length", "gap"]
    recursion: Recursion
    metric: Matrix
    measure: Matrix = ()

    def statement(self, bound: float = 0.0) -> Lemma:
        """Return the lemma with this bound, but without its proof."""
        lemma = statement(self.kind, bound, self.recursion)
        lemma["metric"] = as_text(self.metric)
        if self.measure:
            lemma["measure"] = as_text(self.measure)
        return lemma


def statement(kind: str, bound: float, recursion: Recursion) -> Lemma:
    """Return the entries that lemmas of all kinds have."""
    calls = [
        {"term": call.term, "step": str(call.step), "at": [str(value) for value in call.at]}
        for call in recursion.calls
    ]
    return {
        "kind": kind,
        "bound": str(Fraction(bound)),
        "recursion": {"inputs": recursion.inputs, "calls": calls, "results": as_text(recursion.results)},
    }


def assumptions(setting: str, terms: Iterable[Curvature], unit: Fraction) -> dict[str, Any]:
    """Return the class of problems as a certificate states it. The `terms` are multiplied by `unit`."""
    stated_terms = []
    for term in terms:
        L = None if term.L is None else str(term.L / unit)
        stated_terms.append({"mu": str(term.mu / unit), "L": L})
    return {"setting": setting, "unit": str(unit), "terms": stated_terms}


def bound_of(lemma: Lemma) -> float:
    return float(Fraction(lemma["bound"]))


def as_text(rows: Iterable[Iterable[Any]]) -> list[list[str]]:
    return [[str(value) for value in row] for row in rows]
