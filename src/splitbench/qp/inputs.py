"""Check a caller's data, and copy them into the form in which a program holds them."""

from typing import Any

import numpy as np
from scipy import sparse

from splitbench.arrays import Array, precision, refuse_masked
from splitbench.errors import InputError
from splitbench.functions.semidefinite import without_rounding_defects
from splitbench.tolerances import EPSILON

# Files write a missing bound as a huge number, such as 1e20. One of at least this size counts as infinite.
INFINITE_BOUND = 1e19


def vector(name: str, data: Any, *, finite: bool = True) -> Array:
    """Return a 1-D copy of a number, a row or a column. It has no NaN, and if `finite` no infinity either."""
    array = _real_array(name, data)
    long_axes = [length for length in array.shape if length > 1]
    if len(long_axes) > 1:
        raise InputError(f"{name} must be a vector, but its shape is {array.shape}")
    if sparse.issparse(array):
        array = array.toarray()
    array = array.flatten()
    bad = ~np.isfinite(array) if finite else np.isnan(array)
    if bad.any():
        first = bad.argmax()
        raise InputError(f"entry {first + 1} of {name} is {array[first]}")
    return array


def bound(name: str, data: Any, m: int) -> Array:
    """Return the bounds of m rows, with the huge ones made infinite."""
    values = vector(name, data, finite=False)
    if values.size != m:
        raise InputError(f"{name} has {values.size} entries, but A has {m} rows")
    return np.where(np.abs(values) >= INFINITE_BOUND, np.copysign(np.inf, values), values)


def matrix(name: str, data: Any, n: int, *, square: bool = False) -> sparse.csr_array:
    """Return a finite copy of a matrix with n columns, which stores no zeros and no entry twice."""
    array = _real_array(name, data)
    if 0 in array.shape:
        array = np.zeros((0, n))
    if array.ndim < 2:
        array = array.reshape(1, -1)
    rows = n if square else array.shape[0]
    if array.shape != (rows, n):
        raise InputError(f"{name} has shape {array.shape}, but q has {n} entries")

    copy = sparse.csr_array(array, copy=True)
    copy.sum_duplicates()
    if not copy.data.all():
        copy.eliminate_zeros()
    if not np.isfinite(copy.data).all():
        entries = copy.tocoo()
        k = np.argmin(np.isfinite(entries.data))
        raise InputError(
            f"row {entries.row[k] + 1}, column {entries.col[k] + 1} of {name} is {entries.data[k]}"
        )
    return copy


def hessian(data: Any, n: int) -> sparse.csr_array:
    """Return a copy of P that is exactly symmetric."""
    P = matrix("P", data, n, square=True)
    epsilon = precision(data)
    if epsilon == EPSILON and _is_exactly_symmetric(P, data):
        return P
    P = without_rounding_defects(P, epsilon)
    return sparse.csr_array(0.5 * P + 0.5 * P.T)


def _is_exactly_symmetric(P: sparse.csr_array, data: Any) -> bool:
    """Return whether P is stored alike by rows and by columns. The caller's `data` may spare a conversion."""
    is_canonical_csc = getattr(data, "format", None) == "csc" and data.has_canonical_format
    by_columns = data if is_canonical_csc else P.tocsc()
    return (
        np.array_equal(P.indptr, by_columns.indptr)
        and np.array_equal(P.indices, by_columns.indices)
        and np.array_equal(P.data, by_columns.data)
    )


def _real_array(name: str, data: Any) -> Any:
    """Return the data as a dense or sparse array of floats. None is an empty array."""
    refuse_masked(data, name)
    if data is None:
        return np.zeros(0)
    try:
        array = data if sparse.issparse(data) else np.asarray(data)
        if not np.iscomplexobj(array):
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers")
