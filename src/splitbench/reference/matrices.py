"""Write a linear map out as a sparse matrix, even if it is known only through its products.

One product for each column would do, but a stencil needs far fewer. We probe the columns that lie a period
apart all together. If no row meets two of them, one product holds all their entries. A second product, in
which each column is weighted by its number, tells to which column each entry belongs. A product with a random
vector then checks the whole matrix.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import norm, probe_rng
from splitbench.linalg.operators import Linear
from splitbench.reference.errors import MOST_NONZEROS, require_small
from splitbench.tolerances import FORMULA_ROUNDING, ITERATION_ROUNDING

# The periods that we try. They are primes, which seldom divide the width of a picture.
PERIODS = (7, 31, 101, 331, 1009)
# The relative error of the checking product up to which the matrix is right: a few hundred roundings.
PRODUCT_ERROR = 1e-13
# The most entries, zeros included, of a map that we read one column at a time.
MOST_PROBED_ENTRIES = 2 * 10**8


def sparse_matrix(operator: Linear) -> Any:
    """Return the map as a CSR array, without the rounding that an FFT, say, leaves in place of zeros."""
    if operator.explicit:
        matrix = operator.matrix
        nonzeros = matrix.nnz if sp.issparse(matrix) else np.count_nonzero(matrix)
        require_small(int(nonzeros), MOST_NONZEROS, f"nonzeros in {operator.name}")
        return sp.csr_array(matrix)
    matrix = _probe_periodically(operator)
    if matrix is not None:
        return matrix
    return _probe_each_column(operator)


def _probe_periodically(operator: Linear) -> Any:
    """Return the matrix from the first period that gives the right one, or None if none does."""
    columns = operator.shape[1]
    x = probe_rng().standard_normal(columns)
    expected = operator @ x
    for period in PERIODS:
        if 4 * period > columns:
            break  # Its 2 · period products would save too little.
        matrix = _probe_at_period(operator, period)
        if matrix is not None and norm(matrix @ x - expected) <= PRODUCT_ERROR * norm(expected):
            return matrix
    return None


def _probe_at_period(operator: Linear, period: int) -> Any:
    """Return the matrix that this period suggests, or None if it is too large or plainly wrong."""
    indices = np.arange(operator.shape[1])
    values = []
    rows = []
    columns = []
    nonzeros = 0
    for first in range(period):
        probe = (indices % period == first).astype(float)
        product = operator @ probe
        hit = np.flatnonzero(np.abs(product) > ITERATION_ROUNDING * np.abs(product).max())
        numbered_product = operator @ (probe * (indices // period))
        owners = first + period * np.rint(numbered_product[hit] / product[hit])
        nonzeros += len(hit)
        if nonzeros > MOST_NONZEROS or not np.all((owners >= 0) & (owners < len(indices))):
            return None
        values.append(product[hit])
        rows.append(hit)
        columns.append(owners.astype(int))
    places = (np.concatenate(rows), np.concatenate(columns))
    return sp.csr_array((np.concatenate(values), places), shape=operator.shape)


def _probe_each_column(operator: Linear) -> Any:
    require_small(operator.shape[0] * operator.shape[1], MOST_PROBED_ENTRIES, f"entries of {operator.name}")
    values = []
    rows = []
    column_ends = [0]
    for column in operator.columns():
        hit = np.flatnonzero(np.abs(column) > FORMULA_ROUNDING * np.abs(column).max())
        values.append(column[hit])
        rows.append(hit)
        column_ends.append(column_ends[-1] + len(hit))
        require_small(column_ends[-1], MOST_NONZEROS, f"nonzeros or more in {operator.name}")
    by_columns = sp.csc_array((np.concatenate(values), np.concatenate(rows), column_ends), operator.shape)
    return sp.csr_array(by_columns)
