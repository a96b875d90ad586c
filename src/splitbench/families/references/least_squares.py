"""Minimise ½‖Ax − b‖² + penalty(x) to rounding, by the semismooth Newton method of Li, Sun and Toh.

The outer iteration is the proximal point method, with steps of growing length. Each step is solved through
its dual, in the misfit y = Ax − b, by Newton's method. That dual is smooth and strongly convex even if A has
dependent columns.

The proximal steps soon show which coefficients sit at a kink of the penalty or at a bound. We call the others
free. After each step we try to finish at once, by Newton steps on the free coefficients alone.

Each coefficient has its own step, so that nothing depends on the scale of a column.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg

from splitbench.arrays import Array, norm
from splitbench.families.regression import Design, Penalty
from splitbench.tolerances import EPSILON, FORMULA_ROUNDING

# The numbers below are choices that affect how fast we get to the solution. None can make a wrong point pass,
# since the caller certifies the result.

# The lengths of the proximal steps, for columns of unit norm. A longer step gains more, but its dual is worse
# conditioned, so they stop growing at 1e11.
STEP_LENGTHS = [10.0 ** min(k, 11) for k in range(20)]

# A proximal step is solved once the gradient of its dual is below this share of the step's own length.
STEP_ACCURACY = 1e-2

# This ridge keeps the system of the free coefficients definite if their columns are dependent.
DAMPING = 1e-12

# Up to this many rows we factorise a Gram matrix, and beyond it we use conjugate gradients. Their products
# are cheap for a sparse A, so they take over sooner.
LARGEST_DENSE_GRAM = 5000
LARGEST_SPARSE_GRAM = 1500

# The relative residuals asked of conjugate gradients, for a Newton direction and for the finishing steps.
DIRECTION_TOLERANCE = 1e-3
POLISH_TOLERANCE = 1e-6


def minimise(A: Design, b: Array, penalty: Penalty, start: Array) -> Array:
    """Return the point with the least optimality residual that we find. The caller must certify it."""
    magnitude = abs(A)

    def error_at(x: Array) -> float:
        sizes = magnitude.T @ (magnitude @ np.abs(x) + np.abs(b))
        return relative_residual(penalty, x, A.T @ (A @ x - b), sizes)

    x = np.clip(start, penalty.low, penalty.high)
    y = A @ x - b
    best = x
    least_error = error_at(x)
    for length in STEP_LENGTHS:
        if least_error <= FORMULA_ROUNDING:
            break
        x, y = _proximal_step(A, b, penalty, x, y, length * A.units**2)
        for candidate in (x, _polish(A, b, penalty, x)):
            error = error_at(candidate)
            if error < least_error:
                best = candidate
                least_error = error
    return best


def relative_residual(penalty: Penalty, x: Array, gradient: Array, sizes: Array) -> float:
    """Return the largest entry of the optimality residual, relative to the terms that are summed in it.

    `sizes` holds, for each entry of the loss's gradient, the sum of the absolute values of its terms.
    """
    residual = np.abs(penalty.residual(x, gradient))
    sizes = sizes + penalty.mask * penalty.lam + penalty.mask * penalty.ridge * np.abs(x)
    # The tiny addend avoids 0/0 in a zero column.
    return float(np.max(residual / (sizes + 1e-300)))


def _proximal_step(
    A: Design, b: Array, penalty: Penalty, x: Array, y: Array, steps: Array
) -> tuple[Array, Array]:
    """Return the proximal point u of the whole objective at x, and its misfit y.

    They satisfy u = prox(x − steps · Aᵀy) and y = Au − b, where the prox is that of the penalty. We solve for
    y by Newton's method, starting from the given y.
    """
    for _ in range(60):
        forward = x - steps * (A.T @ y)
        u = penalty.prox(forward, steps)
        dual_gradient = y + b - A @ u

        # Where u is zero, the prox has discarded `forward`, and with it its rounding.
        forward_sizes = np.where(u != 0, forward * A.norms, 0.0)
        rounding = 2 * FORMULA_ROUNDING * (norm(b) + norm(y) + norm(forward_sizes))
        step_length = norm((u - x) / np.sqrt(steps))
        if norm(dual_gradient) <= max(STEP_ACCURACY * step_length, rounding):
            break

        # The dual's Hessian is I + A diag(weights) Aᵀ, and only the free coefficients have a weight.
        weights = 1 / (1 / steps + penalty.curvature(u))
        free = np.flatnonzero(weights)
        direction = -_solve_dual_system(A.columns(free).scaled(np.sqrt(weights[free])), dual_gradient)
        slope = _dual_slope(penalty, steps, forward, y + b, direction, A.T @ direction)
        y = y + _line_search(slope) * direction
    return u, y


def _dual_slope(
    penalty: Penalty, steps: Array, forward: Array, prediction: Array, direction: Array, pulled_back: Array
) -> Callable[[float], float]:
    """Return the derivative in t of the dual at y + t · direction.

    `prediction` is y + b, and `pulled_back` is Aᵀ · direction.
    """
    offset = direction @ prediction
    curvature = direction @ direction

    def slope(t: float) -> float:
        u = penalty.prox(forward - t * steps * pulled_back, steps)
        return float(offset + t * curvature - pulled_back @ u)

    return slope


def _line_search(slope: Callable[[float], float]) -> float:
    """Return a length of at most 1 that is near the minimum of a convex function with this derivative.

    We bisect on the derivative, which rounds far less than differences of values do. The full step is taken
    unless it clearly passes the minimum. A shorter one must remove 99% of the initial slope.
    """
    initial_slope = slope(0.0)
    if slope(1.0) <= -1e-6 * initial_slope:
        return 1.0
    low = 0.0
    high = 1.0
    for _ in range(50):
        middle = (low + high) / 2
        middle_slope = slope(middle)
        if 0.01 * initial_slope <= middle_slope <= 0:
            return middle
        if middle_slope < 0:
            low = middle
        else:
            high = middle
    return low


def _solve_dual_system(B: Design, right_side: Array) -> Array:
    """Return (I + BBᵀ)⁻¹ right_side. If BᵀB is the smaller matrix, we use it, by Woodbury's identity."""
    rows, columns = B.shape
    if columns == 0:
        return right_side
    if rows <= columns or not _can_factorise(B, columns):
        solve = _gram_solver(B.T, np.ones(rows), DIRECTION_TOLERANCE)
        return solve(right_side)
    solve = _gram_solver(B, np.ones(columns), tolerance=0.0)
    return right_side - B @ solve(B.T @ right_side)


