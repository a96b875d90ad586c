"""An unpenalised intercept c, which is the last entry of the family's x.

The terms see centred columns, since Ax + c = (A − 1·meansᵀ)x + level for level = c + ⟨means, x⟩, and a column
with an offset is nearly parallel to the intercept's. Least squares knows its level, the mean of b. For any
other loss the level is one more variable, with a constant column of its own.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.families.regression.design import Design
from splitbench.model.family import Data
from splitbench.model.solution import Reference


@dataclass(frozen=True, eq=False)
class Intercept:
    """Converts between the family's x and the terms' variables. Without `means` they are the same."""

    means: Array | None = None
    level: float = 0.0  # where it is known
    height: float = 0.0  # of the constant column, where the level is a variable

    @staticmethod
    def of(data: Data) -> "Intercept":
        return Intercept(data.get("centres"), float(data.get("level", 0)), float(data.get("height", 0)))

    def outward(self, point: Array) -> Array:
        """The family's x at a point of the terms."""
        if self.means is None:
            return np.copy(point)
        coefficients = point[: len(self.means)]
        return np.append(coefficients, self.level + self.height * point[-1] - self.means @ coefficients)

    def inward(self, x: Array) -> Array:
        """The terms' point at the family's x."""
        if self.means is None:
            return x
        return np.append(x[:-1], (x[-1] + self.means @ x[:-1]) / self.height) if self.height else x[:-1]

    def reported(self, reference: Reference) -> Reference:
        """From the terms' variables to the family's. The point itself is kept, as converting back rounds."""
        if self.means is None:
            return reference
        return replace(reference, x=self.outward(reference.x), extra={"centred": reference.x})

    def solution(self, reference: Reference) -> Array:
        """The terms' point at a reference that `reported` gave."""
        return reference.extra.get("centred", reference.x)


def with_constant_column(data: Data) -> Data:
    """As long as the others are on average, so that it leaves the extreme singular values as they are."""
    A, design = data["A"], Design.of(data)
    height = float(np.sqrt(np.mean(design.norms**2) / A.shape[0])) or 1.0
    column = np.full((A.shape[0], 1), height)
    widened = sp.hstack([A, sp.csr_array(column)], format="csr") if sp.issparse(A) else np.hstack([A, column])
    shift = {"means": np.append(data["means"], 0.0)} if design.shift else {}
    return data | {"A": widened, "height": height} | shift
