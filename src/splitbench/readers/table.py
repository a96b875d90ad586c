"""A table of text cells, from which chosen columns are taken as numbers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, compress, islice, pairwise

import numpy as np

from splitbench.errors import InputError
from splitbench.readers import limits
from splitbench.readers.arff import read_arff
from splitbench.readers.classes import absent_labels, numbered
from splitbench.readers.delimited import read_delimited
from splitbench.readers.layout import Grid, Line, find_layout
from splitbench.readers.numerals import JOIN, is_absent, is_formula, is_number, to_floats
from splitbench.readers.source import Source
from splitbench.readers.workbook import read_workbook

TABLES = ("text", "xlsx", "arff")
_HEAD = 200
_HEAD_BYTES = 2**24
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}


class Table:
    """The rows are streamed, so `numbers` can be called once."""

    def __init__(self, source: Source, grid: Grid) -> None:
        self._source = source
        self._grid = grid
        self._blank_rows: list[int] = []
        rows = self._filled_rows()
        head = list(islice(rows, _HEAD))
        self.layout = layout = find_layout(source, head, grid)
        limits.check(source.name, layout.width, limits.MAX_TABLE_COLUMNS, "columns")
        self._rows = (row for row in chain(head, rows) if row.number >= layout.first_data_row)
        self._header_row = layout.header.number if layout.header else 0
        cells = layout.header.cells if layout.header else [""] * layout.width
        self.names = [
            " ".join(cell.split()) or f"column{j}" for j, cell in enumerate(cells[: layout.width], 1)
        ]
        self.classes: tuple[str, ...] = ()
        source.note_header(layout.header.number if layout.header else None)

    def numbers(self, columns: Sequence[int], *, labelled: bool = False) -> np.ndarray:
        """The given columns, counted from 0. The others may hold anything.

        If `labelled`, the last may hold words. They become their positions in `classes`.
        """
        source = self._source
        numbers, joined, last = self._gather(columns)
        labels = [row.rpartition(JOIN)[2].strip() for row in joined] if labelled else []
        if any(is_number(label) or is_formula(label) for label in set(labels)):
            labels = []
        # A 0 holds the place of each class, and a missing label stays, to be dropped or refused.
        absent = absent_labels(labels)
        for i, label in enumerate(labels):
            if label not in absent:
                joined[i] = joined[i].rpartition(JOIN)[0] + JOIN + "0"
        if source.options.missing == "drop":
            kept = self._complete(numbers, joined, columns)
            numbers = [*compress(numbers, kept)]
            joined, labels = [*compress(joined, kept)], [*compress(labels, kept)]
        values = to_floats(
            source,
            joined,
            len(columns),
            lambda i, j: self._place(numbers[i], columns[j]),
            self._grid.separator,
        )
        if numbers[-1] == last.number and _is_total(last.cells, values):
            source.warn(
                f"row {last.number} looks like a row of totals, but is read as data; if so, remove it"
            )
        if labels:
            values[:, -1], self.classes = numbered(labels)
        return values

    def _gather(self, columns: Sequence[int]) -> tuple[list[int], list[str], Line]:
        """The number of each row, its chosen cells joined, and the whole last row."""
        source, width = self._source, len(self.names)
        everything = list(columns) == list(range(width))
        joined: list[str] = []
        numbers: list[int] = []
        for row in self._rows:
            cells = row.cells
            if len(cells) < width or (len(cells) > width and row.length > width):
                raise source.error(
                    f"the row has {row.length} cell(s), but the table has {width} column(s)",
                    self._place(row.number, min(row.length, width)),
                )
            joined.append(JOIN.join(cells[:width] if everything else [cells[j] for j in columns]))
            numbers.append(row.number)
            limits.check(source.name, len(numbers) * width, limits.MAX_VALUES, "values")
        if not numbers:
            raise source.error("there are no rows below the header")

        blank = [number for number in self._blank_rows if number < numbers[-1]]
        if width == 1 and (empty := self._empty_cells(numbers, blank)):
            cells_by_row = dict.fromkeys(empty, "") | dict(zip(numbers, joined, strict=True))
            numbers = sorted(cells_by_row)
            joined = [cells_by_row[number] for number in numbers]
        elif blank:
            source.notes.append(f"skipped {len(blank)} blank row(s)")
        return numbers, joined, row

    def _empty_cells(self, numbers: list[int], blank: list[int]) -> list[int]:
        """In a single column a blank row is a missing value, unless the whole file is spaced out evenly."""
        filled = [self._header_row, *numbers] if self._header_row else numbers
        inside = [number for number in blank if number > filled[0]]
        if inside and len(filled) > 2 and len({after - before for before, after in pairwise(filled)}) == 1:
            self._source.warn(
                "blank rows follow every row, so they are skipped and not taken as missing values"
            )
            return []
        return inside

    def _complete(self, numbers: list[int], joined: list[str], columns: Sequence[int]) -> list[bool]:
        """Which rows lack no value. Says what is dropped."""
        gaps = [
            [j for j, cell in zip(columns, row.split(JOIN), strict=True) if is_absent(cell)] for row in joined
        ]
        dropped = [*compress(numbers, gaps)]
        counts = Counter(chain.from_iterable(gaps)).most_common(5)
        where = ", ".join(f"{count} in {self.names[j][:40]!r}" for j, count in counts)
        if len(dropped) == len(numbers):
            raise self._source.error(f"every row has a missing value ({where}), so none is left")
        self._source.notes.append(f"dropped {len(dropped)} row(s) with missing values")
        if dropped:
            self._source.warn(
                f"dropped {len(dropped)} of {len(numbers)} rows, the first at row {dropped[0]}, "
                f"for missing values: {where}"
            )
        return [not gap for gap in gaps]

    def _filled_rows(self) -> Iterator[Line]:
        for row in self._grid.rows:
            if any(map(str.strip, row.cells)):
                yield row
            else:
                self._blank_rows.append(row.number)

    def _place(self, row: int, column: int) -> str:
        name = f" ({self.names[column][:40]})" if self._header_row and column < len(self.names) else ""
        return f"row {row}, column {column + self._grid.first_column}{name}"


def read_table(source: Source, kind: str, *, one_column: bool = False) -> Table:
    """`kind` is one of `TABLES`. With `one_column` a single column is expected, so 1,5 may be a number."""

    def table(part: Source) -> Table:
        return Table(part, read_arff(part) if kind == "arff" else read_delimited(part, one_column=one_column))

    if kind == "xlsx":
        return Table(source, read_workbook(source))
    if len(source.data) > limits.MAX_VALUES:
        # Cells take many times the memory of their bytes, so a table that may be too large is sized first.
        opening, layout = source.beginning(_HEAD_BYTES), None
        with suppress(InputError):  # the whole file shows a fault better than its opening does
            layout = table(opening).layout
        if layout:
            above = "\n".join(opening.lines[: layout.first_data_row - 1]).encode()
            rows = limits.rows_with_digits(source.data) - limits.rows_with_digits(above)
            limits.check(source.name, rows * layout.width, limits.MAX_VALUES, "values")
    return table(source)


def _is_total(last_cells: list[str], values: np.ndarray) -> bool:
    if any(cell.strip(" :").lower() in _TOTALS for cell in last_cells):
        return True
    # In a tiny table the last row can be the sum of the others by chance.
    if len(values) < 3 or values.size < 6 or not values[-1].any():
        return False
    with np.errstate(all="ignore"):
        return np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-6, atol=0)
