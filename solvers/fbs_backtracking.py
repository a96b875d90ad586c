"""Forward-backward splitting with backtracking minimises f + g, and finds its step by a line search.

It sets x⁺ = prox_{τg}(x − τ∇f(x)), after halving τ until f(x⁺) lies below the quadratic model of f at x. The
given step is the first one, τ₀.

The bounds of `fbs` hold with the least accepted τ, which is at least min(τ₀, α/2).

The source is Beck and Teboulle.
"""

from collections.abc import Iterator

import numpy as np

from splitbench import Guarantee, Method
from splitbench.arrays import Array, Scalar, Vector
from splitbench.model.method import Progress, State

ETA = 2.0  # The line search divides a rejected step by this.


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
        def least_step(run: Progress) -> Array:
            # A step that collapsed would excuse any error, so we never count less than the theory allows.
            return np.maximum(run.state["tau"], min(self.tau, self.alpha / ETA))

        def distance(run: Progress) -> Array:
            contraction = np.maximum(1 - least_step(run) * self.rho, 0) ** run.k
            # Within this squared distance the gap is only rounding, and the line search cannot see it.
            unresolved = 2 * np.nan_to_num(run.rounding) / self.rho
            return np.sqrt(contraction * run.radius**2 + unresolved)

        yield Guarantee("value", "gap", lambda run: run.radius**2 / (2 * least_step(run) * run.k))
        yield Guarantee.decreasing("gap")
        if self.rho > 0:
            yield Guarantee("distance", "error", distance)
