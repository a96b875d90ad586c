"""Chambolle and Dossal's variant of FISTA minimises f + g, with iterates that converge too.

It sets x⁺ = prox_{τg}(z − τ∇f(z)) and z⁺ = x⁺ + (k − 1)/(k + a) · (x⁺ − x). The iterates converge for any
a > 2, and we take a = 3.

For τ ≤ α, it guarantees F(x_k) − F* ≤ a²R²/(2τ(k + a − 1)²).

The source is Chambolle and Dossal.
"""

from splitbench import Guarantee
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State
from splitbench.recursions import Accelerated

A = 3.0  # This is the a of the momentum.


class ChambolleDossal(Accelerated):
    source = "chambolle2015"

    def step(self, x: Vector, z: Vector, k: Scalar) -> State:
        x_next = self.forward_backward(z)
        momentum = (k - 1) / (k + A)
        return x_next, x_next + momentum * (x_next - x), k + 1

    def guarantees(self) -> list[Guarantee]:
        return [Guarantee("value", "gap", lambda run: self.gap_bound(run.radius, self.tau, run.k, A))]
