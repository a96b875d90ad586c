"""The subgradient method minimises a sum F of terms with a constant step, over a set if one term is a set.

It sets x⁺ = Π(x − τs), where s ∈ ∂F(x) and Π is the projection on that set. The estimate is the mean of
x_0, ..., x_{k−1}.

It guarantees F(mean) − F* ≤ R²/(2τk) + τG²/2, where G is the largest ‖s‖ met so far. It reaches only a
neighbourhood of the solution, so sweeps stop it after 2,000 iterations.

The source is Shor.
"""

from typing import TYPE_CHECKING

import numpy as np

from splitbench import Guarantee, Method
from splitbench.arrays import Array, Scalar, Vector, inverse, norm
from splitbench.model.method import Progress, State

if TYPE_CHECKING:
    from splitbench import Splitting


class Subgradient(Method):
    converges = False
    source = "shor1985"

    def project(self, x: Vector) -> Vector:
        """Return the projection of x on the term that is a set, or x itself if none is."""
        for term in self.splitting.terms:
            if term.is_set:
                return term.prox(x, self.tau)
        return x

    def start(self, x: Vector) -> State:
        return self.project(x), self.project(x), 0.0, 0.0

    def step(self, mean: Vector, x: Vector, k: Scalar, G: Scalar) -> State:
        s = sum(term.subgradient(x) for term in self.splitting.terms if not term.is_set)
        mean_next = mean + (x - mean) / (k + 1)
        x_next = self.project(x - self.tau * s)
        return mean_next, x_next, k + 1, np.where(norm(s) > G, norm(s), G)

    def distance(self, a: State, b: State) -> Scalar:
        return np.maximum(norm(a[0] - b[0]), norm(a[1] - b[1]))

    def typical_step(self) -> float:
        curvature = sum(term.lipschitz for term in self.splitting.terms if term.lipschitz < np.inf)
        gradient_step = inverse(curvature) if curvature else self.splitting.scale
        # The divisor is empirical. A shorter step ends closer to the solution, but gets there later.
        return gradient_step / 20

    def guarantees(self) -> list[Guarantee]:
        def value(run: Progress) -> Array:
            return run.radius**2 / (2 * self.tau * run.k) + self.tau * run.state["G"] ** 2 / 2

        return [Guarantee("value", "gap", value)]

    @classmethod
    def obstacle(cls, splitting: "Splitting") -> str | None:
        sets = [term for term in splitting.terms if term.is_set]
        functions = [term for term in splitting.terms if not term.is_set]
        if not functions or len(sets) > 1:
            return "needs a function, and at most one set"
        if not all(term.offers("prox") for term in sets):
            return "needs the projection on the set"
        if not all(term.offers("subgradient") for term in functions):
            return "needs a subgradient of every term"
        return None
