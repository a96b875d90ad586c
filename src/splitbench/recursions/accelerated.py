"""The base class of FISTA and its variants.

Each takes a forward-backward step from an extrapolated point z, with a step τ ≤ α. They differ in the
momentum with which they extrapolate the next z from the last two iterates.
"""

from typing import ClassVar

import numpy as np

from splitbench.arrays import Array, Scalar, Vector
from splitbench.model.method import Method, State


class Accelerated(Method):
    """The state is the iterate x, the extrapolated point z, and a number from which the momentum follows."""

    needs: ClassVar[tuple[str, ...]] = ("f.gradient", "g.prox")
    max_step_included = True

    def start(self, x: Vector) -> State:
        return x, x, 1.0

    def max_step(self) -> float:
        return self.alpha

    def forward_backward(self, z: Vector) -> Vector:
        return self.g.prox(z - self.tau * self.f.gradient(z), self.tau)

    @staticmethod
    def extrapolate(x: Vector, x_next: Vector, t: Scalar) -> State:
        """Return the next state (x⁺, z⁺, t⁺), with the momentum of Beck and Teboulle."""
        t_next = (1 + np.sqrt(1 + 4 * t * t)) / 2
        momentum = (t - 1) / t_next
        return x_next, x_next + momentum * (x_next - x), t_next

    @staticmethod
    def gap_bound(radius: float, tau: Scalar, k: Array, a: float = 2.0) -> Array:
        """Return the bound a²R²/(2τ(k + a − 1)²) on F(x_k) − F*, which is 2R²/(τ(k + 1)²) for a = 2."""
        return (a * radius / (k + a - 1)) ** 2 / (2 * tau)
