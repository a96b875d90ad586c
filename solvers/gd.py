"""Gradient descent, the explicit algorithm, minimises f + g where both terms are smooth.

It sets x⁺ = x − τ(∇f(x) + ∇g(x)).

Let L = 1/α + 1/β. For τ < 2/L, it contracts by max(|1 − τρ|, |1 − τL|). For τ ≤ 1/L, the objective decreases
and F(x_k) − F* ≤ R²/(2τk).

The source is Briceño-Arias and Pustelnik.
"""

from splitbench import Guarantee, Method, theory
from splitbench.arrays import Vector, inverse


class GradientDescent(Method):
    needs = ("f.gradient", "g.gradient")
    settings = ("smooth", "cocoercive")
    source = "bricenoarias2021"

    def step(self, x: Vector) -> Vector:
        return x - self.tau * (self.f.gradient(x) + self.g.gradient(x))

    def max_step(self) -> float:
        return 2 * inverse(inverse(self.alpha) + inverse(self.beta))

    def best_step(self) -> float | None:
        return theory.explicit_step(self.constants)

    def factor(self) -> float | None:
        return theory.explicit_factor(self.constants, self.tau)

    def tight(self) -> float | None:
        return theory.explicit_tight(self.constants, self.tau)

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.descent(self.tau) if self.step_within(self.max_step() / 2) else []
