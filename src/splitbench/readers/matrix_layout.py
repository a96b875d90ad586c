"""Tell the cells of a matrix from the titles and names around it.

In a table of features nearly every cell is filled, and `layout` relies on that to find the numeric columns.
In a matrix with unknown entries most cells may be empty, and so may whole rows. We therefore go by other
signs: words above the first number are a header or a title, and words down the first column name the rows.
Empty rows and columns at the edges are margins.
"""

from dataclasses import dataclass
from itertools import pairwise

from splitbench.readers import limits
from splitbench.readers.grid import Grid, Row
from splitbench.readers.header import counts_from_zero, is_header
from splitbench.readers.numerals import is_missing, is_number
from splitbench.readers.source import Source


@dataclass(frozen=True)
class MatrixCells:
    """The cells of a matrix, without its titles, header and margins.

    Attributes:
        rows: rows of stripped cells, all of one length.
        names: the name of each column. One without a name is called column1, column2 and so on.
        has_row_names: whether the first column names the rows.
        first_column: the number in the file of the first column, counted from 1.
        separator: what separates the cells in the file.
        is_delimited: whether the file is delimited text.
    """

    rows: list[Row]
    names: list[str]
    has_row_names: bool
    first_column: int
    separator: str | None
    is_delimited: bool

    def describe_place(self, row: Row, column: int) -> str:
        return f"row {row.number}, column {column + self.first_column}"


def find_matrix(source: Source, grid: Grid, *, ragged: bool) -> MatrixCells:
    """Return the matrix in a grid. `ragged` says that rows omit their last empty cells, as in a sheet."""
    rows = _read_rows(source, grid, ragged)
    header = grid.header
    if header is None:
        header, rows = _split_off_header(source, rows)

    filled_rows = [row for row in [header, *rows] if row and row.length]
    margin = min(row.indent for row in filled_rows)
    longest = max(filled_rows, key=lambda row: row.length)
    width = longest.length
    if not ragged:
        if header and len(header.cells) == width - 1:
            header = Row(header.number, ["", *header.cells])  # R gives its column of row names no name.
        _check_lengths(source, [header, *rows] if header else rows, longest)

    rows = [_crop(row, margin, width) for row in rows]
    header_is_numbers = header is None and _has_header_of_numbers(source, rows)
    if header:
        header = _crop(header, margin, width)
    elif header_is_numbers:
        header = rows.pop(0)
    if not rows:
        raise source.error("there are no rows below the header")
    source.note_header(header.number if header else None)

    header_cells = header.cells if header else [""] * (width - margin)
    names = [name or f"column{number}" for number, name in enumerate(header_cells, 1)]
    has_row_names = _has_row_names(rows, header, header_is_numbers)
    return MatrixCells(rows, names, has_row_names, margin + 1, grid.separator, grid.is_delimited)


def is_identifier(cell: str) -> bool:
    """Return whether the cell could identify a row or a column: it is a whole number or a word."""
    return cell.isdecimal() or _is_word(cell)


def are_increasing_integers(cells: list[str]) -> bool:
    """Return whether the cells are increasing whole numbers, as identifiers often are."""
    return all(map(str.isdecimal, cells)) and all(float(a) < float(b) for a, b in pairwise(cells))


def _is_word(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell))


def _read_rows(source: Source, grid: Grid, ragged: bool) -> list[Row]:
    """Return the rows down to the last filled one. A row of bare separators counts, but a blank line not."""
    rows = []
    cell_count = 0
    for row in grid.rows:
        cell_count += len(row.cells)
        limits.check(source.name, cell_count, limits.MAX_VALUES, "values")
        if ragged or len(row.cells) > 1 or row.length:
            rows.append(Row(row.number, [cell.strip() for cell in row.cells]))
    if not any(is_number(cell) for row in rows for cell in row.cells):
        raise source.error("no row of numbers was found; correct the cells, or set separator")
    while not rows[-1].length:
        rows.pop()
    return rows


def _split_off_header(source: Source, rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Return the header of words, if there is one, and the rows below it and below any titles."""
    first_with_number = next(i for i, row in enumerate(rows) if any(map(is_number, row.cells)))
    with_words = [i for i in range(first_with_number) if is_header(rows[i], range(len(rows[i].cells)))]
    candidates = [i for i in with_words if _names_several_columns(rows[i])]

    if candidates and source.options.header is not False:
        header = rows[candidates[-1]]
        has_rival = len(candidates) > 1 and rows[candidates[-2]].length >= header.length
        if has_rival and not source.options.header:
            cause = "two rows hold text where numbers belong; remove one, or set header=true to take this one"
            raise source.error(cause, f"row {header.number}")
        return header, rows[candidates[-1] + 1 :]

    # A word alone is a title. But if rows have names, it is a row of the matrix with no known entry.
    rows_have_names = _is_word(rows[first_with_number].cells[0]) and len(rows[0].cells) > 1
    start = 0
    if with_words and not rows_have_names:
        source.warn(f"row {rows[with_words[-1]].number} is skipped as a title")
        start = with_words[-1] + 1
    while not rows[start].length:
        start += 1
    return None, rows[start:]


def _names_several_columns(row: Row) -> bool:
    return len(row.filled_cells) > 1 and not all(map(is_missing, row.cells[1:]))


def _check_lengths(source: Source, rows: list[Row], longest: Row) -> None:
    for row in rows:
        if len(row.cells) < longest.length:
            cause = f"the row has {len(row.cells)} cell(s), but row {longest.number} has {longest.length}"
            advice = "write a missing value as an empty cell or as NA"
            raise source.error(f"{cause}; {advice}", f"row {row.number}")


def _crop(row: Row, start: int, stop: int) -> Row:
    padded_cells = row.cells + [""] * stop
    return Row(row.number, padded_cells[start:stop])


def _has_header_of_numbers(source: Source, rows: list[Row]) -> bool:
    """Return whether the first row names the columns by numbers, as in a pivot table or from pandas."""
    if source.options.header is not None or len(rows) == 1:
        return bool(source.options.header)
    corner, *top = rows[0].cells
    side = [row.cells[0] for row in rows[1:] if row.length]

    if corner:
        # A pivot table has a word in the corner. If words follow below it, it may just name the first row.
        is_certain = _is_word(corner) and not any(map(_is_word, side))
        is_possible = _is_word(corner)
    else:
        is_certain = all(map(_is_word, side)) or (counts_from_zero(top) and counts_from_zero(side))
        is_possible = are_increasing_integers(side)

    edges_are_identifiers = bool(top) and all(map(is_identifier, top + side))
    if edges_are_identifiers and is_certain:
        return True
    could_be_pivot_table = edges_are_identifiers and is_possible and are_increasing_integers(top)
    if len(top) > 1 and (could_be_pivot_table or counts_from_zero(rows[0].cells)):
        cause = "these numbers may be column names or data; set header=true or header=false"
        raise source.error(cause, f"row {rows[0].number}")
    return False


def _has_row_names(rows: list[Row], header: Row | None, header_is_numbers: bool) -> bool:
    """Return whether the first column holds words, or else identifiers that the header sets apart."""
    first_cells = [row.cells[0] for row in rows if row.length]
    if all(map(_is_word, first_cells)):
        return True
    if header is None:
        return False
    corner = header.cells[0]
    stands_apart = not corner or (header_is_numbers and _is_word(corner))
    return stands_apart and all(map(is_identifier, first_cells))
