"""The rows of text cells that a delimited file, an ARFF file or a sheet is first turned into."""

from collections.abc import Iterator
from typing import NamedTuple

# Titles and headers are recognised by this many columns alone, so that a very wide table costs no more.
INSPECTED_COLUMNS = 200


class Row(NamedTuple):
    """A row of text cells.

    Attributes:
        number: its place in the file, counted from 1.
        cells: the text of each cell, without its quotes.
        has_quoted_name: whether the first cell was quoted and another was not. R writes a row's name so.
    """

    number: int
    cells: list[str]
    has_quoted_name: bool = False

    @property
    def length(self) -> int:
        """The number of cells, without the empty ones that trailing separators leave."""
        length = len(self.cells)
        while length and not self.cells[length - 1].strip():
            length -= 1
        return length

    @property
    def indent(self) -> int:
        """The number of empty cells before the first filled one. It is 0 in a blank row."""
        return next((j for j, cell in enumerate(self.cells) if cell.strip()), 0)

    @property
    def filled_cells(self) -> list[str]:
        """The cells of the inspected columns that are not empty."""
        return [cell for cell in self.cells[:INSPECTED_COLUMNS] if cell.strip()]


class Grid(NamedTuple):
    """The cells of a file, before titles, header and data are told apart.

    Attributes:
        rows: every row, blank ones included. They can be read only once.
        separator: that of a delimited file with several columns.
        last_comment: the last of the comments at the top of the file, which may be a header.
        first_column: the number in the file of each row's first cell, counted from 1.
        header: the names of the columns, if the format itself states them.
        is_delimited: whether this is delimited text, whose numbers may be written in any country's way.
    """

    rows: Iterator[Row]
    separator: str | None = None
    last_comment: Row | None = None
    first_column: int = 1
    header: Row | None = None
    is_delimited: bool = False
