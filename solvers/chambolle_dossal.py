"""FISTA with the momentum (k − 1)/(k + a), for a = 3. With a > 2 the iterates converge too.

For τ ≤ α, F(x_k) − F* ≤ a²R²/(2τ(k + a − 1)²).
Source: Chambolle and Dossal.
"""

from splitbench import Guarantee
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State
from splitbench.recursions import Accelerated

A = 3.0


class ChambolleDossal(Accelerated):
    source = "chambolle2015"

    def step(self, x: Vector, z: Vector, k: Scalar) -> State:
        x_next = self.forward_backward(z)
        return x_next, x_next + (k - 1) / (k + A) * (x_next - x), k + 1

    def guarantees(self) -> list[Guarantee]:
        return [Guarantee("value", "gap", lambda run: self.gap_bound(run.radius, self.tau, run.k, A))]
