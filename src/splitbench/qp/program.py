"""A quadratic program, and how far a point is from solving it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from splitbench.arrays import Array, Sealed, axis, common_axis, precision, uncross_bounds
from splitbench.errors import InputError
from splitbench.qp import inputs
from splitbench.qp.definiteness import exceeds, extreme_eigenvalues
from splitbench.qp.matrices import (
    Triangle,
    largest,
    row_lengths,
)
from splitbench.qp.residuals import Residuals, Yardstick
from splitbench.tolerances import ITERATION_ROUNDING

# A negative eigenvalue up to this share of the greatest is what storing P to six digits can cause.
SLIGHTLY_INDEFINITE = 1e-5


class Program(Sealed):
    """Minimise ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u.

    The data are copied, and read-only. It has `objective(x)`, `residuals(x, y)` and `curvature()`, the
    extreme eigenvalues of P. Multipliers follow Px + q + Aᵀy = 0, so y is positive at an upper bound.

    Args:
        P: the whole symmetric matrix, not a triangle; dense or sparse, and it may be 0.
        q: the linear part.
        r: the constant.
        A: the rows of the constraints. Without any, A, l and u are None or empty.
        l: the lower bounds. One of 1e19 or more in size is infinite.
        u: the upper bounds. Bounds that cross by at most four roundings are equal.

    Examples:
        >>> import numpy as np
        >>> from splitbench import qp
        >>> program = qp.Program(P=np.eye(2), q=[0, 0], r=5, A=[[1, 1]], l=[2], u=[np.inf])
        >>> program.objective(np.ones(2))
        6.0
    """

    def __init__(self, P: Any, q: Any, r: Any, A: Any, l: Any, u: Any) -> None:
        common_axis(
            {
                "the rows of P": axis(P),
                "its columns": axis(P, 1),
                "q": axis(q),
                "the columns of A": axis(A, 1),
            }
        )
        common_axis({"the rows of A": None if axis(A, 1) is None else axis(A), "l": axis(l), "u": axis(u)})
        self.q = inputs.vector("q", q)
        self.n = self.q.size
        if self.n == 0:
            raise InputError("q is empty: the program has no variables")
        self.P = inputs.hessian(P, self.n)
        self.A = inputs.matrix("A", A, self.n)
        self.m: int = self.A.shape[0]
        low, self.u = inputs.bound("l", l, self.m), inputs.bound("u", u, self.m)
        self.l = uncross_bounds(low, self.u, precision(l, u))
        constant = inputs.vector("r", r)
        if constant.size != 1:
            raise InputError(f"r must be one number, but it has {constant.size} entries")
        self.r = float(constant[0])

    def objective(self, x: Array) -> float:
        """½xᵀPx + qᵀx + r, whether or not x is feasible."""
        x = np.asarray(x, dtype=float)
        return float(x @ (0.5 * (self.P @ x) + self.q) + self.r)

    def admissible(self, y: Array) -> Array:
        """The multipliers y, with 0 for each that pushes on an infinite bound."""
        return np.where(np.isinf(np.where(y > 0, self.u, self.l)), 0.0, y)

    def pressed_bounds(self, y: Array) -> Array:
        """The bound on which each admissible multiplier pushes: u where y > 0, l where y < 0, else 0."""
        return np.where(y > 0, self.u, np.where(y < 0, self.l, 0.0))

    def residuals(self, x: Array, y: Array) -> Residuals:
        """How far (x, y) is from the optimality conditions, with the sign convention Px + q + Aᵀy = 0."""
        x, given = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        if (x.shape, given.shape) != ((self.n,), (self.m,)):
            raise InputError(f"x and y have shapes {x.shape} and {given.shape}, but A has {self.A.shape}")
        y = self.admissible(given)
        return self.gauge.residuals(x, y, largest(given - y))

    def objective_size(self, x: Array) -> float:
        """What an error in the objective near x is measured against."""
        return self.gauge.units(x, self.P @ x)[-1]

    def certificate(self, x: Array, y: Array) -> float:
        """The 2-norm of (Px + q + Aᵀy, Ax − clip(Ax + y, l, u)), which is 0 just at solutions."""
        Ax = self.A @ x
        complementarity = np.clip(-y, Ax - self.u, Ax - self.l)  # without losing a small y in the sum
        return float(np.linalg.norm(np.concatenate([self.P @ x + self.q + self.A.T @ y, complementarity])))

    def curvature(self) -> tuple[float, float]:
        """The least and the greatest eigenvalue of P. One that is only rounding is exactly 0."""
        return self._curvature

    def concavity(self) -> float:
        """0 for a convex program, and minus the least eigenvalue of P otherwise."""
        return self._concavity

    def convexity_caveat(self) -> str:
        """Empty for a convex program and a warning for a slightly indefinite P. Worse is an InputError."""
        if self.concavity() == 0:
            return ""
        least, greatest = self.curvature()
        if -least > SLIGHTLY_INDEFINITE * greatest:
            raise InputError(
                f"P is indefinite (eigenvalues from {least:.3g} to {greatest:.3g}): the program is not convex"
            )
        return (
            f"P is slightly indefinite (least eigenvalue {least:.2g}), so there is no guarantee: "
            "a point that meets the optimality conditions need not be a minimiser"
        )

    def contradiction(self) -> str:
        """Names a row that no x can meet even on its own; empty if there is none."""
        crossed = (self.l > self.u) | (self.l == np.inf) | (self.u == -np.inf)
        hollow = (row_lengths(self.A) == 0) & ((self.l > 0) | (self.u < 0))
        if not (crossed | hollow).any():
            return ""
        i = int(np.argmax(crossed | hollow))
        middle = "Ax" if crossed[i] else "0"
        return f"row {i + 1} of A asks for {self.l[i]} ≤ {middle} ≤ {self.u[i]}"

    def without_objective(self) -> "Program":
        """The problem of finding any feasible point."""
        return Program(sparse.csr_array(self.P.shape), np.zeros(self.n), 0.0, self.A, self.l, self.u)

    @cached_property
    def K(self) -> Triangle:
        """[[P, Aᵀ], [A, 0]]."""
        return Triangle.of(self.P, self.A)

    @cached_property
    def gauge(self) -> Yardstick:
        return Yardstick(self.K, self.q, self.r, self.l, self.u)

    @cached_property
    def At(self) -> sparse.csc_array:
        return self.A.T

    @cached_property
    def abs_A(self) -> sparse.csr_array:
        return abs(self.A)

    @cached_property
    def _curvature(self) -> tuple[float, float]:
        return extreme_eigenvalues(self.P)

    @cached_property
    def _concavity(self) -> float:
        # One factorisation settles the usual case, where the eigenvalues of a large P would take dozens.
        if self.convex_in_any_units or exceeds(self.K, -ITERATION_ROUNDING * largest(self.P.data)):
            return 0.0
        return max(0.0, -self.curvature()[0])

    @cached_property
    def convex_in_any_units(self) -> bool:
        """P is definite once each diagonal entry has grown by its own rounding, empty rows aside."""
        diagonal = self.K.values[self.K.diagonal_places()[: self.n]]
        return exceeds(self.K, np.where(row_lengths(self.P) > 0, -ITERATION_ROUNDING * diagonal, -1.0))
