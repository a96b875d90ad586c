"""The nearest nonnegative point to z, in a norm with random weights.

This file is a template. Copy it to a name without the leading underscore, which becomes the family's name.
"""

import numpy as np

from splitbench import Family, Reference, Splitting
from splitbench.functions import Box, Quadratic


class MyFamily(Family):
    n: int = 20  # each field is a parameter, for the config and for --set
    condition: float = 100.0

    def generate(self, rng: np.random.Generator) -> dict:
        """Return the data of one problem. Draw all random numbers from `rng`."""
        weights = self.condition ** -rng.random(self.n)
        z = rng.standard_normal(self.n)
        return {"weights": weights, "z": z}

    def splittings(self, data: dict) -> list[Splitting]:
        """Write the problem as f + g, where f(x) = Σ weights · (x − z)²/2 and g keeps x nonnegative."""
        weights = data["weights"]
        z = data["z"]
        f = Quadratic(np.diag(weights), -weights * z, weights @ z**2 / 2)
        return [Splitting("distance_box", f, Box(low=0), start=np.zeros(self.n))]

    def reference(self, data: dict) -> Reference:
        """Return the solution, against which errors are measured. This method is optional."""
        x = np.maximum(data["z"], 0)
        objective = data["weights"] @ (x - data["z"]) ** 2 / 2
        return Reference(x, objective=objective, certificate=0.0)
