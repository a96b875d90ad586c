"""Quadratic functions. Their constants are exact eigenvalues wherever those are affordable."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, Scalar, Vector, axis, common_axis, floats, norm, positive, vector
from splitbench.compiler.symbols import Symbol
from splitbench.errors import InputError
from splitbench.functions.semidefinite import require_semidefinite, without_rounding_defects
from splitbench.functions.term import Term
from splitbench.linalg.operators import DENSE, SMALL, Linear, as_dense
from splitbench.linalg.pencil import Pencil
from splitbench.linalg.spectrum import extreme_eigenvalues, largest_eigenvalue


class Quadratic(Term):
    """½ xᵀPx + qᵀx + r, with P symmetric and positive semidefinite.

    A P that is asymmetric by at most 1e-5 of its row and column is made symmetric, unless it is one
    triangle. In float32, one with eigenvalues below 0 by its own rounding is raised by that multiple of
    the identity. An indefinite P is refused. Past 4,000 rows a Cholesky factorisation tells that; for an
    operator, or past 1e11 multiplications, 2,000 Lanczos iterations do, which can miss a slightly negative
    eigenvalue.

    Args:
        P: dense, sparse, or a `LinearOperator`.
        q: 0 by default.
        r: a number.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Quadratic
        >>> Quadratic([[2.0, 0.0], [0.0, 1.0]], [1.0, 1.0]).gradient(np.ones(2))
        array([3., 2.])
    """

    def __init__(self, P: Any, q: Any = None, r: float = 0.0) -> None:
        self.P = Linear.of(P, "P")
        self.size: int = self.P.shape[0]
        if self.P.shape[1] != self.size:
            raise InputError(f"P has shape {self.P.shape}; a square matrix is needed")
        rows, columns = self.P.axes
        self.unknowns = common_axis({"the rows of P": rows, "its columns": columns, "q": axis(q)})
        epsilon = self.P.epsilon
        if not self.P.explicit and self.size <= SMALL:
            self.P = Linear(self.P.dense(), "P")
        if (
            self.P.explicit
            and (matrix := without_rounding_defects(self.P.matrix, epsilon)) is not self.P.matrix
        ):
            self.P = Linear(matrix, "P")
        self.q = np.zeros(self.size) if q is None else vector(q, "q", self.size)
        self.r = float(floats(r, "r"))
        self._pencils: dict[Linear | None, Pencil] = {}

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        if self.P.scale is not None:
            return self.P.scale, self.P.scale
        if not self.P.explicit or self.size > DENSE:
            greatest = largest_eigenvalue(self.P.__matmul__, self.size)
            require_semidefinite(self.P, greatest)
            return 0.0, greatest
        least, greatest = extreme_eigenvalues(self.P.matrix)
        if least < 0:
            raise InputError(f"P is indefinite: its least eigenvalue is {least:.3g}, so no guarantee applies")
        return least, greatest

    @cached_property
    def convexity(self) -> float:  # type: ignore[override]
        return self._extremes[0]

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self._extremes[1]

    def value(self, x: Vector) -> Scalar:
        return x @ (self.P @ x) / 2 + x @ self.q + self.r

    def gradient(self, x: Vector) -> Vector:
        return self.P @ x + self.q

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        move = y - x
        return move @ (self.P @ move) / 2

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if self.P.scale is not None:
            return (x - tau * self.q) / (1 + tau * self.P.scale)
        # The constant part is solved for apart, so that a large τq does not round x away at each iteration.
        pencil = self._pencil(None)
        return pencil.solve(x, tau) - tau * pencil.solve(self.q, tau)

    def prox_through(self, operator: Linear, x: Vector, tau: Scalar) -> Vector:
        if operator.scale is not None:
            return super().prox_through(operator, x, tau)
        pencil = self._pencil(operator)
        return pencil.solve(operator.T @ x, tau) - tau * pencil.solve(self.q, tau)

    def solves_through(self, operator: Linear) -> bool:
        return self.offers("prox") and (operator.explicit or self.size <= DENSE)

    def offers(self, oracle: str) -> bool:
        return oracle != "prox" or self.P.explicit

    def dual_curvature(self, operator: Linear) -> tuple[float, float]:
        """The extreme eigenvalues of AP⁻¹Aᵀ, where that matrix exists and is small."""
        if operator.scale or not self.convexity or max(operator.shape) > 2 * SMALL:
            return super().dual_curvature(operator)
        rows = operator.dense()
        least, greatest = extreme_eigenvalues(rows @ np.linalg.solve(self.P.dense(), rows.T))
        return max(least, 0.0), greatest

    def _pencil(self, operator: Linear | None) -> Pencil:
        if operator not in self._pencils:
            self._pencils[operator] = Pencil(self.P.matrix, operator and operator.gram())
        return self._pencils[operator]


class SquaredDistance(Quadratic):
    """weight · ‖x − center‖²/2.

    Args:
        center: a vector.
        weight: a number that multiplies the function.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import SquaredDistance
        >>> SquaredDistance([2.0, 4.0]).prox(np.array([0.0, 0.0]), 1.0)
        array([1., 2.])
    """

    def __init__(self, center: Any, weight: float = 1.0) -> None:
        self.center, self.weight = vector(center, "center"), positive(weight, "weight")
        identity = Linear.identity(self.center.size, self.weight)
        super().__init__(identity, -self.weight * self.center, self.weight * norm(self.center) ** 2 / 2)
        self.unknowns = axis(center)

    def value(self, x: Vector) -> Scalar:
        offset = x - self.center
        return self.weight / 2 * (offset @ offset)


class LeastSquares(Quadratic):
    """½‖Ax − b‖² + ridge · ‖x‖²/2. It has a prox when the shorter side of A is at most 4,000.

    Up to that size its constants are exact eigenvalues, of which one within rounding of 0 counts as 0.
    Past it, `convexity` is the ridge alone, and `lipschitz` is a Lanczos estimate raised by its residual.

    Args:
        A: dense, sparse, or a `LinearOperator`.
        b: the observations.
        ridge: the weight of ‖x‖²/2.

    Examples:
        >>> from splitbench.functions import LeastSquares
        >>> float(LeastSquares([[2.0, 0.0], [0.0, 1.0]], [1.0, 1.0]).lipschitz)
        4.0
    """

    def __init__(self, A: Any, b: Any, ridge: float = 0.0) -> None:
        self.A = Linear.of(A, "A")
        rows, self.size = self.A.shape
        self.b, self.ridge = self.A.beside(b, "b"), positive(ridge, "ridge", zero=True)
        self.unknowns = self.A.axes[1]
        self.q, self.r = -(self.A.T @ self.b), float(self.b @ self.b / 2)
        self._pencils = {}
        self._wide = rows < self.size
        self._factored = min(self.A.shape) <= DENSE
        # Go through AᵀA when a product with it is cheaper than one with A and one with Aᵀ.
        entries = self.A.matrix.nnz if sp.issparse(self.A.matrix) else rows * self.size
        fast = not self.A.explicit and self.size > SMALL  # as a large operator is taken to be
        self._normal = self._factored and not (self._wide or fast) and self.size**2 <= 8 * entries

    @cached_property
    def P(self) -> Linear:  # type: ignore[override]
        gram = self.A.gram()
        if sp.issparse(gram) and not self.A.explicit:
            return Linear(gram + self.ridge * sp.eye_array(self.size))
        gram = as_dense(gram)
        gram[np.diag_indices(self.size)] += self.ridge
        return Linear(gram)

    @cached_property
    def _outer(self) -> Array:
        outer = as_dense(self.A.T.gram())
        outer.flags.writeable = False
        return outer

    @cached_property
    def _outer_pencil(self) -> Pencil:
        return Pencil(self._outer)

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        if self._factored and not self._wide:
            least, greatest = extreme_eigenvalues(self.P.matrix)
            return max(least, self.ridge), greatest
        return self.ridge, self.ridge + (
            extreme_eigenvalues(self._outer)[1] if self._factored else self.A.norm**2
        )

    def value(self, x: Vector) -> Scalar:
        if self._normal and isinstance(x, Symbol):  # inside the loop, share the gradient's product
            return super().value(x)
        residual = self.A @ x - self.b
        return (residual @ residual + self.ridge * (x @ x)) / 2

    def gradient(self, x: Vector) -> Vector:
        if self._normal:
            return super().gradient(x)
        return self.A.T @ (self.A @ x - self.b) + self.ridge * x

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        if self._normal:
            return super().bregman(y, x)
        move = y - x
        image = self.A @ move
        return (image @ image + self.ridge * (move @ move)) / 2

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if not self._wide:
            return super().prox(x, tau)
        x, tau = x / (1 + tau * self.ridge), tau / (1 + tau * self.ridge)
        return x - tau * (self.A.T @ self._outer_pencil.solve(self.A @ x - self.b, tau))  # Woodbury

    def solves_through(self, operator: Linear) -> bool:
        return super().solves_through(operator) and (operator.scale is not None or self.size <= DENSE)

    def offers(self, oracle: str) -> bool:
        return oracle != "prox" or self._factored
