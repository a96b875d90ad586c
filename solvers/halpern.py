"""Halpern's iteration of T = R_g R_f: y⁺ = y₀/(k + 2) + (k + 1)/(k + 2) · Ty. The estimate is prox_{τf}(y).

For every τ > 0, ‖y_k − Ty_k‖ ≤ 2R/(k + 1), which is tight. That is not the residual, so the state
carries it, one iteration late. The pull of the anchor y₀ fades like 1/k, and so no run converges linearly.
Source: Halpern; Lieder.
"""

from splitbench import Guarantee
from splitbench.arrays import Scalar, Vector, norm
from splitbench.model.method import State
from splitbench.recursions import Reflected


class Halpern(Reflected):
    converges = False
    source = "halpern1967, lieder2021"

    def start(self, x: Vector) -> State:
        return x, x, 0.0, 0.0

    def step(self, y: Vector, anchor: Vector, k: Scalar, displacement: Scalar) -> State:
        image = self.reflect_twice(y)
        return (anchor + (k + 1) * image) / (k + 2), anchor, k + 1, norm(y - image)

    def best_step(self) -> None:
        return None

    def guarantees(self) -> list[Guarantee]:
        return [Guarantee("displacement", "state.displacement", lambda run: 2 * run.radius / run.k)]
