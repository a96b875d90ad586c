"""FISTA that drops its momentum whenever it goes uphill: ⟨z − x⁺, x⁺ − x⟩ > 0.

It adapts to the local curvature without knowing ρ, for τ ≤ α. The rule is a heuristic, with no bound.
Source: O'Donoghue and Candès.
"""

import numpy as np

from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State
from splitbench.recursions import Accelerated


class FistaRestart(Accelerated):
    dependable = True
    source = "odonoghue2015"

    def step(self, x: Vector, z: Vector, t: Scalar) -> State:
        x_next = self.forward_backward(z)
        return self.extrapolate(x, x_next, np.where((z - x_next) @ (x_next - x) > 0, 1.0, t))
