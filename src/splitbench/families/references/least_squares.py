"""Minimises ½‖Ax − b‖² + penalty(x) to rounding, by Newton's method.

Proximal steps of growing length find which coefficients sit at a kink or a bound. Each is solved through its
dual, which is smooth and strongly convex even where A has dependent columns (Li, Sun and Toh's semismooth
Newton method). Newton steps on the other coefficients then finish. No step depends on the scale of a column.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg

from splitbench.arrays import Array, norm
from splitbench.families.regression import Design, Penalty
from splitbench.tolerances import EPSILON

EXACT = 4 * EPSILON  # the relative residual at which nothing more is to be gained
LENGTHS = [10.0 ** min(k, 11) for k in range(20)]  # of the proximal steps, for columns of unit norm
NEWTON_STEPS = 60
DAMPING = 1e-12  # of the last Newton steps, whose columns may be dependent


def minimise(A: Design, b: Array, penalty: Penalty, start: Array) -> Array:
    """The best point found; the caller certifies it."""
    magnitude = abs(A)

    def error(x: Array) -> float:
        sizes = magnitude.T @ (magnitude @ np.abs(x) + np.abs(b))
        return relative_residual(penalty, x, A.T @ (A @ x - b), sizes)

    x = best = np.clip(start, penalty.low, penalty.high)
    y, least = A @ x - b, error(x)
    for length in LENGTHS:
        if least <= EXACT:
            break
        x, y = _proximal_step(A, b, penalty, x, y, length * A.units**2)
        for point in (x, _polished(A, b, penalty, x)):
            if (found := error(point)) < least:
                best, least = point, found
    return best


def relative_residual(penalty: Penalty, x: Array, gradient: Array, sizes: Array) -> float:
    """The worst entry of the optimality residual, each against the terms that its gradient adds up."""
    residual = np.abs(penalty.residual(x, gradient))
    sizes = sizes + penalty.mask * penalty.lam + penalty.mask * penalty.ridge * np.abs(x)
    return float(np.max(residual / (sizes + 1e-300)))


def factorable(A: Design, size: int) -> bool:
    """Whether to factorise a Gram matrix of this size rather than to iterate."""
    return size <= (1500 if sp.issparse(A.matrix) else 5000)


def _proximal_step(
    A: Design, b: Array, penalty: Penalty, x: Array, y: Array, steps: Array
) -> tuple[Array, Array]:
    """Solve y = Au − b, with u = prox(x − steps · Aᵀy), for y. Returns u and y."""
    for _ in range(NEWTON_STEPS):
        moved = x - steps * (A.T @ y)
        u = penalty.prox(moved, steps)
        mismatch = y + b - A @ u
        rounding = 8 * EPSILON * (norm(b) + norm(y) + norm(moved * A.norms * (u != 0)))
        if norm(mismatch) <= max(1e-2 * norm((u - x) / np.sqrt(steps)), rounding):
            break
        weights = 1 / (1 / steps + penalty.curvature(u))
        free = np.flatnonzero(weights)
        direction = -_dual_solve(A.columns(free).scaled(np.sqrt(weights[free])), mismatch)
        y = y + _line_search(penalty, steps, moved, A.T @ direction, direction, y + b) * direction
    return u, y


def _line_search(penalty: Penalty, steps: Array, moved: Array, image: Array, d: Array, base: Array) -> float:
    """A length up to 1 near the minimum of the dual along d, found from its slope, which rounds far less."""
    offset, bend = d @ base, d @ d

    def slope(t: float) -> float:
        return float(offset + t * bend - image @ penalty.prox(moved - t * steps * image, steps))

    first, low, high = slope(0.0), 0.0, 1.0
    if slope(1.0) <= -1e-6 * first:
        return 1.0
    for _ in range(50):
        middle = (low + high) / 2
        found = slope(middle)
        if 0.01 * first <= found <= 0:
            return middle
        low, high = (middle, high) if found < 0 else (low, middle)
    return low


def _dual_solve(B: Design, right: Array) -> Array:
    """(I + BBᵀ)⁻¹ right, through the smaller of the two Gram matrices."""
    rows, width = B.shape
    if not width:
        return right
    if rows <= width or not factorable(B, width):
        return _inverse(B.T, np.ones(rows), 1e-3)(right)
    return right - B @ _inverse(B, np.ones(width), 0.0)(B.T @ right)


def _polished(A: Design, b: Array, penalty: Penalty, x: Array) -> Array:
    """The minimiser over the coefficients that are off every kink, if it stays on the same pieces."""
    curvature = penalty.curvature(x)
    free = np.flatnonzero(curvature < np.inf)
    if not len(free):
        return x
    part, x = A.columns(free), x.copy()
    if np.sum(curvature == 0) > A.shape[0] and not factorable(A, len(free)):
        return x  # singular, so conjugate gradients would only spend their budget
    solve = _inverse(part, curvature[free] + DAMPING / A.units[free] ** 2, 1e-6)
    for _ in range(4):
        x[free] -= solve(part.T @ (A @ x - b) + penalty.slopes(x)[0][free])
        x = np.clip(x, penalty.low, penalty.high)
        if not np.array_equal(penalty.curvature(x), curvature):
            break
    return x


def _inverse(B: Design, diagonal: Array, tolerance: float) -> Callable[[Array], Array]:
    """Applies (BᵀB + diag)⁻¹: by Cholesky's method, or by conjugate gradients to the given tolerance."""
    size, whole = len(diagonal), B.norms**2 + diagonal
    if factorable(B, size):
        gram = B.gram()
        gram[np.diag_indices(size)] += diagonal + 4 * size * EPSILON * whole  # definite in spite of rounding
        factors = cho_factor(gram, overwrite_a=True, check_finite=False)
        return lambda right: cho_solve(factors, right, check_finite=False)
    system = LinearOperator((size, size), lambda v: B.T @ (B @ v) + diagonal * v, dtype=float)
    return lambda right: cg(system, right, rtol=tolerance, maxiter=2000, M=sp.diags_array(1 / whole))[0]
