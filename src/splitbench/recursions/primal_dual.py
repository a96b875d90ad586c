"""The kin of Chambolle–Pock: methods for f + g + h(Kx) that use the prox of h, and products with K and Kᵀ."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from splitbench.arrays import Scalar, Vector
from splitbench.model.method import Method, State
from splitbench.model.solution import Solution

if TYPE_CHECKING:
    from splitbench.linalg.operators import Linear
    from splitbench.model.splitting import Splitting


class PrimalDual(Method):
    """The state is x and the multiplier y, which tends to a subgradient of h at Kx*.

    The parameter `dual_share` is τσ‖K‖², and so sets the dual step σ. Guarantees need it below 1.
    Of two terms the second is h(Kx), and g = 0. Where no term is composed, K is the identity.
    """

    needs: ClassVar[tuple[str, ...]] = ("f.gradient", "g.prox", "h.prox")
    dual_share: float

    @property
    def K(self) -> Linear:
        return self.splitting.coupling.A

    @property
    def sigma(self) -> Scalar:
        return self.dual_share / (self.tau * (self.K.norm or 1.0) ** 2)

    def primal_prox(self, x: Vector) -> Vector:
        """prox_{τg}(x)."""
        return self.splitting.beside_outer.prox(x, self.tau) if len(self.splitting.terms) == 3 else x

    def dual_ascent(self, y: Vector, x: Vector, sigma: Scalar) -> Vector:
        """prox_{σh*}(y + σKx), by Moreau's identity."""
        v = y / sigma + self.K @ x
        return sigma * (v - self.splitting.outer.prox(v, 1 / sigma))

    def start(self, x: Vector) -> State:
        return x, np.zeros(self.K.shape[0])

    def fixed_point(self, solution: Solution) -> State:
        return solution.x, 1.0 * solution.multiplier

    def distance(self, a: State, b: State) -> Scalar:
        """√(‖x‖² − 2τ⟨Kx, y⟩ + (τ/σ)‖y‖²), without the middle term where that would be no norm."""
        dx, dy = a[0] - b[0], a[1] - b[1]
        coupled = 2 * (self.K @ dx) @ dy if self.dual_share < 1 else 0.0
        return np.sqrt(dx @ dx + self.tau * (dy @ dy / self.sigma - coupled))

    @classmethod
    def obstacle(cls, splitting: Splitting) -> str | None:
        count, composed = len(splitting.terms), splitting.outer is not splitting.terms[splitting.outer_index]
        if not cls.dual_share > 0:
            return "needs dual_share > 0"
        if "h.prox" not in cls.needs:
            return super().obstacle(splitting) or (
                None if splitting.outer.offers("prox") else "needs the prox of g"
            )
        if count != 3 and not (count == 2 and composed):
            return f"needs 3 terms, or f and a composed one, not {count}"
        if not splitting.terms[0].offers("gradient"):
            return "needs the gradient of f"
        if count == 3 and not splitting.beside_outer.offers("prox"):
            return "needs the prox of g"
        return None if splitting.outer.offers("prox") else "needs the prox of h"
