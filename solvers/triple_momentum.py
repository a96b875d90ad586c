"""The proximal triple momentum method minimises f + g, where f is strongly convex with a known ρ > 0.

With c = √(τρ), it computes y = (2cz + (1 − c)x)/(1 + c) and w = (1 − c)z + cy − (τ/c)∇f(y). It then sets
z⁺ = prox_{(τ/c)g}(w) and x⁺ = y − τ∇f(y) − c(w − z⁺). It starts with z = x, and the estimate is z.

For τ ≤ α, it guarantees ‖z_k − x*‖ ≤ (1 − c)^k R/c. The published method has τ = α.

The sources are Van Scoy, Freeman and Lynch, and Upadhyaya, Berg Thomsen, Dieuleveut and Taylor.
"""

from typing import TYPE_CHECKING

import numpy as np

from splitbench import Guarantee, Method
from splitbench.arrays import Vector
from splitbench.model.method import State

if TYPE_CHECKING:
    from splitbench import Splitting


class TripleMomentum(Method):
    needs = ("f.gradient", "g.prox")
    max_step_included = True
    source = "vanscoy2018, upadhyaya2026"

    def start(self, x: Vector) -> State:
        return x, x

    def step(self, z: Vector, x: Vector) -> State:
        c = np.sqrt(self.tau * self.rho)
        y = (2 * c * z + (1 - c) * x) / (1 + c)
        gradient = self.f.gradient(y)
        w = (1 - c) * z + c * y - self.tau / c * gradient
        z_next = self.g.prox(w, self.tau / c)
        return z_next, y - self.tau * gradient - c * (w - z_next)

    def max_step(self) -> float:
        return self.alpha

    def guarantees(self) -> list[Guarantee]:
        c = min(np.sqrt(self.tau * self.rho), 1.0)
        return [Guarantee("distance", "error", lambda run: (1 - c) ** run.k * run.radius / c)]

    @classmethod
    def obstacle(cls, splitting: "Splitting") -> str | None:
        obstacle = super().obstacle(splitting)
        if not obstacle and splitting.constants.rho == 0:
            return "needs rho > 0"
        return obstacle
