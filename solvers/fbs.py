"""Forward-backward splitting minimises f + g by a gradient step on f and a prox of g.

It sets x⁺ = prox_{τg}(x − τ∇f(x)). That is ISTA if g is the ℓ1 norm, and the projected gradient method if g
is a set.

For τ < 2α, it contracts by max(|1 − τρ|, |1 − τ/α|). For τ ≤ α, the objective decreases,
F(x_k) − F* ≤ R²/(2τk), and ‖x_k − x*‖² ≤ (1 − τρ)^k R².

The sources are Briceño-Arias and Pustelnik, and Beck and Teboulle.
"""

from collections.abc import Iterator

from splitbench import Guarantee, Method, theory
from splitbench.arrays import Vector


class ForwardBackward(Method):
    aliases = ("ista", "projected_gradient")
    needs = ("f.gradient", "g.prox")
    settings = ("smooth", "cocoercive")
    source = "bricenoarias2021, beck2009"

    def step(self, x: Vector) -> Vector:
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)

    def max_step(self) -> float:
        return 2 * self.alpha

    def best_step(self) -> float | None:
        return theory.forward_backward_step(self.constants)

    def factor(self) -> float | None:
        return theory.forward_backward_factor(self.constants, self.tau)

    tight = factor

    def guarantees(self) -> Iterator[Guarantee]:
        if self.step_within(self.alpha):
            yield from Guarantee.descent(self.tau)
            shrink = max(1 - self.tau * self.rho, 0.0)
            yield Guarantee("distance", "error", lambda run: run.radius * shrink ** (run.k / 2))
