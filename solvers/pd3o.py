"""PD3O, the primal-dual three-operator splitting, minimises f(x) + g(x) + h(Kx), where f is smooth.

It computes the estimate x = prox_{τg}(z) and u = x − τ∇f(x). It then sets
y⁺ = prox_{σh*}(y + σK(x + u − z − τKᵀy)) and z⁺ = u − τKᵀy⁺. The dual step σ follows from
τσ‖K‖² = dual_share. With K = I and dual_share = 1, it is `davis_yin`.

If that share is below 1 and τ < 2α, the iteration is 2α/(4α − τ)-averaged in the norm of `distance`. Its
residual then obeys the Krasnosel'skii–Mann bound.

The source is Yan.
"""

import numpy as np

from splitbench import Guarantee, Solution
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State
from splitbench.recursions import PrimalDual


class Pd3o(PrimalDual):
    parameters = {"dual_share": (0.99,)}
    dependable = True
    source = "yan2018"

    def step(self, z: Vector, y: Vector) -> State:
        x = self.primal_prox(z)
        u = x - self.tau * self.f.gradient(x)
        y_next = self.dual_ascent(y, x + u - z - self.tau * (self.K.T @ y), self.sigma)
        return u - self.tau * (self.K.T @ y_next), y_next

    def estimate(self, z: Vector, y: Vector) -> Vector:
        return self.primal_prox(z)

    def fixed_point(self, solution: Solution) -> State:
        x, y = super().fixed_point(solution)
        f_and_h = solution.subgradients[0] + solution.subgradients[self.splitting.outer_index]
        return x - self.tau * f_and_h, y

    def distance(self, a: State, b: State) -> Scalar:
        """Return √(‖z‖² + (τ/σ)‖y‖² − τ²‖Kᵀy‖²), without the last term where that would be no norm."""
        dz = a[0] - b[0]
        dy = a[1] - b[1]
        adjoint = self.K.T @ dy
        coupled = self.tau * (adjoint @ adjoint) if self.dual_share < 1 else 0.0
        return np.sqrt(dz @ dz + self.tau * (dy @ dy / self.sigma - coupled))

    def max_step(self) -> float:
        return 2 * self.alpha

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.averaged(1 / (2 - self.tau / (2 * self.alpha))) if self.dual_share < 1 else []
