"""The extreme eigenvalues of a symmetric map, from which terms get their Lipschitz constants and convexity.

A matrix that fits in memory goes to LAPACK. A large map, of which only products are affordable, goes to the
Lanczos method. That gives an estimate from inside the spectrum, so its residual is added to be on the safe
side: a Lipschitz constant that is too small would make a step too long.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, probe_rng
from splitbench.tolerances import EPSILON

Product = Callable[[Array], Array]

# Up to this size we compute all eigenvalues. Beyond it, finding two by bisection is quicker.
_ALL_EIGENVALUES = 100

# LAPACK's eigenvalues are in error by a small multiple of size · EPSILON · ‖A‖. We allow this multiple, and
# count a smaller matrix as having this size.
_ROUNDING_MULTIPLE = 8

# These bound the work on a large map. Stopping early only makes the bound on the eigenvalue less sharp.
_LANCZOS_TOLERANCE = 1e-6  # relative; the result is also raised by this share
_MAX_RESTARTS = 100
_MAX_LANCZOS_STEPS = 2000


def extreme_eigenvalues(symmetric: Any) -> tuple[float, float]:
    """Return the least and the greatest eigenvalue of a matrix. A least one within rounding of 0 is 0."""
    size = symmetric.shape[0]
    if size <= _ALL_EIGENVALUES:
        eigenvalues = np.linalg.eigvalsh(symmetric.toarray() if sp.issparse(symmetric) else symmetric)
        least = float(eigenvalues[0])
        greatest = float(eigenvalues[-1])
    else:
        least, greatest = _extremes_by_bisection(symmetric)
    rounding = _ROUNDING_MULTIPLE * max(size, _ROUNDING_MULTIPLE) * EPSILON * max(greatest, -least)
    if abs(least) <= rounding:
        least = 0.0
    return least, greatest


def _tridiagonal_form(matrix: Any) -> tuple[Array, Array]:
    """Return the diagonal and the off-diagonal of a similar tridiagonal matrix.

    This overwrites its argument.
    """
    from scipy.linalg import lapack

    if sp.issparse(matrix):
        rows, columns = matrix.nonzero()
        if (abs(rows - columns) <= 1).all():  # So is the Gram matrix of the differences of a signal.
            return matrix.diagonal(), matrix.diagonal(1)
        matrix = matrix.toarray()
    # The transpose is in Fortran's order. The workspace lets LAPACK take twelve columns at a time.
    _, diagonal, off_diagonal, _, _ = lapack.dsytrd(matrix.T, lwork=12 * len(matrix), overwrite_a=1)
    return diagonal, off_diagonal


def _extremes_by_bisection(matrix: Any) -> tuple[float, float]:
    """Reduce the matrix to tridiagonal form once, and find both ends of its spectrum there."""
    from scipy.linalg import eigvalsh_tridiagonal

    size = matrix.shape[0]
    scale = np.abs(matrix.diagonal()).max() or 1.0
    diagonal, off_diagonal = _tridiagonal_form(matrix / scale)
    try:
        least = eigvalsh_tridiagonal(diagonal, off_diagonal, "i", (0, 0))[0]
        greatest = eigvalsh_tridiagonal(diagonal, off_diagonal, "i", (size - 1, size - 1))[0]
    except np.linalg.LinAlgError:  # bisection cannot count eigenvalues that are equal up to rounding
        eigenvalues = eigvalsh_tridiagonal(diagonal, off_diagonal, lapack_driver="sterf")
        least = eigenvalues[0]
        greatest = eigenvalues[-1]
    return float(scale * least), float(scale * greatest)


def largest_eigenvalue(apply: Product, size: int) -> float:
    """Return the greatest eigenvalue of a positive semidefinite map, erring on the high side."""
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(size)
    if not apply(start).any():
        return 0.0
    operator = LinearOperator((size, size), apply, dtype=float)
    try:
        values, vectors = eigsh(operator, 1, v0=start, tol=_LANCZOS_TOLERANCE, maxiter=_MAX_RESTARTS)
    except ArpackNoConvergence:
        value, residual = ritz_pair(apply, size, -1)
    else:
        value = values[0]
        vector = vectors[:, 0]
        residual = float(np.linalg.norm(apply(vector) - value * vector))
    return float((value + residual) * (1 + _LANCZOS_TOLERANCE))


def ritz_pair(
    apply: Product, size: int, end: int, most_steps: int = _MAX_LANCZOS_STEPS
) -> tuple[float, float]:
    """Return the least (`end` = 0) or the greatest (−1) Ritz value of a symmetric map, and its residual.

    This is the Lanczos recurrence without restarts. It keeps three vectors, and always gives an answer.
    ARPACK gives none until it has converged, and its restarts make that slow where the eigenvalues cluster.
    For the difference operator on 10,000 points it needed 21,681 products to reach its tolerance. The 2,000
    products here gave the eigenvalue to 2e-7, with a residual of 5e-6.
    """
    from scipy.linalg import eigh_tridiagonal

    remainder = probe_rng().standard_normal(size)
    previous = np.zeros(size)
    alphas: list[float] = []  # the diagonal of the tridiagonal matrix
    betas = [float(np.linalg.norm(remainder))]  # all but the first and the last lie beside that diagonal
    while len(alphas) < most_steps and betas[-1] != 0:
        current = remainder / betas[-1]
        remainder = apply(current) - betas[-1] * previous
        alphas.append(float(current @ remainder))
        remainder = remainder - alphas[-1] * current
        betas.append(float(np.linalg.norm(remainder)))
        previous = current
    index = end % len(alphas)
    values, vectors = eigh_tridiagonal(alphas, betas[1:-1], select="i", select_range=[index, index])
    residual = betas[-1] * abs(float(vectors[-1, 0]))
    return float(values[0]), residual
