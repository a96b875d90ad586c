"""The Chambolle–Pock method minimises f(x) + g(Kx) by a primal and a dual prox, without inverting K.

It sets x⁺ = prox_{τf}(x − τKᵀy) and y⁺ = prox_{σg*}(y + σK(2x⁺ − x)). The dual step σ follows from
τσ‖K‖² = dual_share.

If that share is below 1, the iteration is firmly nonexpansive in the norm whose square is
‖x‖²/τ − 2⟨Kx, y⟩ + ‖y‖²/σ. Its residual then obeys the Krasnosel'skii–Mann bound in that norm.

The sources are Chambolle and Pock, and He and Yuan.
"""

from splitbench import Guarantee
from splitbench.arrays import Vector
from splitbench.model.method import State
from splitbench.recursions import PrimalDual


class ChambollePock(PrimalDual):
    needs = ("f.prox",)
    parameters = {"dual_share": (0.99,)}
    dependable = True
    source = "chambolle2011, he2012"

    def step(self, x: Vector, y: Vector) -> State:
        x_next = self.f.prox(x - self.tau * (self.K.T @ y), self.tau)
        return x_next, self.dual_ascent(y, 2 * x_next - x, self.sigma)

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.averaged(0.5) if self.dual_share < 1 else []
