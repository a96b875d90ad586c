"""Half of a forward-backward iteration: x ← (x + prox_{τg}(x − τ∇f(x)))/2.

This file is a template. Copy it to a name without the leading underscore, which becomes the method's name.
"""

import numpy as np

from splitbench import Method


class MyMethod(Method):
    printed_name = "half FBS"  # its name in figures and tables
    needs = ("f.gradient", "g.prox")  # the method is skipped on a problem that lacks one of these

    def step(self, x: np.ndarray) -> np.ndarray:
        """Make one iteration, with the step size `self.tau`."""
        return (x + self.g.prox(x - self.tau * self.f.gradient(x), self.tau)) / 2

    # The rest is optional. alpha and beta are the inverse Lipschitz constants of ∇f and ∇g,
    # and rho is the strong convexity of f.

    def max_step(self) -> float:
        """Return the end of the step range. Your claims are tested only below it."""
        return 2 * self.alpha

    def factor(self) -> float | None:
        """Claim that the distance to the solution shrinks by this factor. Every iteration tests it."""
        return (1 + max(abs(1 - self.tau * self.rho), abs(1 - self.tau / self.alpha))) / 2
