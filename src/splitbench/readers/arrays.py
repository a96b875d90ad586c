"""Check the arrays of a binary file, and convert them to float64 vectors and matrices.

The `name` that these functions take is what a message calls the array.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from splitbench.readers.source import Source

# This maps each variable of a file to the function that loads it, so that unused ones are never loaded.
Variables = Mapping[str, Callable[[], Any]]


def find_variable(source: Source, variables: Variables, name: str) -> str | None:
    """Return the file's spelling of a variable's name, which may differ in letter case, or None."""
    if name in variables:
        return name
    found = [other for other in variables if other.lower() == name.lower()]
    if len(found) > 1:
        raise source.error(f"both {found[0]} and {found[1]} could be {name}; rename one")
    return found[0] if found else None


def check_real(source: Source, name: str, dtype: np.dtype) -> None:
    """Refuse any type but booleans, integers and floats."""
    if dtype.hasobject:
        raise source.error(
            f"{name} holds pickled objects, which are never loaded because they can run code; "
            "save a plain array, or a sparse matrix as its parts (data, indices, indptr, shape, format)"
        )
    if dtype.kind not in "biuf":
        what = "complex numbers" if dtype.kind == "c" else f"values of type {dtype}"
        raise source.error(f"{name} holds {what}, not real numbers")


def as_floats(source: Source, name: str, array: Any, *, allow_infinite: bool = False) -> Any:
    """Return a float64 ndarray, or a csr_array if the array is sparse. Refuse a value that is not finite."""
    check_real(source, name, array.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(array, np.ndarray):
            array = np.array(array, dtype=np.float64, order="C")
            values = array
        else:
            from scipy.sparse import csr_array

            # We cast first, because summing repeated entries would overflow in a small integer type.
            array = csr_array(array.astype(np.float64))
            array.sum_duplicates()
            values = array.data

    is_bad = np.isnan(values) if allow_infinite else ~np.isfinite(values)
    if is_bad.any():
        first = int(np.argmax(is_bad))
        raise source.error(
            f"{values.flat[first]} is not a finite number", _describe_place(name, array, first)
        )
    return array


def _describe_place(name: str, array: Any, position: int) -> str:
    """Name the row and column of the value at this position among those that the array stores."""
    if isinstance(array, np.ndarray):
        indices = list(np.unravel_index(position, array.shape))
    else:
        indices = [axis[position] for axis in array.tocoo().coords]
    parts = [f"{axis} {index + 1}" for axis, index in zip(("row", "column"), indices, strict=False)]
    return ", ".join([name, *parts])


def as_matrix(source: Source, name: str, array: Any) -> Any:
    """Return a float64 matrix, which is sparse if the array is."""
    if array.ndim != 2:
        raise source.error(f"{name} has shape {array.shape}, but must be a matrix")
    return as_floats(source, name, array)


def as_vector(source: Source, name: str, array: Any, *, allow_infinite: bool = False) -> np.ndarray:
    """Return a dense float64 vector. The array may also be a single row or column."""
    long_sides = [side for side in array.shape if side > 1]
    if len(long_sides) > 1:
        raise source.error(f"{name} has shape {array.shape}, but must be a vector")
    dense = array if isinstance(array, np.ndarray) else array.toarray()
    return as_floats(source, name, dense.ravel(), allow_infinite=allow_infinite)
