"""PPXA, the parallel proximal algorithm, minimises a sum Σ f_i of any number of terms by a prox of each.

With the weights ω_i, it computes p_i = prox_{τf_i/ω_i}(y_i), and sets
y_i⁺ = y_i + 2γ(2 Σω_j p_j − Σω_j y_j − p_i). That is `drs` in the product space, with the diagonal as the
second term. The estimate is Σω_j y_j.

For γ < 1, its residual obeys the Krasnosel'skii–Mann bound in the norm weighted by ω.

The source is Combettes and Pesquet.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from splitbench import Guarantee, Method, Solution
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State

if TYPE_CHECKING:
    from splitbench import Splitting


class Ppxa(Method):
    relaxations = (0.5,)
    dependable = True
    source = "combettes2008"

    def start(self, x: Vector) -> State:
        return (x,) * len(self.splitting.terms)

    def step(self, *y: Vector) -> State:
        parts = zip(self.splitting.terms, y, self.splitting.weights, strict=True)
        p = [term.prox(y_i, self.tau / weight) for term, y_i, weight in parts]
        reflected = 2 * self.mean(p) - self.mean(y)
        return tuple(y_i + 2 * self.gamma * (reflected - p_i) for y_i, p_i in zip(y, p, strict=True))

    def mean(self, values: Iterable[Vector | Scalar]) -> Vector | Scalar:
        """Return the weighted mean of one value for each term."""
        return sum(weight * value for weight, value in zip(self.splitting.weights, values, strict=True))

    def estimate(self, *y: Vector) -> Vector:
        return self.mean(y)

    def fixed_point(self, solution: Solution) -> State:
        parts = zip(solution.subgradients, self.splitting.weights, strict=True)
        return tuple(solution.x + self.tau / weight * u for u, weight in parts)

    def distance(self, a: State, b: State) -> Scalar:
        moves = [a_i - b_i for a_i, b_i in zip(a, b, strict=True)]
        return np.sqrt(self.mean([move @ move for move in moves]))

    def typical_step(self) -> float:
        return super().typical_step() * self.splitting.weights[0]

    def guarantees(self) -> list[Guarantee]:
        return Guarantee.averaged(self.gamma)

    @classmethod
    def obstacle(cls, splitting: "Splitting") -> str | None:
        if not all(term.offers("prox") for term in splitting.terms):
            return "needs the prox of every term"
        return None
