"""Operators that are not gradients, for monotone equations Ax + Bx = 0."""

from typing import Any

import numpy as np

from splitbench.arrays import Array, Scalar, Vector, common_axis
from splitbench.compiler.primitives import Opaque, own_product
from splitbench.errors import InputError
from splitbench.functions.term import Term
from splitbench.linalg.operators import Linear
from splitbench.linalg.spectrum import extreme_eigenvalues
from splitbench.tolerances import DATA_ROUNDING, EPSILON

# M counts as 0 on the null space of its symmetric part if it is below this share of that part's norm. It is a
# heuristic, which leaves room for the error of the computed eigenvectors.
NULL_SPACE_TOLERANCE = 1e-9


class AffineOperator(Term):
    """The monotone operator x ↦ Mx + b. It has no value.

    `gradient` applies it, and `prox` is its resolvent (I + τM)⁻¹(x − τb).

    The constants are exact. `convexity` is its strong monotonicity, the least eigenvalue of (M + Mᵀ)/2.
    `lipschitz` is the inverse of its cocoercivity, the least L with ‖Mx‖² ≤ L⟨x, Mx⟩. If there is no such L,
    or if `cocoercive` is False, then `lipschitz` is ‖M‖ and `is_cocoercive` is False.

    Args:
        M: a square matrix whose symmetric part is positive semidefinite.
        b: the constant, which is 0 by default.
        cocoercive: if False, the operator is treated as only monotone and Lipschitz.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import AffineOperator
        >>> AffineOperator([[0.0, 1.0], [-1.0, 0.0]]).gradient(np.array([1.0, 2.0]))
        array([ 2., -1.])
    """

    is_gradient = False

    def __init__(self, M: Any, b: Any = None, *, cocoercive: bool = True) -> None:
        given = Linear.of(M, "M")
        self.M = Linear(given.dense())
        self.unknowns = common_axis({"the rows of M": given.axes[0], "its columns": given.axes[1]})
        matrix = self.M.matrix
        self.size: int = len(matrix)
        if matrix.shape != (self.size, self.size):
            raise InputError(f"M has shape {matrix.shape}; a square matrix is needed")
        self.b = np.zeros(self.size) if b is None else given.beside(b, "b")

        least, greatest = extreme_eigenvalues((matrix + matrix.T) / 2)
        # The symmetric part may be 0 on paper, so its rounding is measured against the whole of M.
        rounding = 8 * self.size * EPSILON * self.M.norm
        if least < -rounding:
            raise InputError(f"M is not monotone: its symmetric part has the eigenvalue {least:.3g}")
        self.convexity = least if least > rounding else 0.0

        constant = self._inverse_cocoercivity(greatest, rounding) if cocoercive else None
        self.is_cocoercive = constant is not None
        self.lipschitz = self.M.norm if constant is None else constant
        self._inverse = Opaque(self._invert)

    def _inverse_cocoercivity(self, greatest: float, rounding: float) -> float | None:
        """Return the least L with ‖Mx‖² ≤ L⟨x, Sx⟩, or None if there is none.

        S is the symmetric part of M, and `greatest` is its norm. Such an L exists just if M is 0 on the null
        space of S, and is then ‖MS^(−1/2)‖² on the range of S.
        """
        matrix = self.M.matrix
        values, basis = np.linalg.eigh((matrix + matrix.T) / 2)
        in_range = values > max(DATA_ROUNDING * greatest, rounding)
        if not np.linalg.norm(matrix @ basis[:, ~in_range]) <= NULL_SPACE_TOLERANCE * greatest:
            return None
        if not in_range.any():
            return self.M.norm
        return float(np.linalg.norm(matrix @ basis[:, in_range] / np.sqrt(values[in_range]), 2) ** 2)

    def _invert(self, tau: Array) -> Array:
        return np.linalg.inv(np.eye(self.size) + tau * self.M.matrix)

    def gradient(self, x: Vector) -> Vector:
        return self.M @ x + self.b

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        # The inverse depends on τ alone, so a compiled run with a fixed step computes it only once.
        return own_product(self._inverse(self.size**2, tau), x - tau * self.b)
