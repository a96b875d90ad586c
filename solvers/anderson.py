"""Anderson acceleration of T = `fbs`: x⁺ = Tx − Σ c_j ΔT_j, where c minimises ‖r − Σ c_j Δr_j‖.

r = Tx − x, and Δ are the last `memory` changes of Tx and r. An extrapolation that lengthens r is taken back,
and the memory cleared. The estimate is the last Tx that was kept. It takes τ < 2α, and claims no bound.
Source: Anderson; Mai and Johansson.
"""

from typing import TYPE_CHECKING

import numpy as np

from splitbench import Method
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State

if TYPE_CHECKING:
    from splitbench import Splitting

RIDGE = 1e-12  # of the least squares, relative to ‖r‖² + ‖Δr_j‖²
TINY = 1e-300  # makes 0/0 zero
MOST_MEMORY = 20


class Anderson(Method):
    needs = ("f.gradient", "g.prox")
    parameters = {"memory": (3,)}
    memory: int
    source = "anderson1965, mai2020"

    def start(self, x: Vector) -> State:
        return x, x, 0 * x, 0.0, *[0 * x] * (2 * int(self.memory))

    def step(self, x: Vector, last_image: Vector, last_r: Vector, warm: Scalar, *changes: Vector) -> State:
        image = self.g.prox(x - self.tau * self.f.gradient(x), self.tau)
        r = image - x
        worse = warm * (r @ r > last_r @ last_r)
        image, r = np.where(worse, last_image, image), np.where(worse, last_r, r)
        changes = tuple(warm * (1 - worse) * one for one in (image - last_image, r - last_r, *changes[:-2]))

        x_next, rest, basis = image, r, list[State]()  # least squares, by modified Gram–Schmidt
        for d_image, d_r in zip(changes[::2], changes[1::2], strict=True):
            ridge = RIDGE * (r @ r + d_r @ d_r) + TINY
            for e_image, e_r, square in basis:
                share = e_r @ d_r / square
                d_image, d_r = d_image - share * e_image, d_r - share * e_r
            basis.append((d_image, d_r, square := d_r @ d_r + ridge))
            c = d_r @ rest / square
            x_next, rest = x_next - c * d_image, rest - c * d_r
        return x_next, image, r, 1 - worse, *changes

    def estimate(self, x: Vector, image: Vector, *_: Vector) -> Vector:
        return image

    def max_step(self) -> float:
        return 2 * self.alpha

    @classmethod
    def obstacle(cls, splitting: "Splitting") -> str | None:
        whole = cls.memory in range(1, MOST_MEMORY + 1)
        return super().obstacle(splitting) if whole else f"needs a whole memory from 1 to {MOST_MEMORY}"
