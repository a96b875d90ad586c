"""Definiteness and extreme eigenvalues of a sparse symmetric matrix.

Every eigenvalue of P exceeds t just if P − tI has an LDLᵀ factorisation with positive pivots. That is the
test of definiteness, and bisection on t turns it into the least eigenvalue of a large matrix.
"""

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg.lapack import dpbtrf
from scipy.sparse.linalg import ArpackError, eigsh

from splitbench.arrays import Array
from splitbench.qp.matrices import Triangle
from splitbench.tolerances import EPSILON

# Both limits are heuristics that choose the cheaper routine. Up to this order, a dense eigensolver is used.
MAX_DENSE_ORDER = 1500
# A band with at least this share of nonzeros is factorised by LAPACK, as if it had no zeros.
MIN_BAND_DENSITY = 0.1

LANCZOS_TOLERANCE = 1e-10  # The relative accuracy that is asked of ARPACK.


def is_definite_above(K: Triangle, level: float | Array) -> bool:
    """Return whether P − diag(level) is positive definite, where P is the leading block of K."""
    n = K.n
    starts = K.starts[: n + 1]
    columns = K.columns[: starts[n]]
    values = K.values[: starts[n]].copy()
    values[starts[1:] - 1] -= level

    rows = np.arange(n).repeat(starts[1:] - starts[:-1])
    subdiagonals = rows - columns
    bandwidth = subdiagonals.max(initial=0) + 1
    if values.size >= MIN_BAND_DENSITY * n * bandwidth:
        band = np.zeros((bandwidth, n), order="F")
        band[subdiagonals, columns] = values
        factor, failed = dpbtrf(band, lower=True, overwrite_ab=True)
        return not failed and bool((factor[0] > 0).all())

    shifted = Triangle(n, starts, columns, values)
    try:
        pivots = qdldl.Solver(shifted.upper(), upper=True).factors()[1]
    except RuntimeError:  # A pivot is 0.
        return False
    return bool((pivots > 0).all())


def extreme_eigenvalues(matrix: sparse.csr_array) -> tuple[float, float]:
    """Return the least and the greatest eigenvalue. One that is within rounding of 0 is exactly 0."""
    rounding = max(matrix.shape[0], 16) * EPSILON
    # A row with no entry off the diagonal is an eigenvalue by itself.
    diagonal = matrix.diagonal()
    coupled = np.diff(matrix.indptr) > (diagonal != 0)
    block = matrix[coupled][:, coupled]
    if block.shape[0] <= MAX_DENSE_ORDER:
        block_values = np.linalg.eigvalsh(block.toarray())
    else:
        block_values = np.array([_least_eigenvalue(block, rounding), _greatest_eigenvalue(block, rounding)])
    values = np.concatenate([diagonal[~coupled], block_values])
    values[np.abs(values) <= rounding * np.abs(values).max()] = 0.0
    return float(values.min()), float(values.max())


def _greatest_eigenvalue(matrix: sparse.csr_array, rounding: float) -> float:
    """Return an upper bound by Lanczos iteration, or by bisection if that does not converge."""
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    try:
        values, _ = eigsh(matrix, k=1, which="LA", v0=start, tol=LANCZOS_TOLERANCE, maxiter=50)
    except ArpackError:
        return -_least_eigenvalue(-matrix, rounding)
    # Lanczos approaches from below, and a Lipschitz constant must not be too low.
    value = float(values[0])
    return value + LANCZOS_TOLERANCE * abs(value)


def _least_eigenvalue(matrix: sparse.csr_array, rounding: float) -> float:
    """Return a lower bound that is good to seven digits, by bisection on a logarithmic scale.

    Lanczos iteration approaches from above, and slows down on the clusters of eigenvalues that are common at
    this end, whereas bisection costs the same whatever the spectrum. On shifted Laplacians, SciPy's `eigsh`
    in shift-invert mode took from a seventh of this time (a grid) to 30 times as long (a clustered path).
    """
    gershgorin_radius = float(abs(matrix).sum(axis=1).max())
    noise = rounding * float(abs(matrix).max())
    K = Triangle.from_blocks(matrix)
    if is_definite_above(K, noise):
        low = noise
        high = gershgorin_radius
    elif is_definite_above(K, -noise):
        return 0.0
    else:
        low = -gershgorin_radius
        high = -noise

    while high - low > 1e-7 * abs(low):
        middle = low * float(np.sqrt(high / low))
        if is_definite_above(K, middle):
            low = middle
        else:
            high = middle
    return low
