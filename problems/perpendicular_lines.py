"""Find the point on two perpendicular lines: f and g are the indicators of the axes of the plane.

The two reflections compose to −Id, so `prs` cycles at every step size, and `drs` arrives in one iteration.
"""

import numpy as np

from splitbench import Family, Reference, Solution, Splitting
from splitbench.functions import Subspace
from splitbench.model.family import Data


class PerpendicularLines(Family):
    def generate(self, rng: np.random.Generator) -> Data:
        return {"start": rng.standard_normal(2)}

    def splittings(self, data: Data) -> list[Splitting]:
        f = Subspace([[1], [0]])
        g = Subspace([[0], [1]])
        # Neither term has a gradient, so we must say which subgradients cancel at the solution.
        solution = Solution(np.zeros(2), subgradients=[np.zeros(2), np.zeros(2)])
        return [Splitting("two_lines", f, g, start=data["start"], lift=lambda _: solution)]

    def reference(self, data: Data) -> Reference:
        return Reference(np.zeros(2), objective=0.0, certificate=0.0)
