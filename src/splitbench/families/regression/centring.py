"""Centre and standardise the columns of a matrix.

Two things need care. Centring would fill a sparse matrix, so for a large one we keep the means apart, as the
shift of a `Design`. And a column that is constant up to rounding must become zero, since standardising would
blow its rounding up into a feature. We judge that by the column's relative spread: its range, divided by its
largest absolute value.
"""

import logging
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.families.regression.design import Design
from splitbench.linalg.operators import as_dense
from splitbench.model.family import Data
from splitbench.tolerances import DATA_ROUNDING, FORMULA_ROUNDING

log = logging.getLogger("splitbench")

# A sparse matrix with at most this many entries is made dense, which takes 8 MB.
SMALL_ENTRIES = 1_000_000

# The relative spread that a few dozen operations in single precision can leave in a constant.
SINGLE_ROUNDING = 16 * float(np.finfo(np.float32).eps)

# Up to this relative spread a column is kept with a warning. It is a choice, and decides only the warning.
SUSPICIOUS_SPREAD = 1e-9

# If the mean of a centred column exceeds this share of its range, we centre it again. It is a choice, some
# 450 times the machine epsilon: below it, the mean is of the size of the rounding in the sum that finds it.
NEGLIGIBLE_MEAN = 1e-13


def centred(matrix: Any) -> tuple[Data, Array]:
    """Return columns of mean 0, as `Design.of` reads them, and their former means.

    A constant column becomes zero.
    """
    design, means, mask = _centre(matrix)
    return _as_data(design.scaled(mask)), means


def standardized(matrix: Any) -> Data:
    """Return columns of mean 0 and variance 1, as `Design.of` reads them. A constant column becomes zero."""
    design, _, mask = _centre(matrix)
    return _as_data(design.scaled(np.sqrt(matrix.shape[0]) * design.units * mask))


def centred_target(b: Array) -> tuple[Array, float]:
    """Return b less its mean, and that mean. A constant becomes zero, lest its rounding be fitted."""
    if np.ptp(b) <= FORMULA_ROUNDING * np.abs(b).max():
        return np.zeros_like(b), float(np.median(b))
    return b - b.mean(), float(b.mean())


def _as_data(design: Design) -> Data:
    if design.shift is None:
        return {"A": design.matrix}
    _, means = design.shift
    return {"A": sp.csr_array(design.matrix), "means": means}


def _centre(matrix: Any) -> tuple[Design, Array, Array]:
    """Return the centred columns, their means, and a mask that is 0 for a constant column and else 1."""
    rows, columns = matrix.shape
    if sp.issparse(matrix) and rows * columns <= max(SMALL_ENTRIES, 2 * matrix.nnz):
        matrix = matrix.toarray()
    mask = _varying_columns(matrix).astype(np.float64)
    means = matrix.mean(axis=0)
    if sp.issparse(matrix):
        return _centre_sparse(sp.csc_array(matrix), means), means, mask
    return Design(_subtract_means(matrix, means)), means, mask


def _centre_sparse(matrix: sp.csc_array, means: Array) -> Design:
    """Centre the columns that are mostly filled, and leave the means of the others to the shift.

    Only a column that is mostly filled can have a mean far above its spread. In the shift, such a mean would
    cancel in every product. Centring the column itself at most doubles its entries.
    """
    rows = matrix.shape[0]
    is_filled = np.diff(matrix.indptr) > rows / 2
    filled_columns = _subtract_means(matrix[:, is_filled].toarray(), means[is_filled])
    filled_first = sp.hstack([sp.csc_array(filled_columns), matrix[:, ~is_filled]], format="csc")
    original_order = np.argsort(np.argsort(~is_filled, kind="stable"))
    remaining_means = np.where(is_filled, 0.0, means)
    return Design(sp.csr_array(filled_first[:, original_order]), (np.ones(rows), remaining_means))


def _subtract_means(columns: Array, means: Array) -> Array:
    """Centre the columns, in two passes where one is not enough.

    A mean is rounded at the size of the values, which an offset can put far above their spread.
    """
    columns = columns - means
    leftover = columns.mean(axis=0)
    matters = np.abs(leftover) > NEGLIGIBLE_MEAN * np.ptp(columns, axis=0)
    return columns - np.where(matters, leftover, 0.0)


def _varying_columns(matrix: Any) -> np.ndarray:
    """Return which columns differ from a constant by more than rounding."""
    highest = as_dense(matrix.max(axis=0)).ravel()
    lowest = as_dense(matrix.min(axis=0)).ravel()
    sizes = np.maximum(highest, -lowest)
    spreads = (highest - lowest) / np.where(sizes > 0, sizes, 1.0)
    varies = spreads > FORMULA_ROUNDING
    for j in np.flatnonzero(varies & (spreads <= SINGLE_ROUNDING)):
        varies[j] = _small_spread_is_data(as_dense(matrix[:, [j]]), spreads[j], feature=int(j) + 1)
    return varies


def _small_spread_is_data(values: Array, spread: float, feature: int) -> bool:
    """Return whether a column that barely varies holds data, and warn if that is a close call."""
    # Timestamps and counters are exact however large their offset: they are whole, or in halves or quarters.
    # They fit a 64-bit integer, whereas any larger float is whole only for lack of digits.
    fits_an_integer = np.abs(values).max() < 2.0**63
    if fits_an_integer and not (values % 0.25).any():
        return True

    with np.errstate(over="ignore"):
        is_single_precision = np.array_equal(values, values.astype(np.float32))
    finding = f"feature {feature} varies by only {spread:.1e} of its size"
    if is_single_precision or spread <= DATA_ROUNDING:
        log.warning(
            "%s, which is taken as rounding of a constant; if it is data, subtract its offset", finding
        )
        return False
    if spread <= SUSPICIOUS_SPREAD:
        log.warning("%s, and is kept; if that is rounding of a constant, list it in drop", finding)
    return True
