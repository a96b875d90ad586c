"""Forward-backward splitting that halves τ until f lies below its quadratic model. The step is the first τ.

The bounds of `fbs` hold with the least accepted τ, which is at least min(τ₀, α/2).
Source: Beck and Teboulle.
"""

from collections.abc import Iterator

import numpy as np

from splitbench import Guarantee, Method
from splitbench.arrays import Array, Scalar, Vector
from splitbench.model.method import Progress, State

ETA = 2.0


class ForwardBackwardBacktracking(Method):
    needs = ("f.gradient", "f.value", "g.prox")
    source = "beck2009"

    def start(self, x: Vector) -> State:
        return x, self.tau

    def step(self, x: Vector, tau: Scalar) -> State:
        return self.backtrack(x, tau, ETA)

    def typical_step(self) -> float:
        return 4 * self.alpha if self.alpha < np.inf else self.splitting.scale

    def guarantees(self) -> Iterator[Guarantee]:
        def least(
            run: Progress,
        ) -> Array:  # a step that collapsed would excuse anything, so it is not believed
            return np.maximum(run.state["tau"], min(self.tau, self.alpha / ETA))

        def distance(run: Progress) -> Array:  # the descent test is blind below the rounding of a value
            blind = 2 * np.nan_to_num(run.rounding) / self.rho
            return np.sqrt(np.maximum(1 - least(run) * self.rho, 0) ** run.k * run.radius**2 + blind)

        yield Guarantee("value", "gap", lambda run: run.radius**2 / (2 * least(run) * run.k))
        yield Guarantee.decreasing("gap")
        if self.rho > 0:
            yield Guarantee("distance", "error", distance)
