"""A table of text cells, from which chosen columns are taken as numbers.

The first rows give the layout and the names of the columns. Once the caller has chosen its columns, the
other rows are read one by one, and only the chosen cells are kept. The rest may therefore hold anything.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, compress, islice, pairwise
from typing import NamedTuple

import numpy as np

from splitbench.errors import InputError
from splitbench.readers import limits
from splitbench.readers.arff import read_arff
from splitbench.readers.delimited import read_delimited
from splitbench.readers.grid import Grid, Row
from splitbench.readers.labels import encode_labels, find_missing_labels
from splitbench.readers.layout import find_layout
from splitbench.readers.numerals import (
    JOINER,
    is_formula,
    is_missing,
    is_number,
    to_floats,
    warn_of_thousands,
)
from splitbench.readers.source import Source
from splitbench.readers.totals import warn_of_totals
from splitbench.readers.workbook import read_workbook

# The layout is found from this many rows, which is enough to reach past any usual title.
_INSPECTED_ROWS = 200
# The width of a very large file is found from this many bytes at its beginning.
_INSPECTED_BYTES = 2**24


class _Selection(NamedTuple):
    """The chosen cells of each row, joined, with the number of that row in the file."""

    row_numbers: list[int]
    rows: list[str]


class Table:
    """A table whose layout is known. Its rows are streamed, so `read_columns` can be called only once.

    Attributes:
        layout: where its header and data are.
        names: the name of each column. One without a name is called column1, column2 and so on.
        classes: the words of the last column read, if `read_columns` found labels there.
    """

    def __init__(self, source: Source, grid: Grid) -> None:
        self._source = source
        self._grid = grid
        self._blank_row_numbers: list[int] = []

        filled_rows = self._skip_blank_rows()
        first_rows = list(islice(filled_rows, _INSPECTED_ROWS))
        self.layout = find_layout(source, first_rows, grid)
        limits.check(source.name, self.layout.width, limits.MAX_TABLE_COLUMNS, "columns")
        all_rows = chain(first_rows, filled_rows)
        self._data_rows = (row for row in all_rows if row.number >= self.layout.first_data_row)

        header = self.layout.header
        source.note_header(header.number if header else None)
        self.names = _name_columns(header, self.layout.width)
        self.classes: tuple[str, ...] = ()

    def read_columns(self, columns: Sequence[int], *, allow_labels: bool = False) -> np.ndarray:
        """Return the given columns, counted from 0, as a matrix.

        With `allow_labels` the last of them may hold words, which become their positions in `classes`.
        """
        (row_numbers, rows), last_row = self._select(columns)
        labels = _take_out_labels(rows) if allow_labels else []
        if self._source.options.missing == "drop":
            is_complete = self._find_complete_rows(row_numbers, rows, columns)
            row_numbers = list(compress(row_numbers, is_complete))
            rows = list(compress(rows, is_complete))
            labels = list(compress(labels, is_complete))

        def place(i: int, j: int) -> str:
            return self._describe_place(row_numbers[i], columns[j])

        values = to_floats(self._source, rows, len(columns), place, self._grid.separator)
        if self._grid.is_delimited:
            warn_of_thousands(self._source, rows, place, self._grid.separator)
        if row_numbers[-1] == last_row.number:
            warn_of_totals(self._source, last_row, values)
        if labels:
            values[:, -1], self.classes = encode_labels(labels)
        return values

    def _skip_blank_rows(self) -> Iterator[Row]:
        for row in self._grid.rows:
            if any(map(str.strip, row.cells)):
                yield row
            else:
                self._blank_row_numbers.append(row.number)

    def _select(self, columns: Sequence[int]) -> tuple[_Selection, Row]:
        """Return the chosen cells of every row of data, and the whole last row."""
        source = self._source
        width = len(self.names)
        takes_every_column = list(columns) == list(range(width))
        row_numbers: list[int] = []
        rows: list[str] = []
        for row in self._data_rows:
            cells = row.cells
            if len(cells) < width or (len(cells) > width and row.length > width):
                cause = f"the row has {row.length} cell(s), but the table has {width} column(s)"
                raise source.error(cause, self._describe_place(row.number, min(row.length, width)))
            chosen_cells = cells[:width] if takes_every_column else [cells[j] for j in columns]
            rows.append(JOINER.join(chosen_cells))
            row_numbers.append(row.number)
            limits.check(source.name, len(rows) * width, limits.MAX_VALUES, "values")
        if not rows:
            raise source.error("there are no rows below the header")
        return self._account_for_blank_rows(_Selection(row_numbers, rows)), row

    def _account_for_blank_rows(self, selection: _Selection) -> _Selection:
        """Put back the blank rows that are missing values, or else note that blank rows were skipped."""
        blanks = [number for number in self._blank_row_numbers if number < selection.row_numbers[-1]]
        gaps = self._find_gaps(selection.row_numbers, blanks)
        if gaps:
            cells = dict.fromkeys(gaps, "")
            cells.update(zip(selection.row_numbers, selection.rows, strict=True))
            row_numbers = sorted(cells)
            return _Selection(row_numbers, [cells[number] for number in row_numbers])
        if blanks:
            self._source.notes.append(f"skipped {len(blanks)} blank row(s)")
        return selection

    def _find_gaps(self, filled: list[int], blanks: list[int]) -> list[int]:
        """Return the blank rows that are missing values: those within a table of a single column."""
        if len(self.names) != 1:
            return []
        if self.layout.header:
            filled = [self.layout.header.number, *filled]
        gaps = [number for number in blanks if number > filled[0]]
        if not gaps:
            return []
        distances = {after - before for before, after in pairwise(filled)}
        if len(filled) > 2 and len(distances) == 1:
            self._source.warn(
                "blank rows follow every row, so they are skipped and not taken as missing values"
            )
            return []
        return gaps

    def _find_complete_rows(
        self, row_numbers: list[int], rows: list[str], columns: Sequence[int]
    ) -> list[bool]:
        """Return whether each row has all its values, and report those that do not."""
        missing_by_column: Counter[int] = Counter()
        is_complete = []
        dropped = []
        for number, row in zip(row_numbers, rows, strict=True):
            missing = [j for j, cell in zip(columns, row.split(JOINER), strict=True) if is_missing(cell)]
            is_complete.append(not missing)
            if missing:
                missing_by_column.update(missing)
                dropped.append(number)

        counts = ", ".join(
            f"{count} in {self.names[j][:40]!r}" for j, count in missing_by_column.most_common(5)
        )
        if len(dropped) == len(rows):
            raise self._source.error(f"every row has a missing value ({counts}), so none is left")
        self._source.notes.append(f"dropped {len(dropped)} row(s) with missing values")
        if dropped:
            self._source.warn(
                f"dropped {len(dropped)} of {len(rows)} rows, the first at row {dropped[0]}, "
                f"for missing values: {counts}"
            )
        return is_complete

    def _describe_place(self, row_number: int, column: int) -> str:
        place = f"row {row_number}, column {column + self._grid.first_column}"
        if self.layout.header and column < len(self.names):
            place += f" ({self.names[column][:40]})"
        return place


def read_table(source: Source, file_format: str, *, one_column: bool = False) -> Table:
    """Open a table in one of `TABLE_FORMATS`. If `one_column` is expected, 1,5 may be one number."""
    if file_format != "xlsx" and len(source.data) > limits.MAX_VALUES:
        _check_size_before_decoding(source, file_format, one_column)
    return _open_table(source, file_format, one_column)


def _open_table(source: Source, file_format: str, one_column: bool) -> Table:
    if file_format == "xlsx":
        return Table(source, read_workbook(source))
    if file_format == "arff":
        return Table(source, read_arff(source))
    return Table(source, read_delimited(source, one_column=one_column))


def _check_size_before_decoding(source: Source, file_format: str, one_column: bool) -> None:
    """Refuse a table with too many values. Its cells would take many times the memory of its bytes."""
    beginning = source.beginning(_INSPECTED_BYTES)
    try:
        layout = _open_table(beginning, file_format, one_column).layout
    except InputError:
        return  # The whole file will show the fault better than its beginning does.
    above_data = "\n".join(beginning.lines[: layout.first_data_row - 1]).encode()
    row_count = limits.count_lines_with_digits(source.data) - limits.count_lines_with_digits(above_data)
    limits.check(source.name, row_count * layout.width, limits.MAX_VALUES, "values")


def _name_columns(header: Row | None, width: int) -> list[str]:
    cells = header.cells[:width] if header else [""] * width
    return [" ".join(cell.split()) or f"column{number}" for number, cell in enumerate(cells, 1)]


def _take_out_labels(rows: list[str]) -> list[str]:
    """Return the last cell of each row if these are words, and put a 0 in the place of each in `rows`.

    A missing label stays where it is, to be dropped or refused like any other missing value.
    """
    labels = [row.rpartition(JOINER)[2].strip() for row in rows]
    if any(is_number(label) or is_formula(label) for label in set(labels)):
        return []
    missing = find_missing_labels(labels)
    for i, label in enumerate(labels):
        if label not in missing:
            features = rows[i].rpartition(JOINER)[0]
            rows[i] = features + JOINER + "0"
    return labels
