"""The Condat–Vũ method minimises f(x) + g(x) + h(Kx), where f is smooth.

It sets x⁺ = prox_{τg}(x − τ∇f(x) − τKᵀy) and y⁺ = prox_{σh*}(y + σK(2x⁺ − x)). The dual step σ follows from
τσ‖K‖² = dual_share.

Let d = 1/τ − σ‖K‖². If d > 1/(2α), that is for τ < 2α(1 − dual_share), the iteration is
1/(2 − 1/(2αd))-averaged in the norm of `chambolle_pock`. Its residual then obeys the
Krasnosel'skii–Mann bound.

The sources are Condat, and Vũ.
"""

from splitbench import Guarantee
from splitbench.arrays import Vector
from splitbench.model.method import State
from splitbench.recursions import PrimalDual


class CondatVu(PrimalDual):
    parameters = {"dual_share": (0.5, 0.9)}
    source = "condat2013, vu2013"

    def step(self, x: Vector, y: Vector) -> State:
        x_next = self.primal_prox(x - self.tau * (self.f.gradient(x) + self.K.T @ y))
        return x_next, self.dual_ascent(y, 2 * x_next - x, self.sigma)

    def max_step(self) -> float:
        return 2 * self.alpha * (1 - self.dual_share) if self.dual_share < 1 else 0.0

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.averaged(1 / (2 - self.tau / self.max_step()))
