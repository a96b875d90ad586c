"""An unpenalised intercept c, which the user sees as the last entry of x.

A column with a large offset is nearly parallel to the intercept's column of ones. So the terms work with
centred columns instead, using

    Ax + c = (A − 1·meansᵀ)x + level,    where level = c + ⟨means, x⟩.

For least squares, the best level is the mean of b, and the terms need no variable for it. For any other loss,
the level is height · t, where t is one more variable, and its column has the constant value `height`.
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
    """The conversion between the user's x and the variables of the terms.

    Attributes:
        means: the means of the columns. If this is None, there is no intercept and nothing to convert.
        level: the level if it is known, and otherwise 0.
        height: the value of the constant column if the level is a variable, and otherwise 0.
    """

    means: Array | None = None
    level: float = 0.0
    height: float = 0.0

    @staticmethod
    def of(data: Data) -> "Intercept":
        """Return the intercept that a family's data describe."""
        return Intercept(data.get("centres"), float(data.get("level", 0)), float(data.get("height", 0)))

    def outward(self, point: Array) -> Array:
        """Return the user's x that belongs to a point of the terms."""
        if self.means is None:
            return np.copy(point)
        coefficients = point[: len(self.means)]
        level = self.level + self.height * point[-1]
        return np.append(coefficients, level - self.means @ coefficients)

    def inward(self, x: Array) -> Array:
        """Return the point of the terms that belongs to the user's x."""
        if self.means is None:
            return x
        coefficients = x[:-1]
        if self.height == 0:
            return coefficients
        level = x[-1] + self.means @ coefficients
        return np.append(coefficients, level / self.height)

    def reported(self, reference: Reference) -> Reference:
        """Return a reference of the terms in the user's variables.

        The terms' own point is kept in `extra`, since converting back would round it.
        """
        if self.means is None:
            return reference
        return replace(reference, x=self.outward(reference.x), extra={"centred": reference.x})

    def solution(self, reference: Reference) -> Array:
        """Return the terms' point of a reference that came from `reported`."""
        return reference.extra.get("centred", reference.x)


def with_constant_column(data: Data) -> Data:
    """Return the data with a last column for the level, whose entries all equal "height".

    The other columns are centred, so the new one is orthogonal to them. We give it their root mean square
    norm, which leaves the extreme singular values as they are.
    """
    A = data["A"]
    design = Design.of(data)
    rows = A.shape[0]
    height = float(np.sqrt(np.mean(design.norms**2) / rows)) or 1.0
    column = np.full((rows, 1), height)
    widened = sp.hstack([A, sp.csr_array(column)], format="csr") if sp.issparse(A) else np.hstack([A, column])
    data = data | {"A": widened, "height": height}
    if design.shift is not None:
        data["means"] = np.append(data["means"], 0.0)
    return data
