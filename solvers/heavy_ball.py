"""The proximal heavy ball: x⁺ = prox_{τg}(x − τ∇f(x) + m(x − x⁻)), with the momentum m.

For τ < 2α(1 − m), F(x) + m‖x − x⁻‖²/(2τ) decreases. Quadratics allow steps up to 2α(1 + m), Polyak's among
them, but other functions can then cycle. It has no factor in closed form: `certify` finds its rate.
Source: Polyak; Ochs, Chen, Brox and Pock.
"""

from splitbench import Method
from splitbench.arrays import Vector
from splitbench.model.method import State


class HeavyBall(Method):
    needs = ("f.gradient", "g.prox")
    parameters = {"momentum": (0.5, 0.9)}
    momentum: float
    source = "polyak1964, ochs2014"

    def start(self, x: Vector) -> State:
        return x, x

    def step(self, x: Vector, previous: Vector) -> State:
        return self.g.prox(x - self.tau * self.f.gradient(x) + self.momentum * (x - previous), self.tau), x

    def max_step(self) -> float:
        return 2 * self.alpha * (1 - abs(self.momentum)) if abs(self.momentum) < 1 else 0.0
