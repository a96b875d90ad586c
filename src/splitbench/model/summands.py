"""The one view of a problem's terms: each is a summand h(Kx), where K may be the identity.

A problem is a sum of such summands. A method sees it as f + g + h(Kx), in which only the last summand keeps
its map (`splitting`, `regrouping`). The tests of optimality, the reference and the checks of a user's terms
see every summand with its map. They all take a term apart with `Summand.of`, so they agree on h and K.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeGuard

from splitbench.arrays import Array
from splitbench.functions import Composed, Term
from splitbench.linalg.operators import Linear


class Sample(NamedTuple):
    """A point together with a subgradient of a term at that point.

    Attributes:
        term: the term that gave the answer.
        point: where the subgradient is taken.
        subgradient: a subgradient of the term at the point.
        multiplier: under a coupling, the λ from which the subgradient was derived.
        step: the step of the prox, if a method called one to get this sample.
    """

    term: Term
    point: Array
    subgradient: Array
    multiplier: Array | None = None
    step: float = 0.0


def is_composed(term: Term) -> TypeGuard[Composed]:
    """Return whether the term is h(Kx) with no prox of its own, so that a method must use the prox of h."""
    return isinstance(term, Composed) and not term.offers("prox")


@dataclass(frozen=True, eq=False)
class Summand:
    """A term, read as h(Kx).

    Attributes:
        outer: h.
        operator: K, or None for the identity.
    """

    outer: Term
    operator: Linear | None = None

    @staticmethod
    def of(term: Term) -> "Summand":
        """Take a composed term apart. A term with a prox of its own stays whole."""
        if is_composed(term):
            return Summand(term.term, term.operator)
        return Summand(term)

    @property
    def smooth(self) -> bool:
        return self.outer.offers("gradient")

    @property
    def norm(self) -> float:
        """The spectral norm of K."""
        if self.operator is None:
            return 1.0
        return self.operator.norm

    def image(self, x: Array) -> Array:
        """Return Kx, the argument of h."""
        if self.operator is None:
            return x
        return self.operator @ x

    def pull_back(self, y: Array) -> Array:
        """Return Kᵀy, which turns a subgradient of h into a subgradient of the whole term."""
        if self.operator is None:
            return y
        return self.operator.T @ y

    def prox(self, v: Array, step: Array | float) -> Array:
        """Return the prox of h at v. The term gets a copy, since a user's prox may write to its argument."""
        return self.outer.prox(v.copy(), step)

    def sample(self, v: Array, step: Array | float) -> Sample:
        """Return the prox p of h at v, with the subgradient (v − p)/step that h has at p."""
        point = self.prox(v, step)
        return Sample(self.outer, point, (v - point) / step)
