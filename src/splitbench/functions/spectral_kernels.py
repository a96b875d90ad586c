"""The proxes of spectral functions, as kernels with their Jacobians and their kinks.

Let F apply a scalar function φ to the eigenvalues of X = QΛQᵀ. Its change along dX is Q(D ∘ QᵀdXQ)Qᵀ, where
D holds the divided differences (φ(λ_i) − φ(λ_j))/(λ_i − λ_j). This is the formula of Daleckii and Krein.
Functions of the singular values have a like formula, with one factor for the symmetric part of UᵀdXV and
another for its skew part. Every divided difference is written so that it is safe at ties.

The kinks of a prox are where the rank of its result changes. So a kernel with kinks appends to its matrix the
numbers whose signs give that rank.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from splitbench.arrays import Array, Scalar, Vector
from splitbench.compiler.native import Kernel
from splitbench.compiler.primitives import water_level
from splitbench.functions.losses import positive_root
from splitbench.tolerances import EPSILON


class _MatrixKernel(Kernel):
    """Decorates NumPy code `function(X, *others)`, which is then called as `(size, x, shape, *others)`.

    The result is flattened to `size` entries. The code stays in Python, which costs little beside LAPACK.
    """

    def evaluate(self, size: int, *args: Any) -> Vector:
        x, shape, *others = (np.array(arg, np.float64, ndmin=1) for arg in args)
        if not np.isfinite(x).all():
            return np.full(size, np.nan)  # LAPACK would raise on a run that has diverged.
        return np.ravel(self.function(x.reshape(shape.astype(int)), *others))


@_MatrixKernel
def singular_values(X: Array) -> Array:
    """Return the singular values, the largest first."""
    return np.asarray(np.linalg.svd(X, compute_uv=False), np.float64)


@_MatrixKernel
def polar_factor(X: Array) -> Array:
    """Return UVᵀ over the singular values that exceed rounding. It is a subgradient of the nuclear norm."""
    U, values, Vt = _svd(X)
    is_nonzero = values > max(X.shape) * EPSILON * values[0]
    return (U * is_nonzero) @ Vt


def shrink_singular_values(
    x: Vector, shape: tuple[int, int], *, threshold: Scalar = -np.inf, radius: float = np.inf
) -> Vector:
    """Shrink the singular values by `threshold` or, if `radius` is finite, into the ball of that radius."""
    return _shrink(len(x) + min(shape) + 1, x, shape, threshold, radius)[: len(x)]


@_MatrixKernel
def _shrink(X: Array, threshold: Array, radius: Array) -> Array:
    """Return the shrunk matrix, followed by the singular values less the level, and by the level."""
    U, values, Vt = _svd(X)
    level = _shrinkage_level(values, threshold, radius)
    shrunk = X
    if level > 0:
        shrunk = (U * np.maximum(values - level, 0.0)) @ Vt
    return np.concatenate([shrunk.ravel(), values - level, [level]])


@_MatrixKernel
def _shrink_change(X: Array, dx: Array, threshold: Array, radius: Array) -> Array:
    U, values, Vt = _cached(_svd, X)
    level = _shrinkage_level(values, threshold, radius)
    dX = dx.reshape(X.shape)
    padding = np.zeros(len(values) + 1)
    if not level > 0:
        return np.concatenate([dX.ravel(), padding])

    kept = np.maximum(values - level, 0.0)
    inner = U.T @ dX @ Vt.T
    symmetric_factors = _positive_part_slopes(values - level)
    skew_factors = _safe_ratio(kept[:, None] + kept, values[:, None] + values)
    core = (symmetric_factors * (inner + inner.T) + skew_factors * (inner - inner.T)) / 2
    if radius[0] < np.inf and kept.any():
        # On the ball, the level moves too, so that the singular values keep their sum.
        level_change = inner.diagonal()[kept > 0].mean()
        core -= np.diag((kept > 0) * level_change)

    # If X is not square, a part of dX lies outside its longer singular vectors, and only turns them.
    outside = dX - U @ inner @ Vt
    kept_shares = _safe_ratio(kept, values)
    change = U @ core @ Vt + (U * kept_shares) @ (U.T @ outside) + (outside @ Vt.T * kept_shares) @ Vt
    return np.concatenate([change.ravel(), padding])


@_shrink.derivative
def _shrink_derivative(
    value: Vector, dx: Vector, x: Vector, shape: Vector, threshold: Scalar, radius: Scalar
) -> Vector:
    return _shrink_change(len(value), x, shape, dx, threshold, radius)


def _shrinkage_level(values: Array, threshold: Array, radius: Array) -> float:
    """Return the amount by which the singular values shrink. It is negative for a matrix inside the ball."""
    if radius[0] < np.inf:
        return float(water_level(values, radius[0]))
    return float(threshold[0])


def project_on_semidefinite(x: Vector, order: int) -> Vector:
    """Return the nearest symmetric positive semidefinite matrix."""
    return _positive_part(len(x) + order, x, (order, order))[: len(x)]


@_MatrixKernel
def _positive_part(X: Array) -> Array:
    """Return the nearest semidefinite matrix, followed by the eigenvalues of the symmetric part of X."""
    values, Q = np.linalg.eigh(_symmetric_part(X))
    projection = _symmetric_part((Q * np.maximum(values, 0.0)) @ Q.T)
    return np.concatenate([projection.ravel(), values])


@_MatrixKernel
def _positive_part_change(X: Array, dx: Array) -> Array:
    values, Q = _cached(np.linalg.eigh, _symmetric_part(X))
    change = _daleckii_krein(Q, _positive_part_slopes(values), dx)
    return np.concatenate([change.ravel(), 0 * values])


@_positive_part.derivative
def _positive_part_derivative(value: Vector, dx: Vector, x: Vector, shape: Vector) -> Vector:
    return _positive_part_change(len(value), x, shape, dx)


@_shrink.kinks
@_positive_part.kinks
def _rank_kinks(value: Vector, x: Vector, *others: Any) -> list[tuple[Any, Any, Any]]:
    """The active set is the signs of the numbers that follow the matrix."""
    return [(value[len(x) :], 0.0, np.inf)]


@_MatrixKernel
def negative_log_det(X: Array, allowed_asymmetry: Array) -> Array:
    """Return −log det X, or ∞ unless X is definite and nearly symmetric."""
    values = np.linalg.eigvalsh(_symmetric_part(X))
    if values[0] > 0 and np.linalg.norm(X - X.T) / 2 <= allowed_asymmetry[0]:
        return np.array(-np.log(values).sum())
    return np.array(np.inf)


@_MatrixKernel
def log_det_prox(X: Array, weight: Array) -> Array:
    """Return the prox of −weight · log det, which applies that of the scalar barrier to the eigenvalues."""
    values, Q = np.linalg.eigh(_symmetric_part(X))
    return _symmetric_part((Q * positive_root(values, weight)) @ Q.T)


@_MatrixKernel
def _log_det_prox_change(X: Array, dx: Array, weight: Array) -> Array:
    values, Q = _cached(np.linalg.eigh, _symmetric_part(X))
    # Each new eigenvalue p has λ = p − weight/p, so the divided differences are p_i p_j/(p_i p_j + weight).
    roots = positive_root(values, weight)
    products = np.outer(roots, roots)
    return _daleckii_krein(Q, products / (products + weight), dx)


@log_det_prox.derivative
def _log_det_prox_derivative(value: Vector, dx: Vector, x: Vector, shape: Vector, weight: Scalar) -> Vector:
    return _log_det_prox_change(len(value), x, shape, dx, weight)


def _daleckii_krein(Q: Array, divided_differences: Array, dx: Array) -> Array:
    """Return the change of a function of the eigenvalues along dx, where Q holds the eigenvectors."""
    inner = _symmetric_part(Q.T @ dx.reshape(Q.shape) @ Q)
    return Q @ (divided_differences * inner) @ Q.T


def _positive_part_slopes(values: Array) -> Array:
    """Return the divided differences of max(·, 0) between all pairs a, b, as (a₊ + b₊)/(|a| + |b|)."""
    positive_parts = np.maximum(values, 0.0)
    magnitudes = np.abs(values)
    return _safe_ratio(positive_parts[:, None] + positive_parts, magnitudes[:, None] + magnitudes)


def _safe_ratio(top: Array, bottom: Array) -> Array:
    """Return top/bottom, with 0 where the bottom is 0."""
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _symmetric_part(X: Array) -> Array:
    return X / 2 + X.T / 2


def _svd(X: Array) -> Any:
    """Return the thin SVD. NumPy's divide-and-conquer routine fails on rare matrices, and QR takes over."""
    try:
        return np.linalg.svd(X, full_matrices=False)
    except np.linalg.LinAlgError:
        from scipy.linalg import svd

        return svd(X, full_matrices=False, lapack_driver="gesvd")


def _cached(factorise: Callable[[Array], Any], X: Array) -> Any:
    """Return factorise(X) from a small cache, since a Jacobian is applied to many directions at one point."""
    return _factorise_bytes(factorise, X.tobytes(), X.shape)


@lru_cache(maxsize=2)
def _factorise_bytes(factorise: Callable[[Array], Any], entries: bytes, shape: tuple[int, int]) -> Any:
    return factorise(np.frombuffer(entries).reshape(shape))
