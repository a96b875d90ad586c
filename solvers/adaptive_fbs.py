"""Adaptive forward-backward splitting minimises f + g, with steps that follow the local curvature of f.

It measures the curvature L = ‖∇f(x) − ∇f(x⁻)‖/‖x − x⁻‖ between the last two iterates. It then sets
τ⁺ = τ · min(√(2/3 + θ), 1/√(2τ²L² − 1)₊), θ⁺ = τ⁺/τ and x⁺ = prox_{τ⁺g}(x − τ⁺∇f(x)).
The given step is the first τ, and θ starts at 1/3.

It needs no constant and no value of f. We claim no bound for it.

The source is Malitsky and Mishchenko.
"""

import numpy as np

from splitbench import Method
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State


class AdaptiveForwardBackward(Method):
    needs = ("f.gradient", "g.prox")
    source = "malitsky2024"

    def start(self, x: Vector) -> State:
        return x, x, self.f.gradient(x), self.tau, 1 / 3

    def step(self, x: Vector, previous: Vector, last_gradient: Vector, tau: Scalar, theta: Scalar) -> State:
        gradient = self.f.gradient(x)
        move = x - previous
        change = tau * (gradient - last_gradient)
        # At the start and at rest there is no move, and we take the curvature L to be 0.
        moved = move @ move > 0
        excess = 2 * (change @ change) / np.where(moved, move @ move, np.inf) - 1  # This is 2τ²L² − 1.
        curvature_binds = excess * (2 / 3 + theta) > 1
        ratio = 1 / np.sqrt(np.where(curvature_binds, excess, 1 / (2 / 3 + theta)))
        tau = ratio * tau
        x_next = self.g.prox(x - tau * gradient, tau)
        theta_next = np.where(moved, ratio, 1 / 3)
        return x_next, x, gradient, tau, theta_next

    def typical_step(self) -> float:
        return self.alpha if self.alpha < np.inf else self.splitting.scale
