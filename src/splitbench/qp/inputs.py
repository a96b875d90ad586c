"""Checks a caller's data, and copies them into the form in which a program holds them."""

from typing import Any

import numpy as np
from scipy import sparse

from splitbench.arrays import Array, precision, refuse_masked
from splitbench.errors import InputError
from splitbench.functions.semidefinite import tidied
from splitbench.tolerances import EPSILON

INFINITE_BOUND = 1e19


def vector(name: str, data: Any, *, finite: bool = True) -> Array:
    array = _real(name, data)
    if sum(length > 1 for length in array.shape) > 1:
        raise InputError(f"{name} must be a vector, but its shape is {array.shape}")
    array = (array.toarray() if sparse.issparse(array) else array).flatten()
    bad = ~np.isfinite(array) if finite else np.isnan(array)
    if bad.any():
        raise InputError(f"entry {bad.argmax() + 1} of {name} is {array[bad.argmax()]}")
    return array


def bound(name: str, data: Any, m: int) -> Array:
    values = vector(name, data, finite=False)
    if values.size != m:
        raise InputError(f"{name} has {values.size} entries, but A has {m} rows")
    return np.where(np.abs(values) >= INFINITE_BOUND, np.copysign(np.inf, values), values)


def matrix(name: str, data: Any, n: int) -> sparse.csr_array:
    array = _real(name, data)
    if 0 in array.shape:
        array = np.zeros((0, n))
    if array.ndim < 2:
        array = array.reshape(1, -1)
    if array.ndim != 2 or array.shape[1] != n or (name == "P" and array.shape[0] != n):
        raise InputError(f"{name} has shape {array.shape}, but q has {n} entries")
    held = sparse.csr_array(array, copy=True)
    held.sum_duplicates()
    if not held.data.all():
        held.eliminate_zeros()
    if not np.isfinite(held.data).all():
        entries = held.tocoo()
        k = np.argmin(np.isfinite(entries.data))
        raise InputError(
            f"row {entries.row[k] + 1}, column {entries.col[k] + 1} of {name} is {entries.data[k]}"
        )
    return held


def hessian(data: Any, n: int) -> sparse.csr_array:
    """P, exactly symmetric."""
    P, epsilon = matrix("P", data, n), precision(data)
    mirror = data if getattr(data, "format", None) == "csc" and data.has_canonical_format else P.tocsc()
    parts = ((P.indptr, mirror.indptr), (P.indices, mirror.indices), (P.data, mirror.data))
    if epsilon == EPSILON and all(np.array_equal(*pair) for pair in parts):
        return P
    P = tidied(P, epsilon)
    return sparse.csr_array(0.5 * P + 0.5 * P.T)


def _real(name: str, data: Any) -> Any:
    refuse_masked(data, name)
    try:
        array = data if sparse.issparse(data) else np.asarray([] if data is None else data)
        if not np.iscomplexobj(array):
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers")
