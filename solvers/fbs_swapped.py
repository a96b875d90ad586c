"""Forward-backward splitting with the roles swapped minimises f + g, where g is smooth.

It sets x⁺ = prox_{τf}(x − τ∇g(x)), so the prox is taken of the strongly convex term.

For τ ≤ 2β, it contracts by 1/(1 + τρ). For τ ≤ β, the objective decreases and F(x_k) − F* ≤ R²/(2τk).

The source is Briceño-Arias and Pustelnik.
"""

from splitbench import Guarantee, Method, theory
from splitbench.arrays import Vector


class BackwardForward(Method):
    needs = ("f.prox", "g.gradient")
    settings = ("smooth", "cocoercive")
    max_step_included = True
    source = "bricenoarias2021"

    def step(self, x: Vector) -> Vector:
        return self.f.prox(x - self.tau * self.g.gradient(x), self.tau)

    def max_step(self) -> float:
        return 2 * self.beta

    def best_step(self) -> float | None:
        return theory.backward_forward_step(self.constants)

    def factor(self) -> float | None:
        return theory.backward_forward_factor(self.constants, self.tau)

    tight = factor

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.descent(self.tau) if self.step_within(self.beta) else []
