"""Leveraged Peaceman–Rachford splitting minimises f + g by `prs`, after moving curvature between the terms.

It applies `prs` to f + δ‖·‖²/2 and g − δ‖·‖²/2, whose sum is the same. With μ the strong convexity of g, it
takes δ = (αμ − βρ)/(α(1 + βρ) + β(1 + αμ)). If g is smooth, that lets the smoothness of both terms count.

Let A = √((1 + βρ)(1 + αμ)) and B = √((α + β)(ρ + μ)). At its best step, y contracts by (A − B)/(A + B). At
any step, it contracts by the product of the factors of the two reflections.

The source is Briceño-Arias and Roldán.
"""

import math

from splitbench import Method, Solution
from splitbench.arrays import Vector, inverse
from splitbench.theory.factors import reflect


class LeveragedPeacemanRachford(Method):
    needs = ("f.prox", "g.prox")
    source = "bricenoarias2026"

    @property
    def delta(self) -> float:
        """The curvature that f gains and g loses. It is 0 if neither is smooth, or one is affine."""
        alpha, beta, rho, mu = self.alpha, self.beta, self.rho, self.rho_g
        if not 0 < alpha + beta < math.inf:
            return 0.0
        return (alpha * mu - beta * rho) / (alpha * (1 + beta * rho) + beta * (1 + alpha * mu))

    def estimate(self, y: Vector) -> Vector:
        """Return the prox of f + δ‖·‖²/2, which is a prox of f at a scaled point and step."""
        scale = 1 + self.tau * self.delta
        return self.f.prox(y / scale, self.tau / scale)

    def step(self, y: Vector) -> Vector:
        reflected = 2 * self.estimate(y) - y
        scale = 1 - self.tau * self.delta
        return 2 * self.g.prox(reflected / scale, self.tau / scale) - reflected

    def fixed_point(self, solution: Solution) -> Vector:
        return solution.x + self.tau * (solution.subgradients[0] + self.delta * solution.x)

    def max_step(self) -> float:
        """Return the step from which one of the two proxes would need a negative step."""
        return inverse(abs(self.delta))

    def best_step(self) -> float | None:
        alpha, beta, rho, mu, delta = self.alpha, self.beta, self.rho, self.rho_g, self.delta
        if not (0 < alpha + beta < math.inf and rho + mu > 0):
            return None
        product = math.sqrt((1 + beta * rho) * (1 + alpha * mu) * (alpha + beta) * (rho + mu))
        curvatures = (rho + delta) * (mu - delta) * (alpha + beta)
        return product / (curvatures + (1 + alpha * delta) * (1 - beta * delta) * (rho + mu))

    def factor(self) -> float | None:
        of_f = (self.rho + self.delta, inverse(self.alpha) + self.delta)
        of_g = (self.rho_g - self.delta, inverse(self.beta) - self.delta)
        return math.prod(
            max(abs(reflect(curvature, self.tau)) for curvature in ends) for ends in (of_f, of_g)
        )

    tight = factor
