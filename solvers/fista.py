"""FISTA minimises f + g by forward-backward steps from an extrapolated point.

It sets x⁺ = prox_{τg}(z − τ∇f(z)), t⁺ = (1 + √(1 + 4t²))/2 and z⁺ = x⁺ + (t − 1)/t⁺ · (x⁺ − x).

For τ ≤ α, it guarantees F(x_k) − F* ≤ 2R²/(τ(k + 1)²).

The source is Beck and Teboulle.
"""

from splitbench import Guarantee
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State
from splitbench.recursions import Accelerated


class Fista(Accelerated):
    source = "beck2009"

    def step(self, x: Vector, z: Vector, t: Scalar) -> State:
        return self.extrapolate(x, self.forward_backward(z), t)

    def guarantees(self) -> list[Guarantee]:
        return [Guarantee("value", "gap", lambda run: self.gap_bound(run.radius, self.tau, run.k))]
