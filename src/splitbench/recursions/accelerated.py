"""The kin of FISTA: a forward-backward step from an extrapolated point z, for τ ≤ α."""

from typing import ClassVar

import numpy as np

from splitbench.arrays import Array, Scalar, Vector
from splitbench.model.method import Method, State


class Accelerated(Method):
    """The state is x, z, and a number from which the momentum follows."""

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
        """x⁺, z⁺ = x⁺ + (t − 1)/t⁺ · (x⁺ − x), and t⁺ = (1 + √(1 + 4t²))/2."""
        t_next = (1 + np.sqrt(1 + 4 * t * t)) / 2
        return x_next, x_next + (t - 1) / t_next * (x_next - x), t_next

    @staticmethod
    def gap_bound(radius: float, tau: Scalar, k: Array, a: float = 2.0) -> Array:
        """a²R²/(2τ(k + a − 1)²), which is 2R²/(τ(k + 1)²) for a = 2."""
        return (a * radius / (k + a - 1)) ** 2 / (2 * tau)
