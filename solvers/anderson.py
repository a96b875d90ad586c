"""Anderson acceleration minimises f + g by extrapolating from the last few iterations of `fbs`.

Let T be an iteration of `fbs`, and r = Tx − x its residual. Let ΔT_j and Δr_j be the last `memory` changes of
Tx and r. Then x⁺ = Tx − Σ c_j ΔT_j, where c minimises ‖r − Σ c_j Δr_j‖. An extrapolation that lengthens r is
taken back, and the memory is cleared. The estimate is the last Tx that was kept.

It takes steps τ < 2α. We claim no bound for it.

The sources are Anderson, and Mai and Johansson.
"""

from typing import TYPE_CHECKING

import numpy as np

from splitbench import Method
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State

if TYPE_CHECKING:
    from splitbench import Splitting

# The least squares get this ridge, relative to ‖r‖² + ‖Δr_j‖², since the changes become nearly dependent. The
# value is empirical: a larger ridge damps the extrapolation, and a smaller one lets rounding steer it.
RIDGE = 1e-12
TINY = 1e-300  # Added to a denominator, it makes 0/0 zero.
MOST_MEMORY = 20  # The least squares are unrolled, so the compiled step grows like the square of the memory.


class Anderson(Method):
    needs = ("f.gradient", "g.prox")
    parameters = {"memory": (3,)}
    memory: int
    source = "anderson1965, mai2020"

    def start(self, x: Vector) -> State:
        last_r = 0 * x
        changes = [0 * x] * (2 * int(self.memory))
        return x, x, last_r, 0.0, *changes

    def step(self, x: Vector, last_image: Vector, last_r: Vector, warm: Scalar, *changes: Vector) -> State:
        """`changes` holds ΔT and Δr in turn, the newest first. `warm` is 0 at the start and after a reset.

        A compiled step cannot branch, so `warm` and `worse` are numbers, 0 or 1, by which we multiply.
        """
        image = self.g.prox(x - self.tau * self.f.gradient(x), self.tau)
        r = image - x
        worse = warm * (r @ r > last_r @ last_r)
        image = np.where(worse, last_image, image)
        r = np.where(worse, last_r, r)
        changes = (image - last_image, r - last_r, *changes[:-2])
        changes = tuple(warm * (1 - worse) * change for change in changes)
        return self.extrapolate(image, r, changes), image, r, 1 - worse, *changes

    @staticmethod
    def extrapolate(image: Vector, r: Vector, changes: State) -> Vector:
        """Return Tx − Σ c_j ΔT_j. Modified Gram–Schmidt on the Δr_j finds c, and the ΔT_j follow along."""
        x_next = image
        remainder = r
        basis: list[State] = []
        for d_image, d_r in zip(changes[::2], changes[1::2], strict=True):
            ridge = RIDGE * (r @ r + d_r @ d_r) + TINY
            for earlier_image, earlier_r, earlier_square in basis:
                share = earlier_r @ d_r / earlier_square
                d_image = d_image - share * earlier_image
                d_r = d_r - share * earlier_r
            square = d_r @ d_r + ridge
            basis.append((d_image, d_r, square))
            c = d_r @ remainder / square
            x_next = x_next - c * d_image
            remainder = remainder - c * d_r
        return x_next

    def estimate(self, x: Vector, image: Vector, *_: Vector) -> Vector:
        return image

    def max_step(self) -> float:
        return 2 * self.alpha

    @classmethod
    def obstacle(cls, splitting: "Splitting") -> str | None:
        if cls.memory not in range(1, MOST_MEMORY + 1):
            return f"needs a whole memory from 1 to {MOST_MEMORY}"
        return super().obstacle(splitting)
