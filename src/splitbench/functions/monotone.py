"""Operators that are not gradients, for monotone equations Ax + Bx = 0."""

from typing import Any

import numpy as np

from splitbench.arrays import Array, Scalar, Vector, common_axis
from splitbench.compiler.primitives import Opaque, own_product
from splitbench.errors import InputError
from splitbench.functions.term import Term
from splitbench.linalg.operators import Linear
from splitbench.linalg.spectrum import extreme_eigenvalues
from splitbench.tolerances import EPSILON


class AffineOperator(Term):
    """x ↦ Mx + b, monotone. `gradient` applies it, `prox` is its resolvent, and it has no value.

    `convexity` is its strong monotonicity, and `lipschitz` the inverse of its cocoercivity. If it has none,
    or `cocoercive` is False, `lipschitz` is ‖M‖ and `is_cocoercive` is False. The constants are exact.

    Args:
        M: a square matrix whose symmetric part is positive semidefinite.
        b: the constant; 0 by default.
        cocoercive: False treats it as only monotone and Lipschitz.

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
        rounding = 8 * self.size * EPSILON * self.M.norm  # of a symmetric part that is zero on paper
        if least < -rounding:
            raise InputError(f"M is not monotone: its symmetric part has the eigenvalue {least:.3g}")
        self.convexity = least if least > rounding else 0.0
        # ‖Mx‖² ≤ L⟨x, Mx⟩ needs M to vanish wherever its symmetric part does.
        values, basis = np.linalg.eigh((matrix + matrix.T) / 2)
        live = values > max(1e-12 * greatest, rounding)
        vanishes = np.linalg.norm(matrix @ basis[:, ~live]) <= 1e-9 * greatest
        self.is_cocoercive = bool(cocoercive and vanishes)
        self.lipschitz = self.M.norm
        if self.is_cocoercive and live.any():
            self.lipschitz = float(np.linalg.norm(matrix @ basis[:, live] / np.sqrt(values[live]), 2) ** 2)
        self._inverse = Opaque(self._invert)

    def _invert(self, tau: Array) -> Array:
        return np.linalg.inv(np.eye(self.size) + tau * self.M.matrix)

    def gradient(self, x: Vector) -> Vector:
        return self.M @ x + self.b

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return own_product(self._inverse(self.size**2, tau), x - tau * self.b)
