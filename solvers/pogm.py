"""POGM, the proximal optimised gradient method, minimises f + g in a given number of iterations.

It sets y⁺ = x − τ∇f(x), t⁺ = (1 + √(1 + 4t²))/2 and γ⁺ = τ(2t + t⁺ − 1)/t⁺. It then extrapolates to
z⁺ = y⁺ + (t − 1)/t⁺ · (y⁺ − y + τ(z − x)/γ) + t/t⁺ · (y⁺ − x), and sets x⁺ = prox_{γ⁺g}(z⁺). In iteration
number `last`, the 4 is an 8. With last = 0, no iteration is the last.

For τ = α, the worst gap after the last iteration is about half that of `fista`. `certify` finds it.

The source is Taylor, Hendrickx and Glineur.
"""

import numpy as np

from splitbench import Method
from splitbench.arrays import Scalar, Vector
from splitbench.model.method import State


class Pogm(Method):
    needs = ("f.gradient", "g.prox")
    parameters = {"last": (0,)}
    last: int
    max_step_included = True
    converges = False  # At τ = α, x nears the solution only like 1/k along the greatest curvature of f.
    source = "taylor2017composite"

    def start(self, x: Vector) -> State:
        return x, x, x, 1.0, 1.0, 1.0

    def step(self, x: Vector, y: Vector, z: Vector, t: Scalar, prox_step: Scalar, k: Scalar) -> State:
        is_last = abs(k - self.last) < 0.5  # A test by == would not be compiled.
        t_next = (1 + np.sqrt(1 + np.where(is_last, 8, 4) * t * t)) / 2
        y_next = x - self.tau * self.f.gradient(x)
        momentum = y_next - y + self.tau / prox_step * (z - x)
        z_next = y_next + (t - 1) / t_next * momentum + t / t_next * (y_next - x)
        next_prox_step = self.tau * (2 * t + t_next - 1) / t_next
        return self.g.prox(z_next, next_prox_step), y_next, z_next, t_next, next_prox_step, k + 1

    def max_step(self) -> float:
        return self.alpha
