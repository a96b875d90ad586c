"""Peaceman–Rachford splitting minimises f + g by a reflection in each term.

It sets y⁺ = R_g R_f y, where R_f = 2 prox_{τf} − Id is the reflection. The estimate is prox_{τf}(y).

For every τ > 0, y contracts by max((1 − τρ)/(1 + τρ), (τ/α − 1)/(τ/α + 1)). With ρ = 0 or a nonsmooth f,
it may cycle.

The sources are Lions and Mercier, and Briceño-Arias and Pustelnik.
"""

from splitbench import theory
from splitbench.arrays import Vector
from splitbench.recursions import Reflected


class PeacemanRachford(Reflected):
    source = "lions1979, bricenoarias2021"

    def step(self, y: Vector) -> Vector:
        return self.reflect_twice(y)

    def factor(self) -> float | None:
        return theory.reflection_factor(self.constants, self.tau)

    def tight(self) -> float | None:
        return theory.reflection_tight(self.constants, self.tau, 1.0)
