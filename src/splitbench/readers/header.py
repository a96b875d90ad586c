"""The test for a header row, which tables of features and matrices share."""

from collections.abc import Iterable, Sequence

from splitbench.readers.grid import Row
from splitbench.readers.numerals import is_number, resembles_value


def is_header(row: Row, data_columns: Iterable[int]) -> bool:
    """Return whether the row holds no number, and has a word over at least one of the columns of data.

    A mistyped number or the sign of a missing one is no word. So a damaged row of data is not a header.
    """
    if any(is_number(cell) for cell in row.filled_cells):
        return False
    return not all(resembles_value(cell) for cell in cells_over(row, data_columns))


def cells_over(row: Row, columns: Iterable[int]) -> list[str]:
    """Return the filled cells that the row has in these columns."""
    return [row.cells[j] for j in columns if j < len(row.cells) and row.cells[j].strip()]


def counts_from_zero(cells: Sequence[str]) -> bool:
    """Return whether the cells are 0, 1, 2 and so on, as pandas names rows and columns by default."""
    return all(cell == str(j) for j, cell in enumerate(cells))
