"""FISTA with backtracking minimises f + g, and finds its step by a line search.

It is `fista`, but halves τ until f(x⁺) lies below the quadratic model of f at z. The given step is the first
one, τ₀, and τ never grows.

It guarantees F(x_k) − F* ≤ 2R²/(τ(k + 1)²) with the least accepted τ, which is at least min(τ₀, α/2).

The source is Beck and Teboulle.
"""

import numpy as np

from splitbench import Guarantee
from splitbench.arrays import Array, Scalar, Vector
from splitbench.model.method import Progress, State
from splitbench.recursions import Accelerated

ETA = 2.0  # The line search divides a rejected step by this.


class FistaBacktracking(Accelerated):
    needs = ("f.gradient", "f.value", "g.prox")
    max_step_included = False
    source = "beck2009"

    def start(self, x: Vector) -> State:
        return x, x, 1.0, self.tau

    def step(self, x: Vector, z: Vector, t: Scalar, tau: Scalar) -> State:
        x_next, tau = self.backtrack(z, tau, ETA)
        return *self.extrapolate(x, x_next, t), tau

    def max_step(self) -> float:
        return np.inf

    def typical_step(self) -> float:
        return 4 * self.alpha if self.alpha < np.inf else self.splitting.scale

    def guarantees(self) -> list[Guarantee]:
        def value(run: Progress) -> Array:
            # A step that collapsed would excuse any error, so we never count less than the theory allows.
            least_step = np.maximum(run.state["tau"], min(self.tau, self.alpha / ETA))
            return self.gap_bound(run.radius, least_step, run.k)

        return [Guarantee("value", "gap", value)]
