"""A term, read as h(Kx)."""

from dataclasses import dataclass
from typing import NamedTuple

from splitbench.arrays import Array
from splitbench.functions import Composed, Term
from splitbench.linalg.operators import Linear


class Sample(NamedTuple):
    """A point of a term's subdifferential. Under a coupling, `multiplier` is the λ that gave it."""

    term: Term
    point: Array
    subgradient: Array
    multiplier: Array | None = None
    step: float = 0.0  # of the prox that gave it, where a method asked


@dataclass(frozen=True)
class Summand:
    """A nonsmooth term, read as h(Kx). `operator` is None for the identity."""

    outer: Term
    operator: Linear | None

    @staticmethod
    def of(term: Term) -> "Summand":
        through = isinstance(term, Composed) and not term.offers("prox")
        return Summand(term.term, term.operator) if through else Summand(term, None)  # type: ignore[attr-defined]

    @property
    def norm(self) -> float:
        return self.operator.norm if self.operator else 1.0

    def image(self, x: Array) -> Array:
        return self.operator @ x if self.operator else x

    def pull_back(self, u: Array) -> Array:
        return self.operator.T @ u if self.operator else u

    def sample(self, at: Array, tau: float) -> Sample:
        point = self.outer.prox(at.copy(), tau)
        return Sample(self.outer, point, (at - point) / tau)
