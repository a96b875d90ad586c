"""What is found out about one method at one step."""

from dataclasses import dataclass, field

from splitbench.proofs.examples import Example
from splitbench.proofs.lemmas import Lemma

PROVED = "proved"  # A lemma that implies the claim has passed the checker.
REFUTED = "refuted"  # The method's own code breaks the claim on an example.
UNDECIDED = "undecided"


@dataclass
class GuaranteeVerdict:
    """The verdict on one guarantee."""

    name: str
    quantity: str
    claim: float | None  # It is c, if the guarantee says c · R or c · R² at the last iteration.
    verdict: str | None  # It is None if the guarantee has a form that only a run can check.


@dataclass
class Answers:
    """The answers so far. `api.certifying.Certification` explains the numbers."""

    one_step: float | None = None
    certified: float | None = None
    witness: float | None = None
    claim: float | None = None
    factor_verdict: str | None = None
    bounds: dict[str, float | None] = field(default_factory=dict)
    guarantees: list[GuaranteeVerdict] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lemmas: list[Lemma] = field(default_factory=list)
    slow_example: Example | None = None
    counterexample: Example | None = None

    @property
    def verdict(self) -> str | None:
        """The worst verdict on any claim."""
        verdicts = {self.factor_verdict, *(guarantee.verdict for guarantee in self.guarantees)}
        for verdict in (REFUTED, UNDECIDED, PROVED):
            if verdict in verdicts:
                return verdict
        return None

    def note(self, text: str) -> None:
        """Add a note, unless the same one was made before."""
        if text not in self.notes:
            self.notes.append(text)

    def add_counterexample(self, example: Example) -> None:
        """Note what the example shows. Only the first counterexample is kept."""
        if self.counterexample is None:
            self.counterexample = example
        self.note(f"on a problem in {len(example.start)} dimensions, {example.shows}")
