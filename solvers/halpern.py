"""Halpern's iteration minimises f + g by anchoring the iteration of `prs` to its start.

With T = R_g R_f, it sets y⁺ = y₀/(k + 2) + (k + 1)/(k + 2) · Ty. The estimate is prox_{τf}(y).

For every τ > 0, it guarantees ‖y_k − Ty_k‖ ≤ 2R/(k + 1), which is tight. That length is not the residual, so
the state carries it, one iteration late. The pull of the anchor y₀ fades like 1/k, and so no run converges
linearly.

The sources are Halpern, and Lieder.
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
        y_next = (anchor + (k + 1) * image) / (k + 2)
        return y_next, anchor, k + 1, norm(y - image)

    def best_step(self) -> None:
        return None

    def guarantees(self) -> list[Guarantee]:
        return [Guarantee("displacement", "state.displacement", lambda run: 2 * run.radius / run.k)]
