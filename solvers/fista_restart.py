"""FISTA with restarts minimises f + g, and drops its momentum whenever that points uphill.

It is `fista`, but resets t to 1 if ⟨z − x⁺, x⁺ − x⟩ > 0. So it adapts to the local curvature without
knowing ρ.

It takes steps τ ≤ α. The rule is a heuristic, and we claim no bound for it.

The source is O'Donoghue and Candès.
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
        uphill = (z - x_next) @ (x_next - x) > 0
        return self.extrapolate(x, x_next, np.where(uphill, 1.0, t))
