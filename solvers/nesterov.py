"""Nesterov's accelerated method minimises f + g by forward-backward steps from an extrapolated point.

It sets x⁺ = prox_{τg}(z − τ∇f(z)) and z⁺ = x⁺ + (k − 1)/(k + 2) · (x⁺ − x).

For τ ≤ α, it guarantees F(x_k) − F* ≤ 2R²/(τ(k + 1)²).

The sources are Nesterov, and Su, Boyd and Candès.
"""

from splitbench import Guarantee
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State
from splitbench.recursions import Accelerated


class Nesterov(Accelerated):
    source = "nesterov1983, su2016"

    def step(self, x: Vector, z: Vector, k: Scalar) -> State:
        x_next = self.forward_backward(z)
        momentum = (k - 1) / (k + 2)
        return x_next, x_next + momentum * (x_next - x), k + 1

    def guarantees(self) -> list[Guarantee]:
        return [Guarantee("value", "gap", lambda run: self.gap_bound(run.radius, self.tau, run.k))]
