"""Quadratic functions. Their constants are exact eigenvalues wherever those are affordable.

A prox is a solve with I + τP. A `Pencil` does it for every τ, and keeps the factorisations. The limits SMALL
and DENSE are the sizes up to which linalg treats a matrix as small, and is willing to make it dense.
"""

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
    """The quadratic ½ xᵀPx + qᵀx + r, with P symmetric and positive semidefinite.

    Its gradient is Px + q, and its prox is (I + τP)⁻¹(x − τq). A `LinearOperator` has a prox only if it is
    small enough to be made dense. `convexity` and `lipschitz` are the least and the greatest eigenvalue of P.
    For a large operator, or beyond 4,000 rows, they are 0 and a Lanczos estimate.

    A P that is asymmetric by at most 1e-5 of its row and column is made symmetric, unless it is one triangle.
    If a float32 P has negative eigenvalues that its rounding explains, a multiple of the identity is added.
    Any other indefinite P is refused. Beyond 4,000 rows that is tested by a Cholesky factorisation. For an
    operator, or beyond 1e11 multiplications, it is tested by 2,000 Lanczos iterations, which can miss a
    slightly negative eigenvalue.

    Args:
        P: a dense or sparse matrix, or a `LinearOperator`.
        q: the linear part, which is 0 by default.
        r: the constant.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import Quadratic
        >>> Quadratic([[2.0, 0.0], [0.0, 1.0]], [1.0, 1.0]).gradient(np.ones(2))
        array([3., 2.])
    """

    def __init__(self, P: Any, q: Any = None, r: float = 0.0) -> None:
        given = Linear.of(P, "P")
        self.size: int = given.shape[0]
        if given.shape[1] != self.size:
            raise InputError(f"P has shape {given.shape}; a square matrix is needed")
        rows, columns = given.axes
        self.unknowns = common_axis({"the rows of P": rows, "its columns": columns, "q": axis(q)})
        self.P = _checked_hessian(given)
        self.q = np.zeros(self.size) if q is None else vector(q, "q", self.size)
        self.r = float(floats(r, "r"))
        self._pencils: dict[Linear | None, Pencil] = {}

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        """The least and the greatest eigenvalue of P, or bounds on them if P is large."""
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
        # We solve for q apart, so that a large τq does not round x away at each iteration.
        pencil = self._pencil(None)
        return pencil.solve(x, tau) - tau * pencil.solve_constant(tau)

    def prox_through(self, operator: Linear, x: Vector, tau: Scalar) -> Vector:
        """Return (AᵀA + τP)⁻¹(Aᵀx − τq), which minimises h(u) + ‖Au − x‖²/(2τ)."""
        if operator.scale is not None:
            return super().prox_through(operator, x, tau)
        pencil = self._pencil(operator)
        return pencil.solve(operator.T @ x, tau) - tau * pencil.solve_constant(tau)

    def solves_through(self, operator: Linear) -> bool:
        """Return whether AᵀA + τP can be formed and factorised."""
        return self.offers("prox") and (operator.explicit or self.size <= DENSE)

    def offers(self, oracle: str) -> bool:
        return oracle != "prox" or self.P.explicit

    def dual_curvature(self, operator: Linear) -> tuple[float, float]:
        """Return the extreme eigenvalues of AP⁻¹Aᵀ if that matrix exists and is small, or else bounds."""
        if operator.scale or not self.convexity or max(operator.shape) > 2 * SMALL:
            return super().dual_curvature(operator)
        if self.P.scale:
            curvature = operator.T.gram() / self.P.scale
        else:
            A = operator.dense()
            curvature = A @ np.linalg.solve(self.P.dense(), A.T)
        least, greatest = extreme_eigenvalues(curvature)
        return max(least, 0.0), greatest

    def _pencil(self, operator: Linear | None) -> Pencil:
        """Return the solver for AᵀA + τP, or for I + τP if there is no operator."""
        if operator not in self._pencils:
            gram = None if operator is None else operator.gram()
            self._pencils[operator] = Pencil(self.P.matrix, gram, constant=self.q)
        return self._pencils[operator]


def _checked_hessian(given: Linear) -> Linear:
    """Return P with its rounding repaired. A small operator is made dense, and a large one left alone."""
    P = given
    if P.is_symmetric:
        return P
    if not P.explicit:
        if P.shape[0] > SMALL:
            return P
        P = Linear(P.dense(), "P")
    repaired = without_rounding_defects(P.matrix, given.epsilon)
    if repaired is P.matrix:
        return P
    return Linear(repaired, "P")


