"""Tseng's forward-backward-forward method minimises f + g, and lets ∇f be any monotone Lipschitz operator.

It computes y = prox_{τg}(x − τ∇f(x)), and sets x⁺ = y − τ(∇f(y) − ∇f(x)). The estimate is y, which lies in
the domain of g.

If ∇f is (1/α)-Lipschitz and τ < α, the distance to a solution does not increase.

The source is Tseng.
"""

from splitbench import Guarantee, Method
from splitbench.arrays import Vector


class Tseng(Method):
    needs = ("f.gradient", "g.prox")
    settings = ("smooth", "cocoercive", "lipschitz")
    source = "tseng2000"

    def step(self, x: Vector) -> Vector:
        forward = self.tau * self.f.gradient(x)
        y = self.g.prox(x - forward, self.tau)
        return y - self.tau * self.f.gradient(y) + forward

    def estimate(self, x: Vector) -> Vector:
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)

    def max_step(self) -> float:
        return self.alpha

    def guarantees(self) -> list[Guarantee]:
        return [Guarantee.decreasing("error")]
