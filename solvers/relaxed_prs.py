"""Relaxed Peaceman–Rachford splitting minimises f + g by averaging an iteration of `prs` with its input.

It sets y⁺ = (1 − γ)y + γ R_g R_f y. That is `drs` at γ = ½, and `prs` at γ = 1.

For every τ > 0, y contracts by 1 − γ + γr, where r is the factor of `prs`. For γ < 1, its residual obeys
the Krasnosel'skii–Mann bound.

The source is Davis and Yin.
"""

from splitbench import Guarantee, theory
from splitbench.arrays import Vector
from splitbench.recursions import Reflected


class RelaxedPeacemanRachford(Reflected):
    relaxations = (0.75, 0.25, 0.5, 1.0)
    source = "davis2014"

    def step(self, y: Vector) -> Vector:
        x = self.f.prox(y, self.tau)
        return y + 2 * self.gamma * (self.g.prox(2 * x - y, self.tau) - x)

    def factor(self) -> float | None:
        return theory.reflection_factor(self.constants, self.tau, self.gamma)

    def tight(self) -> float | None:
        return theory.reflection_tight(self.constants, self.tau, self.gamma)

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.averaged(self.gamma)
