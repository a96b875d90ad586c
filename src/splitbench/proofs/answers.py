"""What is found out about one method at one step, or over a range."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from splitbench.proofs.examples import Example
from splitbench.proofs.lemmas import Lemma

PROVED = "proved"  # A lemma that implies the claim has passed the checker.
REFUTED = "refuted"  # The method's own code breaks the claim on an example.
UNDECIDED = "undecided"


class Question(NamedTuple):
    """What is asked beyond the rate. `api.certifying.certify` explains the entries."""

    iterations: int | str | None = None
    history: int | None = None
    rate: float | None = None
    formula: bool = False
    greatest_constant: float | None = None  # If it is given, the rate is the least with such a constant.


def worst(*verdicts: str | None) -> str | None:
    return next((verdict for verdict in (REFUTED, UNDECIDED, PROVED) if verdict in verdicts), None)


@dataclass
class GuaranteeVerdict:
    """The verdict on one guarantee."""

    name: str
    quantity: str
    claim: float | None  # It is c, if the guarantee says c · R or c · R² at the last iteration.
    verdict: str


@dataclass
class Answers:
    """The answers so far. `api.certifying.Certification` explains the numbers."""

    one_step: float | None = None
    certified: float | None = None
    constant: float | None = None
    witness: float | None = None
    claim: float | None = None
    factor_verdict: str | None = None
    bounds: dict[str, float | None] = field(default_factory=dict)
    guarantees: list[GuaranteeVerdict] = field(default_factory=list)
    formula: dict[str, Any] | None = None
    undecided: list[dict[str, list[float]]] = field(default_factory=list)
    refuted_at: dict[str, float] | None = None
    is_in_doubt: bool = False  # Whether what is proved may say nothing of the method's answer.
    scope: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lemmas: list[Lemma] = field(default_factory=list)
    slow_example: Example | None = None
    counterexample: Example | None = None

    @property
    def verdict(self) -> str | None:
        """The worst verdict on any claim."""
        verdict = worst(self.factor_verdict, *(guarantee.verdict for guarantee in self.guarantees))
        return UNDECIDED if verdict == PROVED and self.is_in_doubt else verdict

    def limit(self, text: str) -> None:
        """Add a sentence to the scope, unless it is there."""
        if text not in self.scope:
            self.scope.append(text)

    def note(self, text: str) -> None:
        """Add a note, unless the same one was made before."""
        if text not in self.notes:
            self.notes.append(text)

    def add_counterexample(self, example: Example) -> None:
        """Note what the example shows. Only the first counterexample is kept."""
        if self.counterexample is None:
            self.counterexample = example
        self.note(f"on a problem in {len(example.start)} dimensions, {example.shows}")
