"""FISTA with the constant momentum (1 − √q)/(1 + √q), q = τρ, for ρ > 0.

For τ ≤ α, F(x_k) − F* ≤ 9(1 − √q)^k R²/(8τ), from any start. docs/theory.md derives this form.
Source: Beck.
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
        return x_next, x_next + (1 - root) / (1 + root) * (x_next - x)

    def guarantees(self) -> list[Guarantee]:
        rate = max(1 - np.sqrt(self.tau * self.rho), 0.0)
        return [Guarantee("value", "gap", lambda run: 9 * rate**run.k * run.radius**2 / (8 * self.tau))]

    @classmethod
    def obstacle(cls, splitting: "Splitting") -> str | None:
        return super().obstacle(splitting) or (None if splitting.constants.rho > 0 else "needs rho > 0")
