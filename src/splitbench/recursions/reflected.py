"""The base class of Peaceman–Rachford splitting and its variants.

Each iterates or averages the map T = R_g R_f, where R_f = 2 prox_{τf} − Id is the reflection in f.
"""

from splitbench import theory
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import Method
from splitbench.model.solution import Solution


class Reflected(Method):
    """The governing sequence y tends to x* + τ∇f(x*), and the estimate is prox_{τf}(y).

    T is nonexpansive for any two monotone operators. It has a factor only if the first is cocoercive.
    """

    needs = ("f.prox", "g.prox")
    settings = ("smooth", "cocoercive", "lipschitz")

    def reflect_twice(self, y: Vector) -> Vector:
        """Return Ty."""
        reflected = 2 * self.f.prox(y, self.tau) - y
        return 2 * self.g.prox(reflected, self.tau) - reflected

    def estimate(self, y: Vector, *_: Vector | Scalar) -> Vector:
        return self.f.prox(y, self.tau)

    def fixed_point(self, solution: Solution) -> Vector:
        return self.start(solution.x + self.tau * solution.subgradients[0])

    def best_step(self) -> float | None:
        return theory.reflection_step(self.constants) if self.constants.cocoercive else None
