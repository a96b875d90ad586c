"""FISTA with a constant momentum minimises f + g, where f is strongly convex with a known ρ > 0.

With q = τρ, it sets x⁺ = prox_{τg}(z − τ∇f(z)) and z⁺ = x⁺ + (1 − √q)/(1 + √q) · (x⁺ − x).

For τ ≤ α, it guarantees F(x_k) − F* ≤ 9(1 − √q)^k R²/(8τ) from any start. docs/theory.md derives this form.

The source is Beck.
"""

from typing import TYPE_CHECKING

import numpy as np

from splitbench import Guarantee
from splitbench.arrays import Vector
from splitbench.model.method import State
from splitbench.recursions import Accelerated

if TYPE_CHECKING:
    from splitbench import Splitting


class FistaStronglyConvex(Accelerated):
    source = "beck2017"

    def start(self, x: Vector) -> State:
        return x, x

    def step(self, x: Vector, z: Vector) -> State:
        x_next = self.forward_backward(z)
        root = np.sqrt(self.tau * self.rho)
        momentum = (1 - root) / (1 + root)
        return x_next, x_next + momentum * (x_next - x)

    def guarantees(self) -> list[Guarantee]:
        rate = max(1 - np.sqrt(self.tau * self.rho), 0.0)
        return [Guarantee("value", "gap", lambda run: 9 * rate**run.k * run.radius**2 / (8 * self.tau))]

    @classmethod
    def obstacle(cls, splitting: "Splitting") -> str | None:
        obstacle = super().obstacle(splitting)
        if not obstacle and splitting.constants.rho == 0:
            return "needs rho > 0"
        return obstacle
