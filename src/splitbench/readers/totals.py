"""Recognise the row of totals with which a spreadsheet often ends."""

import numpy as np

from splitbench.readers.grid import Row
from splitbench.readers.source import Source

_WORDS_FOR_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
# This allows for a total that was rounded to seven digits when it was saved.
_TOLERANCE = 1e-6


def warn_of_totals(source: Source, last_row: Row, values: np.ndarray) -> None:
    """Warn if the last row of `values` calls itself a total, or is the sum of the others."""
    is_named_total = any(cell.strip(" :").lower() in _WORDS_FOR_TOTALS for cell in last_row.cells)
    if is_named_total or _ends_with_sum(values):
        source.warn(
            f"row {last_row.number} looks like a row of totals, but is read as data; if so, remove it"
        )


def _ends_with_sum(values: np.ndarray) -> bool:
    # In a tiny table the last row can be the sum of the others by chance.
    if len(values) < 3 or values.size < 6 or not values[-1].any():
        return False
    # A spreadsheet's sum passes over empty cells.
    with np.errstate(all="ignore"):
        return np.allclose(np.nansum(values[:-1], axis=0), values[-1], rtol=_TOLERANCE, atol=0)
