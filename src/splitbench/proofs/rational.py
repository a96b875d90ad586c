"""The little linear algebra that is done in exact fractions."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Rows and matrices are tuples, so that a recursion can be the key of a cache.
Row = tuple[Fraction, ...]
Matrix = tuple[Row, ...]
FractionArray = NDArray[np.object_]


def as_array(rows: Iterable[Sequence[Fraction]]) -> FractionArray:
    """Return the rows as an array, whose products NumPy computes exactly."""
    return np.array(list(rows), dtype=object)


def as_matrix(array: FractionArray) -> Matrix:
    return tuple(tuple(row) for row in array)


def echelon(rows: Iterable[Sequence[Fraction]]) -> dict[int, Row]:
    """Return a basis of the span of the rows in reduced echelon form, keyed by the column of each pivot."""
    basis: dict[int, Row] = {}
    for row in rows:
        for pivot, basis_row in basis.items():
            row = _eliminate(row, pivot, basis_row)
        new_pivot = next((column for column, value in enumerate(row) if value), None)
        if new_pivot is None:
            continue
        new_row = tuple(value / row[new_pivot] for value in row)
        basis = {pivot: _eliminate(basis_row, new_pivot, new_row) for pivot, basis_row in basis.items()}
        basis[new_pivot] = new_row
    return dict(sorted(basis.items()))


def _eliminate(row: Sequence[Fraction], pivot: int, pivot_row: Row) -> Row:
    return tuple(a - row[pivot] * b for a, b in zip(row, pivot_row, strict=True))


def rank(rows: Iterable[Sequence[Fraction]]) -> int:
    return len(echelon(rows))


def selection(size: int, kept: Sequence[int]) -> Matrix:
    """Return the columns `kept` of the identity. They embed those entries, and set all others to zero."""
    return tuple(tuple(Fraction(i == j) for j in kept) for i in range(size))


def invert_lower_triangular(lower: FractionArray) -> FractionArray:
    inverse = np.eye(len(lower), dtype=int).astype(object)
    for i, row in enumerate(lower):
        inverse[i] = (inverse[i] - row[:i] @ inverse[:i]) / row[i]
    return inverse


def power_of_two(value: Any) -> Fraction:
    """Return a power of two near the value. Scaling by it is exact in floats, and keeps a fraction short."""
    return Fraction(2) ** round(math.log2(value))
