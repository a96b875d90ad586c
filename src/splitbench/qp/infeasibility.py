"""Certificates that a program is infeasible or unbounded.

The iterates of such a program diverge along a ray, so the difference of two iterates, their drift, is close
to a certificate. It is only a hint. We project it onto the equations that a certificate must meet, and accept
it only if each equation then holds to 1e-12 of the size of its own terms. That test does not depend on how
the rows and columns are scaled.
"""

import numpy as np
from scipy import sparse

from splitbench.arrays import Array
from splitbench.qp.kkt import KKTSystem
from splitbench.qp.matrices import Triangle, max_norm
from splitbench.qp.program import Program
from splitbench.tolerances import DATA_ROUNDING

# A drift of unit size that misses an equation by more than this is not projected. It is a heuristic: a larger
# value wastes factorisations on programs that have a solution, and a smaller one finds a certificate later.
MAX_DRIFT_ERROR = 1e-4

# The strict inequality of a certificate must hold by this share of its terms. That is a thousand times the
# error allowed in the equations, so that this error does not decide the sign.
STRICT_MARGIN = 1e-9

MAX_PROJECTIONS = 20


def proves_infeasible(program: Program, drift: Array) -> bool:
    """Return whether a y near `drift` has Aᵀy = 0 and uᵀy₊ − lᵀy₋ < 0, which no feasible program allows."""
    y = _normalised(program.admissible(drift))
    for _ in range(MAX_PROJECTIONS):
        terms = y * program.pressed_bounds(y)
        margin = STRICT_MARGIN * np.abs(terms).sum() + np.abs(y) @ program.bound_rounding
        if terms.sum() >= -margin:
            return False
        errors = np.abs(program.At @ y)
        if max_norm(errors) > MAX_DRIFT_ERROR:
            return False
        if np.all(errors <= DATA_ROUNDING * (np.abs(y) @ program.abs_A)):
            return True
        y = _normalised(program.admissible(_project_on_null_space(program.At, y)))
    return False


def proves_descent_ray(program: Program, drift: Array) -> bool:
    """Return whether a direction d near `drift` has Pd = 0 and qᵀd < 0, and runs into no bound.

    The program is then unbounded, provided that it is feasible.
    """
    d = _normalised(drift)
    # Most drifts fail here, which spares stacking the matrices.
    if program.q @ d >= 0 or max_norm(program.P @ d) > MAX_DRIFT_ERROR:
        return False

    # The equations Pd = 0 are treated as rows that are bounded on both sides.
    rows = sparse.vstack([program.P, program.A], format="csr")
    rows_of_P = np.ones(program.n, dtype=bool)
    bounded_above = np.concatenate([rows_of_P, np.isfinite(program.u)])
    bounded_below = np.concatenate([rows_of_P, np.isfinite(program.l)])
    must_vanish = bounded_above & bounded_below
    for _ in range(MAX_PROJECTIONS):
        if program.q @ d >= -STRICT_MARGIN * (np.abs(program.q) @ np.abs(d)):
            return False
        image = rows @ d
        errors = np.maximum(np.where(bounded_above, image, 0.0), np.where(bounded_below, -image, 0.0))
        if max_norm(errors) > MAX_DRIFT_ERROR:
            return False
        if np.all(errors <= DATA_ROUNDING * (abs(rows) @ np.abs(d))):
            return True
        must_vanish |= errors > 0
        d = _normalised(_project_on_null_space(rows[must_vanish], d))
    return False


def _normalised(ray: Array) -> Array:
    """Return the ray at unit ∞-norm, with 0 for the entries that are so small that they count as noise."""
    size = max_norm(ray)
    if not 0 < size < np.inf:
        return np.zeros_like(ray)
    return np.where(np.abs(ray) > 1e-11 * size, ray / size, 0.0)


def _project_on_null_space(matrix: sparse.sparray, ray: Array) -> Array:
    """Return the nearest vector that `matrix` maps to 0, and that is 0 wherever `ray` is."""
    support = ray != 0
    matrix = matrix[:, support]
    entries = ray[support]
    size = entries.size
    projection = np.zeros_like(ray)
    try:
        # The rows may be dependent, so the system is regularised. Repeating the solve removes that bias.
        system = KKTSystem(Triangle.from_blocks(sparse.csr_array((size, size)), matrix.tocsr()))
        system.factorise(sigma=1.0, mu=1e-12)
        for _ in range(3):
            rhs = np.concatenate([np.zeros(size), -(matrix @ entries)])
            entries = entries + system.solve_accurately(rhs)[:size]
    except RuntimeError:  # The system is singular to working precision.
        return projection
    projection[support] = entries
    return projection