class SquaredDistance(Quadratic):
    """The squared distance weight · ‖x − center‖²/2.

    Its gradient is weight · (x − center), and its prox is (x + τ · weight · center)/(1 + τ · weight). Both
    its constants equal the weight.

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
        self.center = vector(center, "center")
        self.weight = positive(weight, "weight")
        P = Linear.identity(self.center.size, self.weight)
        super().__init__(P, q=-self.weight * self.center, r=self.weight * norm(self.center) ** 2 / 2)
        self.unknowns = axis(center)

    def value(self, x: Vector) -> Scalar:
        # The expanded form that `Quadratic` uses would cancel near the center.
        offset = x - self.center
        return self.weight / 2 * (offset @ offset)


class LeastSquares(Quadratic):
    """The least-squares loss ½‖Ax − b‖² + ridge · ‖x‖²/2.

    It is the `Quadratic` with P = AᵀA + ridge · I and q = −Aᵀb. If A is wide, the prox solves with the
    smaller matrix I + τAAᵀ, by the Woodbury identity.

    If the shorter side of A is at most 4,000, it has a prox, and its constants are the extreme eigenvalues of
    P. An eigenvalue within rounding of 0 counts as 0. For a larger A there is no prox, `convexity` is the
    ridge alone, and `lipschitz` is a Lanczos estimate raised by its residual.

    Args:
        A: a dense or sparse matrix, or a `LinearOperator`.
        b: the observations.
        ridge: the weight of ‖x‖²/2.

    Examples:
        >>> from splitbench.functions import LeastSquares
        >>> float(LeastSquares([[2.0, 0.0], [0.0, 1.0]], [1.0, 1.0]).lipschitz)
        4.0
    """

    def __init__(self, A: Any, b: Any, ridge: float = 0.0) -> None:
        # The constructor of `Quadratic` is not called, because P is formed only if it is needed.
        self.A = Linear.of(A, "A")
        rows, self.size = self.A.shape
        self.b = self.A.beside(b, "b")
        self.ridge = positive(ridge, "ridge", zero=True)
        self.unknowns = self.A.axes[1]
        self.q = -(self.A.T @ self.b)
        self.r = float(self.b @ self.b / 2)
        self._pencils = {}
        self._wide = rows < self.size
        self._can_factorise = min(self.A.shape) <= DENSE
        self._normal = self._prefers_normal_equations()

    def _prefers_normal_equations(self) -> bool:
        """Return whether a product with AᵀA should be cheaper than one with A and one with Aᵀ."""
        if self._wide or not self._can_factorise:
            return False
        rows, columns = self.A.shape
        if not self.A.explicit and columns > SMALL:
            return False  # A large operator is assumed to be a fast transform.
        entries = self.A.matrix.nnz if sp.issparse(self.A.matrix) else rows * columns
        # The factor is a heuristic. It favours one dense product over the two products with A and Aᵀ.
        return bool(columns**2 <= 8 * entries)

    @cached_property
    def P(self) -> Linear:  # type: ignore[override]
        """The Hessian AᵀA + ridge · I."""
        gram = self.A.gram()
        if sp.issparse(gram) and not self.A.explicit:
            return Linear(gram + self.ridge * sp.eye_array(self.size))
        gram = as_dense(gram)
        gram[np.diag_indices(self.size)] += self.ridge
        return Linear(gram)

    @cached_property
    def _row_gram(self) -> Array:
        """The matrix AAᵀ."""
        gram = as_dense(self.A.T.gram())
        gram.flags.writeable = False
        return gram

    @cached_property
    def _row_pencil(self) -> Pencil:
        """The solver for I + τAAᵀ."""
        return Pencil(self._row_gram)

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        if not self._can_factorise:
            return self.ridge, self.ridge + self.A.norm**2
        if self._wide:
            _, greatest = extreme_eigenvalues(self._row_gram)
            return self.ridge, self.ridge + greatest
        least, greatest = extreme_eigenvalues(self.P.matrix)
        return max(least, self.ridge), greatest

    def value(self, x: Vector) -> Scalar:
        # A compiled loop shares the product Px with the gradient. Elsewhere the residual is more accurate.
        if self._normal and isinstance(x, Symbol):
            return super().value(x)
        return self.of_image(self.A @ x) + self.ridge * (x @ x) / 2

    def of_image(self, image: Vector) -> Scalar:
        """Return the loss without its ridge, where Ax = image."""
        residual = image - self.b
        return residual @ residual / 2

    def slope(self, image: Vector) -> Vector:
        """Return the gradient of `of_image`."""
        return image - self.b

    def gradient(self, x: Vector) -> Vector:
        if self._normal:
            return super().gradient(x)
        return self.A.T @ self.slope(self.A @ x) + self.ridge * x

    def bregman(self, y: Vector, x: Vector) -> Scalar:
        if self._normal:
            return super().bregman(y, x)
        move = y - x
        image = self.A @ move
        return (image @ image + self.ridge * (move @ move)) / 2

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if not self._wide:
            return super().prox(x, tau)
        # The ridge only rescales the point and the step. What remains is the Woodbury identity.
        damping = 1 + tau * self.ridge
        x = x / damping
        tau = tau / damping
        return x - tau * (self.A.T @ self._row_pencil.solve(self.A @ x - self.b, tau))

    def solves_through(self, operator: Linear) -> bool:
        return super().solves_through(operator) and (operator.scale is not None or self.size <= DENSE)

    def offers(self, oracle: str) -> bool:
        return oracle != "prox" or self._can_factorise
