"""Davis–Yin splitting minimises f + g + h by a gradient of f and a prox of each other term.

It computes the estimate x = prox_{τg}(y), and sets y⁺ = y + prox_{τh}(2x − y − τ∇f(x)) − x.

For τ < 2α the iteration is 2α/(4α − τ)-averaged, so its residual obeys the Krasnosel'skii–Mann bound.

The source is Davis and Yin.
"""

from splitbench import Guarantee, Method, Solution
from splitbench.arrays import Vector


class DavisYin(Method):
    needs = ("f.gradient", "g.prox", "h.prox")
    dependable = True
    source = "davis2017"

    def step(self, y: Vector) -> Vector:
        x = self.estimate(y)
        return y + self.h.prox(2 * x - y - self.tau * self.f.gradient(x), self.tau) - x

    def estimate(self, y: Vector) -> Vector:
        return self.g.prox(y, self.tau)

    def fixed_point(self, solution: Solution) -> Vector:
        return solution.x + self.tau * solution.subgradients[1]

    def max_step(self) -> float:
        return 2 * self.alpha

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.averaged(1 / (2 - self.tau / (2 * self.alpha)))
