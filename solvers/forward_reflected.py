"""Forward-reflected-backward splitting minimises f + g, and lets ∇f be any monotone Lipschitz operator.

It sets x⁺ = prox_{τg}(x − 2τ∇f(x) + τ∇f(x⁻)), and starts with x⁻ = x. The state keeps τ∇f(x⁻), so an
iteration needs only one gradient.

For τ < α/2, it guarantees ‖x_k − x*‖² ≤ R²/(1 − 2τ²/α²). That is because the energy
‖x_k − x*‖² − 2τ⟨∇f(x_k) − ∇f(x_{k−1}), x_k − x*⟩ + ‖x_k − x_{k−1}‖²/2 starts at R², does not increase, and is
at least (1 − 2τ²/α²)‖x_k − x*‖².

The source is Malitsky and Tam.
"""

from splitbench import Guarantee, Method
from splitbench.arrays import Vector
from splitbench.model.method import State


class ForwardReflected(Method):
    needs = ("f.gradient", "g.prox")
    settings = ("smooth", "cocoercive", "lipschitz")
    source = "malitsky2020"

    def start(self, x: Vector) -> State:
        return x, self.tau * self.f.gradient(x)

    def step(self, x: Vector, previous: Vector) -> State:
        forward = self.tau * self.f.gradient(x)
        return self.g.prox(x - 2 * forward + previous, self.tau), forward

    def max_step(self) -> float:
        return self.alpha / 2

    def guarantees(self) -> list[Guarantee]:
        growth = (1 - 2 * (self.tau / self.alpha) ** 2) ** -0.5
        return [Guarantee("bounded", "error", lambda run: growth * run.radius)]