def _polish(A: Design, b: Array, penalty: Penalty, x: Array) -> Array:
    """Return x after Newton steps on its free coefficients.

    The objective is quadratic in those, so the result is exact if each stays on its piece of the penalty.
    The later steps only refine the first.
    """
    curvature = penalty.curvature(x)
    free = np.flatnonzero(curvature < np.inf)
    if len(free) == 0:
        return x
    is_singular = np.count_nonzero(curvature == 0) > A.shape[0]
    if is_singular and not _can_factorise(A, len(free)):
        return x  # Conjugate gradients would spend all their iterations in vain.

    free_columns = A.columns(free)
    solve = _gram_solver(free_columns, curvature[free] + DAMPING / A.units[free] ** 2, POLISH_TOLERANCE)
    x = x.copy()
    for _ in range(4):
        penalty_slopes, _ = penalty.slopes(x)
        x[free] -= solve(free_columns.T @ (A @ x - b) + penalty_slopes[free])
        x = np.clip(x, penalty.low, penalty.high)
        has_changed_piece = not np.array_equal(penalty.curvature(x), curvature)
        if has_changed_piece:
            break
    return x


def _can_factorise(A: Design, size: int) -> bool:
    return size <= (LARGEST_SPARSE_GRAM if sp.issparse(A.matrix) else LARGEST_DENSE_GRAM)


def _gram_solver(B: Design, diagonal: Array, tolerance: float) -> Callable[[Array], Array]:
    """Return a function that solves systems with the matrix BᵀB + diag(diagonal).

    It uses a Cholesky factorisation, or for a large system conjugate gradients to the given tolerance.
    """
    size = len(diagonal)
    system_diagonal = B.norms**2 + diagonal
    if _can_factorise(B, size):
        gram = B.gram()
        # The second addend keeps the matrix definite in spite of the rounding in BᵀB.
        gram[np.diag_indices(size)] += diagonal + 4 * size * EPSILON * system_diagonal
        factors = cho_factor(gram, overwrite_a=True, check_finite=False)
        return lambda right_side: cho_solve(factors, right_side, check_finite=False)

    system = LinearOperator((size, size), lambda v: B.T @ (B @ v) + diagonal * v, dtype=float)
    preconditioner = sp.diags_array(1 / system_diagonal)
    return lambda right_side: cg(system, right_side, rtol=tolerance, maxiter=2000, M=preconditioner)[0]
