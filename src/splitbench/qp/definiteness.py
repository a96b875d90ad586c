"""Definiteness and extreme eigenvalues of a sparse symmetric matrix."""

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg.lapack import dpbtrf
from scipy.sparse.linalg import ArpackError, eigsh

from splitbench.arrays import Array
from splitbench.qp.matrices import (
    Triangle,
)
from splitbench.tolerances import EPSILON

DENSE_LIMIT = 1500
FULL_BAND = 0.1  # a band with this share of nonzeros is factorised as if it had no zeros


def exceeds(K: Triangle, level: float | Array) -> bool:
    """Whether the block P of K, less diag(level), is positive definite, by factorising it."""
    n, starts = K.n, K.starts[: K.n + 1]
    columns, values = K.columns[: starts[n]], K.values[: starts[n]].copy()
    values[starts[1:] - 1] -= level
    depths = np.arange(n).repeat(starts[1:] - starts[:-1]) - columns
    height = depths.max(initial=0) + 1
    if values.size >= FULL_BAND * n * height:
        band = np.zeros((height, n), order="F")
        band[depths, columns] = values
        factor, failed = dpbtrf(band, lower=True, overwrite_ab=True)
        return not failed and bool((factor[0] > 0).all())
    try:
        pivots = qdldl.Solver(Triangle(n, starts, columns, values).upper(), upper=True).factors()[1]
    except RuntimeError:  # one is 0
        return False
    return bool((pivots > 0).all())


def extreme_eigenvalues(matrix: sparse.csr_array) -> tuple[float, float]:
    """The least and the greatest eigenvalue; one that is only rounding is exactly 0."""
    n = matrix.shape[0]
    diagonal = matrix.diagonal()
    coupled = np.diff(matrix.indptr) > (diagonal != 0)
    block = matrix[coupled][:, coupled]
    rounding = max(n, 16) * EPSILON
    if block.shape[0] <= DENSE_LIMIT:
        found = np.linalg.eigvalsh(block.toarray())
    else:
        found = np.array([_least(block, rounding), _greatest(block, rounding)])
    values = np.concatenate([diagonal[~coupled], found])
    values[np.abs(values) <= rounding * np.abs(values).max()] = 0.0
    return float(values.min()), float(values.max())


def _greatest(matrix: sparse.csr_array, rounding: float) -> float:
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    try:
        value = float(eigsh(matrix, k=1, which="LA", v0=start, tol=1e-10, maxiter=50)[0][0])
    except ArpackError:
        return -_least(-matrix, rounding)
    # Lanczos approaches from below, and a Lipschitz constant must not be too low.
    return value + 1e-10 * abs(value)


def _least(matrix: sparse.csr_array, rounding: float) -> float:
    """A lower bound good to seven digits, by bisection: Lanczos stalls on the clusters met at this end."""
    radius = float(abs(matrix).sum(axis=1).max())
    noise = rounding * float(abs(matrix).max())
    K = Triangle.of(matrix)
    if exceeds(K, noise):
        low, high = noise, radius
    elif exceeds(K, -noise):
        return 0.0
    else:
        low, high = -radius, -noise
    while high - low > 1e-7 * abs(low):
        middle = low * float(np.sqrt(high / low))
        low, high = (middle, high) if exceeds(K, middle) else (low, middle)
    return low
