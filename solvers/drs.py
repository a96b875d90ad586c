"""Douglas–Rachford splitting minimises f + g by a prox of each term.

It sets y⁺ = (y + R_g R_f y)/2, where R_f = 2 prox_{τf} − Id is the reflection. The estimate is prox_{τf}(y).

For every τ > 0, y contracts by min((1 + r)/2, (β + τ²ρ)/(β + τβρ + τ²ρ)), where r is the factor of `prs`.
Whatever the constants, its residual obeys the Krasnosel'skii–Mann bound.

The sources are Lions and Mercier, and Briceño-Arias and Pustelnik.
"""

from splitbench import Guarantee, theory
from splitbench.arrays import Vector
from splitbench.recursions import Reflected


class DouglasRachford(Reflected):
    dependable = True
    source = "lions1979, bricenoarias2021"

    def step(self, y: Vector) -> Vector:
        x = self.f.prox(y, self.tau)
        return y + self.g.prox(2 * x - y, self.tau) - x

    def best_step(self) -> float | None:
        return theory.douglas_rachford_step(self.constants) if self.constants.cocoercive else None

    def factor(self) -> float | None:
        return theory.douglas_rachford_factor(self.constants, self.tau)

    def tight(self) -> float | None:
        return theory.reflection_tight(self.constants, self.tau, 0.5)

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.averaged(0.5)
