"""The proximal heavy ball method minimises f + g by forward-backward steps with a constant momentum.

With the momentum m, it sets x⁺ = prox_{τg}(x − τ∇f(x) + m(x − x⁻)).

For τ < 2α(1 − m), the energy F(x) + m‖x − x⁻‖²/(2τ) decreases. Quadratics allow steps up to 2α(1 + m),
Polyak's among them, but on other functions the method can then cycle. It has no factor in closed form, and
`certify` finds its rate.

The sources are Polyak, and Ochs, Chen, Brox and Pock.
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
        forward = x - self.tau * self.f.gradient(x) + self.momentum * (x - previous)
        return self.g.prox(forward, self.tau), x

    def max_step(self) -> float:
        return 2 * self.alpha * (1 - abs(self.momentum)) if abs(self.momentum) < 1 else 0.0
