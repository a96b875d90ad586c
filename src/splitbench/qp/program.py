"""A quadratic program: its checked data, its convexity, and how far a point is from solving it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from splitbench.arrays import Array, Sealed, axis, common_axis, precision, uncross_bounds
from splitbench.errors import InputError
from splitbench.qp import inputs
from splitbench.qp.definiteness import extreme_eigenvalues, is_definite_above
from splitbench.qp.matrices import Indices, Triangle, max_norm, row_lengths, row_norms
from splitbench.qp.residuals import ErrorMeasure, Residuals
from splitbench.tolerances import FORMULA_ROUNDING, ITERATION_ROUNDING

# A negative eigenvalue up to this share of the greatest is what storing P to six digits can cause.
SLIGHTLY_INDEFINITE = 1e-5

# A bound above this size may stand for no bound, so it is no sign that the others were rounded at its size.
# It is a heuristic, which keeps what an empty row may miss its bound by below 1e-9.
LARGEST_ROUNDED_BOUND = 2.5e5


class Program(Sealed):
    """Minimise ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u.

    The data are copied, and cannot be changed. The main methods are `objective(x)`, `residuals(x, y)` and
    `curvature()`. Multipliers follow Px + q + Aᵀy = 0, so y is positive at an upper bound.

    Args:
        P: the whole symmetric matrix, not a triangle. It is dense or sparse, and may be 0.
        q: the linear part of the objective.
        r: the constant of the objective.
        A: the rows of the constraints. Without constraints, A, l and u are None or empty.
        l: the lower bounds. A bound of 1e19 or more in size is infinite.
        u: the upper bounds. Bounds that cross by at most four roundings are equal. An empty row has no
            scale of its own, so its bound is 0 if it is within the rounding of the largest bound.

    Examples:
        >>> import numpy as np
        >>> from splitbench import qp
        >>> program = qp.Program(P=np.eye(2), q=[0, 0], r=5, A=[[1, 1]], l=[2], u=[np.inf])
        >>> program.objective(np.ones(2))
        6.0
    """

    def __init__(self, P: Any, q: Any, r: Any, A: Any, l: Any, u: Any) -> None:
        _check_labels(P, q, A, l, u)
        self.q = inputs.vector("q", q)
        self.n = self.q.size
        if self.n == 0:
            raise InputError("q is empty: the program has no variables")
        self.P = inputs.hessian(P, self.n)
        self.A = inputs.matrix("A", A, self.n)
        self.m: int = self.A.shape[0]
        lower = inputs.bound("l", l, self.m)
        upper = inputs.bound("u", u, self.m)
        lower, self.u = _without_rounding_in_empty_rows(self.A, lower, upper)
        self.l = uncross_bounds(lower, self.u, precision(l, u))
        constant = inputs.vector("r", r)
        if constant.size != 1:
            raise InputError(f"r must be one number, but it has {constant.size} entries")
        self.r = float(constant[0])

    def objective(self, x: Array) -> float:
        """Return ½xᵀPx + qᵀx + r, whether or not x is feasible."""
        x = np.asarray(x, dtype=float)
        return float(x @ (0.5 * (self.P @ x) + self.q) + self.r)

    def objective_size(self, x: Array) -> float:
        """Return the size against which an error in the objective near x is measured."""
        return self.error_measure.units(x, self.P @ x).objective

    def admissible(self, y: Array) -> Array:
        """Return the multipliers y, with 0 for each whose sign refers to an infinite bound."""
        bounds = np.where(y > 0, self.u, self.l)
        return np.where(np.isinf(bounds), 0.0, y)

    def pressed_bounds(self, y: Array) -> Array:
        """Return the bound to which each admissible multiplier refers: u if y > 0, l if y < 0, else 0."""
        return np.where(y > 0, self.u, np.where(y < 0, self.l, 0.0))

    def residuals(self, x: Array, y: Array) -> Residuals:
        """Return how far (x, y) is from the optimality conditions, in absolute and in relative terms."""
        x = np.asarray(x, dtype=float)
        y = np.asarray(y, dtype=float)
        if x.shape != (self.n,) or y.shape != (self.m,):
            raise InputError(f"x and y have shapes {x.shape} and {y.shape}, but A has {self.A.shape}")
        admissible_y = self.admissible(y)
        return self.error_measure.residuals(x, admissible_y, sign_error=max_norm(y - admissible_y))

    def certificate(self, x: Array, y: Array) -> float:
        """Return the 2-norm of (Px + q + Aᵀy, Ax − clip(Ax + y, l, u)), which is 0 just at solutions."""
        Ax = self.A @ x
        stationarity = self.P @ x + self.q + self.A.T @ y
        # This form of the second part does not lose a small y in the sum Ax + y.
        complementarity = np.clip(-y, Ax - self.u, Ax - self.l)
        return float(np.linalg.norm(np.concatenate([stationarity, complementarity])))

    def curvature(self) -> tuple[float, float]:
        """Return the least and the greatest eigenvalue of P. One within rounding of 0 is exactly 0."""
        return self._curvature

    def concavity(self) -> float:
        """Return 0 for a convex program, and minus the least eigenvalue of P otherwise."""
        return self._concavity

    def convexity_caveat(self) -> str:
        """Return a warning if P is slightly indefinite, and "" if the program is convex.

        A P that is more than slightly indefinite raises InputError.
        """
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
        """Describe the first row that no x can meet even on its own. Return "" if there is none."""
        has_empty_range = (self.l > self.u) | (self.l == np.inf) | (self.u == -np.inf)
        is_violated_zero_row = (row_lengths(self.A) == 0) & ((self.l > 0) | (self.u < 0))
        is_impossible = has_empty_range | is_violated_zero_row
        if not is_impossible.any():
            return ""
        i = int(np.argmax(is_impossible))
        middle = "Ax" if has_empty_range[i] else "0"
        return f"row {i + 1} of A asks for {self.l[i]} ≤ {middle} ≤ {self.u[i]}"

    def without_objective(self) -> "Program":
        """Return the problem of finding any feasible point."""
        return Program(sparse.csr_array(self.P.shape), np.zeros(self.n), 0.0, self.A, self.l, self.u)

    @cached_property
    def K(self) -> Triangle:
        """The KKT matrix [[P, Aᵀ], [A, 0]]."""
        return Triangle.from_blocks(self.P, self.A)

    @cached_property
    def abs_K(self) -> Triangle:
        """The magnitudes of the entries of K, which give the sizes of the terms of a product with it."""
        return self.K.with_values(np.abs(self.K.values))

    @cached_property
    def blocks(self) -> Indices:
        """The block of each variable, followed by that of each row. No entry of K links two blocks."""
        from scipy.sparse.csgraph import connected_components

        links = self.K.upper().copy()
        links.eliminate_zeros()
        _, blocks = connected_components(links, directed=False)
        return np.asarray(blocks)

    @cached_property
    def error_measure(self) -> ErrorMeasure:
        """The scales of the data, against which the relative residuals are measured."""
        return ErrorMeasure(self.K, self.q, self.r, self.l, self.u)

    @property
    def gauge(self) -> ErrorMeasure:
        """The same as `error_measure`, under the name that released programs may use."""
        return self.error_measure

    @cached_property
    def bound_rounding(self) -> Array:
        """By how much each row may miss its bound because that bound looks like a rounded 0.

        Such a bound, as 0.3 − (0.1 + 0.2), is lost beside 1, beside the largest bound and beside the entries
        of its row. It is kept, but it never makes the program infeasible. Every other row gets 0.
        """
        distances = np.abs(np.minimum(np.maximum(self.l, 0.0), self.u))
        if not np.any((distances > 0) & (distances <= FORMULA_ROUNDING)):
            return np.zeros(self.m)
        row_sizes = np.minimum(row_norms(self.K)[self.n :], 1.0)
        rounding = FORMULA_ROUNDING * min(_largest_bound(self.l, self.u), 1.0) * row_sizes
        return np.where((distances > 0) & (distances <= rounding), rounding, 0.0)

    @cached_property
    def At(self) -> sparse.csc_array:
        """The transpose of A."""
        return self.A.T

    @cached_property
    def abs_A(self) -> sparse.csr_array:
        """The magnitudes of the entries of A, which bound the rounding of a product with it."""
        return abs(self.A)

    @cached_property
    def convex_in_any_units(self) -> bool:
        """Whether P, without its empty rows, is definite once each diagonal entry has grown by its rounding.

        Scaling the variables does not change the answer.
        """
        diagonal = self.K.values[self.K.diagonal_indices()[: self.n]]
        levels = np.where(row_lengths(self.P) > 0, -ITERATION_ROUNDING * diagonal, -1.0)
        return is_definite_above(self.K, levels)

    @cached_property
    def _curvature(self) -> tuple[float, float]:
        return extreme_eigenvalues(self.P)

    @cached_property
    def _concavity(self) -> float:
        # One factorisation settles the usual case, where the eigenvalues of a large P would take dozens.
        if self.convex_in_any_units or is_definite_above(self.K, -ITERATION_ROUNDING * max_norm(self.P.data)):
            return 0.0
        least, _ = self.curvature()
        return max(0.0, -least)


def _largest_bound(l: Array, u: Array) -> float:
    bounds = np.concatenate([l, u])
    return max_norm(bounds[np.isfinite(bounds)])


def _without_rounding_in_empty_rows(A: sparse.csr_array, l: Array, u: Array) -> tuple[Array, Array]:
    """Return the bounds, with 0 for those of empty rows that are within rounding of 0."""
    is_empty = row_lengths(A) == 0
    if not is_empty.any():
        return l, u
    size = _largest_bound(l[~is_empty], u[~is_empty]) or 1.0
    rounding = ITERATION_ROUNDING * min(size, LARGEST_ROUNDED_BOUND)
    lower = np.where(is_empty & (np.abs(l) <= rounding), 0.0, l)
    upper = np.where(is_empty & (np.abs(u) <= rounding), 0.0, u)
    return lower, upper


def _check_labels(P: Any, q: Any, A: Any, l: Any, u: Any) -> None:
    """Refuse pandas objects that label the variables, or the constraints, in different orders."""
    columns_of_A = axis(A, 1)
    common_axis(
        {"the rows of P": axis(P), "its columns": axis(P, 1), "q": axis(q), "the columns of A": columns_of_A}
    )
    # A Series is one row of A, so its index does not label constraints.
    rows_of_A = None if columns_of_A is None else axis(A)
    common_axis({"the rows of A": rows_of_A, "l": axis(l), "u": axis(u)})
