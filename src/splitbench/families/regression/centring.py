"""Centred and standardised columns. A sparse matrix stays sparse, and rounding is not taken for data."""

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

SMALL_ENTRIES = 1_000_000  # a matrix this small is centred in place, even if that fills it
# The spread of a column, as a share of its size:
SINGLE_ROUNDING = 16 * float(np.finfo(np.float32).eps)  # for values that were computed in single precision
DOUBTFUL = 1e-9  # up to this it is kept, with a warning
DRIFT = 1e-13  # the error of a mean, as a share of the spread, that a second pass removes


def centred(matrix: Any) -> tuple[Data, Array]:
    """Columns of mean 0, as `Design.of` reads them, and their former means. A constant one becomes zero."""
    design, means, varies = _centred(matrix)
    return _as_data(design.scaled(1.0 * varies)), means


def standardized(matrix: Any) -> Data:
    """Columns of mean 0 and variance 1, as `Design.of` reads them. A constant column becomes zero."""
    design, _, varies = _centred(matrix)
    return _as_data(design.scaled(np.sqrt(matrix.shape[0]) * design.units * varies))


def _as_data(design: Design) -> Data:
    return (
        {"A": sp.csr_array(design.matrix), "means": design.shift[1]} if design.shift else {"A": design.matrix}
    )


def _centred(matrix: Any) -> tuple[Design, Array, Array]:
    """The centred columns, their means, and which of them vary."""
    rows, width = matrix.shape
    if sp.issparse(matrix) and rows * width <= max(SMALL_ENTRIES, 2 * matrix.nnz):
        matrix = matrix.toarray()
    varies, means = _varying(matrix), matrix.mean(axis=0)
    if not sp.issparse(matrix):
        return Design(_less(matrix, means)), means, varies
    # Only a column that is mostly filled can have an offset far above its spread, which would cancel in every
    # product if it were left to the shift. Centring such a column in place at most doubles it.
    matrix = sp.csc_array(matrix)
    filled = np.diff(matrix.indptr) > rows / 2
    parts = [sp.csc_array(_less(matrix[:, filled].toarray(), means[filled])), matrix[:, ~filled]]
    order = np.argsort(np.argsort(~filled, kind="stable"))
    matrix = sp.csr_array(sp.hstack(parts, format="csc")[:, order])
    return Design(matrix, (np.ones(rows), means * ~filled)), means, varies


def _less(columns: Array, means: Array) -> Array:
    """A mean is rounded at the size of the values, which an offset can put far above their spread."""
    columns = columns - means
    drift = columns.mean(axis=0)
    return columns - drift * (np.abs(drift) > DRIFT * np.ptp(columns, axis=0))


def _varying(matrix: Any) -> np.ndarray:
    """Which columns differ from a constant by more than rounding. Warns where that is a judgement."""
    high, low = (as_dense(extreme(axis=0)).ravel() for extreme in (matrix.max, matrix.min))
    size = np.maximum(high, -low)
    spread = (high - low) / np.where(size > 0, size, 1.0)
    varies = spread > FORMULA_ROUNDING
    for j in np.flatnonzero(varies & (spread <= SINGLE_ROUNDING)):
        values = as_dense(matrix[:, [j]])
        # Timestamps and counters are exact however large their offset: whole, or in halves or quarters.
        if size[j] < 2.0**63 and not (values % 0.25).any():
            continue
        with np.errstate(over="ignore"):
            single = np.array_equal(values, values.astype(np.float32))
        found = f"feature {j + 1} varies by only {spread[j]:.1e} of its size"
        if single or spread[j] <= DATA_ROUNDING:
            varies[j] = False
            log.warning(
                "%s, which is taken as rounding of a constant; if it is data, subtract its offset", found
            )
        elif spread[j] <= DOUBTFUL:
            log.warning("%s, and is kept; if that is rounding of a constant, list it in drop", found)
    return varies
