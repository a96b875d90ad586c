"""The proximal point algorithm minimises an objective F whose whole prox is known.

It sets x⁺ = prox_{τF}(x), and so applies only where f or g is zero.

For every τ > 0, it contracts by 1/(1 + τρ), the objective decreases, and F(x_k) − F* ≤ R²/(2τk).

The sources are Rockafellar, and Güler.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from splitbench import Guarantee, Method, theory
from splitbench.arrays import Vector, inverse

if TYPE_CHECKING:
    from splitbench import Splitting


class ProximalPoint(Method):
    needs = ("f.prox", "g.prox")
    settings = ("smooth", "cocoercive", "lipschitz")
    source = "rockafellar1976, guler1991"

    def step(self, x: Vector) -> Vector:
        objective = self.g if self.f.is_zero else self.f
        return objective.prox(x, self.tau)

    def factor(self) -> float | None:
        return theory.resolvent_factor(self.constants, self.tau)

    tight = factor

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.descent(self.tau)

    @classmethod
    def constants_of(cls, splitting: "Splitting") -> theory.Constants:
        """Return the constants with the term that is not zero in the place of f."""
        f, g = splitting.terms
        if f.is_zero:
            return replace(splitting.constants, alpha=inverse(g.lipschitz), beta=inverse(0), rho=g.convexity)
        return splitting.constants

    @classmethod
    def obstacle(cls, splitting: "Splitting") -> str | None:
        if not any(term.is_zero for term in splitting.terms):
            return "needs the prox of the whole objective"
        return super().obstacle(splitting)
