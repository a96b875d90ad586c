"""The entries of a sparse operator that is known only through its products."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import norm, probe_rng
from splitbench.linalg.operators import Linear
from splitbench.tolerances import ITERATION_ROUNDING

PERIODS = (7, 31, 101, 331, 1009)  # primes, which seldom divide the width of a picture
MATCH = 1e-13  # the relative error in a product at which the entries count as found


def probed(operator: Linear, most: int) -> Any:
    """A sparse matrix, or None if that takes more products or more than `most` nonzeros.

    Columns a period apart are probed together. If no row meets two of them, as under a stencil, one product
    holds their entries, and a second, in which each is weighted by its number, says whose they are.
    """
    x = probe_rng().standard_normal(operator.shape[1])
    expected = operator @ x
    for period in (period for period in PERIODS if 4 * period <= len(x)):
        matrix = _at_period(operator, period, most)
        if matrix is not None and norm(matrix @ x - expected) <= MATCH * norm(expected):
            return matrix
    return None


def _at_period(operator: Linear, period: int, most: int) -> Any:
    numbers, found = np.arange(operator.shape[1]), []
    for first in range(period):
        chosen = 1.0 * (numbers % period == first)
        values = operator @ chosen
        rows = np.flatnonzero(np.abs(values) > ITERATION_ROUNDING * np.abs(values).max())
        places = (operator @ (chosen * (numbers // period)))[rows] / values[rows]
        columns = first + period * np.rint(places)
        if (most := most - len(rows)) < 0 or not np.all((columns >= 0) & (columns < len(numbers))):
            return None
        found.append((values[rows], rows, columns.astype(int)))
    values, rows, columns = map(np.concatenate, zip(*found, strict=True))
    return sp.csr_array((values, (rows, columns)), shape=operator.shape)
