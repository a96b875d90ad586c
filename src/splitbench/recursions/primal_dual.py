"""The base of Chambolle–Pock and its relatives, which minimise f(x) + g(x) + h(Kx).

They alternate a step on x with a prox step on a multiplier y for the conjugate h*. So they need only the prox
of h and products with K and Kᵀ, and never solve a system in K. Each solver file gives its own `step`.
"""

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
    """A method whose state is x and the multiplier y, which tends to a subgradient of h at Kx*.

    The parameter `dual_share` is τσ‖K‖², and so sets the dual step σ. Guarantees need it below 1.
    If there are two terms, the second is h(Kx), and g = 0. If no term is composed, K is the identity.

    A subclass defines `step(x, y)`, with `self.K`, `self.sigma`, `self.primal_prox` and `self.dual_ascent`.

    Args:
        problem: the `Splitting`, as for every `Method`.
        tau: the primal step.
        gamma: the relaxation, if the subclass declares one.

    Examples:
        This is the method of Chambolle and Pock, for f(x) + g(Kx).

        >>> import splitbench as sb
        >>> class Mine(sb.PrimalDual):
        ...     needs = ("f.prox",)
        ...     parameters = {"dual_share": (0.99,)}
        ...
        ...     def step(self, x, y):
        ...         x_next = self.f.prox(x - self.tau * (self.K.T @ y), self.tau)
        ...         return x_next, self.dual_ascent(y, 2 * x_next - x, self.sigma)
        >>> round(sb.certify(Mine, alpha=1, beta=0, rho=0.5, step=2, singular_values=(0.6, 1)).certified, 4)
        0.8405
    """

    needs: ClassVar[tuple[str, ...]] = ("f.gradient", "g.prox", "h.prox")
    dual_share: float

    @property
    def K(self) -> Linear:
        """The linear map inside h."""
        return self.splitting.coupling.A

    @property
    def sigma(self) -> Scalar:
        """The dual step σ."""
        return self.dual_share / (self.tau * (self.K.norm or 1.0) ** 2)

    def primal_prox(self, x: Vector) -> Vector:
        """Return prox_{τg}(x), which is x itself if there is no g."""
        if len(self.splitting.terms) == 3:
            return self.splitting.beside_outer.prox(x, self.tau)
        return x

    def dual_ascent(self, y: Vector, x: Vector, sigma: Scalar) -> Vector:
        """Return prox_{σh*}(y + σKx), which Moreau's identity gives from the prox of h."""
        v = y / sigma + self.K @ x
        return sigma * (v - self.splitting.outer.prox(v, 1 / sigma))

    def start(self, x: Vector) -> State:
        return x, np.zeros(self.K.shape[0])

    def fixed_point(self, solution: Solution) -> State:
        # The product raises a TypeError if the multiplier is None, which tells the engine that it is unknown.
        return solution.x, 1.0 * solution.multiplier

    def distance(self, a: State, b: State) -> Scalar:
        """Return the difference in the norm √(‖x‖² − 2τ⟨Kx, y⟩ + (τ/σ)‖y‖²).

        From dual_share = 1 on, that is not a norm, so we leave out the middle term.
        """
        dx = a[0] - b[0]
        dy = a[1] - b[1]
        cross_term = 0.0
        if self.dual_share < 1:
            cross_term = 2 * (self.K @ dx) @ dy
        return np.sqrt(dx @ dx + self.tau * (dy @ dy / self.sigma - cross_term))

    @classmethod
    def obstacle(cls, splitting: Splitting) -> str | None:
        """Return why the method does not apply to the splitting, or None if it does."""
        if not cls.dual_share > 0:
            return "needs dual_share > 0"
        if "h.prox" in cls.needs:
            return _obstacle_for_three_terms(splitting)

        # The method is for f(x) + g(Kx), so it calls the outer term g.
        reason = super().obstacle(splitting)
        if reason:
            return reason
        if not splitting.outer.offers("prox"):
            return "needs the prox of g"
        return None


def _obstacle_for_three_terms(splitting: Splitting) -> str | None:
    """Return why the splitting is not f + g + h(Kx) with the oracles needed, or None. It may lack g."""
    count = len(splitting.terms)
    if count != 3 and not (count == 2 and splitting.outer_is_composed):
        return f"needs 3 terms, or f and a composed one, not {count}"
    if not splitting.terms[0].offers("gradient"):
        return "needs the gradient of f"
    if count == 3 and not splitting.beside_outer.offers("prox"):
        return "needs the prox of g"
    if not splitting.outer.offers("prox"):
        return "needs the prox of h"
    return None
