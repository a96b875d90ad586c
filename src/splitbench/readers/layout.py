"""Tell the titles, the header and the data of a table apart.

We look only at the first rows of the file, in four stages:

1. The rows that hold numbers show how wide the table is, and which of its columns are numeric.
2. The data begin at the first row that has a number in every numeric column.
3. The header is the last row above the data that has words over the numeric columns, and as many cells as
   the data. R's header, which is one cell short, and a header in a comment are recognised too.
4. Every other row above the data must be a title.

A row is skipped only if it cannot be a damaged row of data. Where that is in doubt, the file is refused with
a message that names the option which settles it.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from splitbench.errors import InputError
from splitbench.readers.grid import INSPECTED_COLUMNS, Grid, Row
from splitbench.readers.header import cells_over, counts_from_zero, is_header
from splitbench.readers.numerals import (
    explain_bad_number,
    is_formula,
    is_missing,
    is_nonfinite,
    is_number,
    resembles_value,
)
from splitbench.readers.options import WHITESPACE
from splitbench.readers.source import Source


@dataclass(frozen=True)
class Layout:
    """Where a table's header and data are. `has_row_names` says that the first column names the rows."""

    header: Row | None
    first_data_row: int
    width: int
    has_row_names: bool = False


@dataclass(frozen=True)
class _DataShape:
    """What the rows of data look like.

    Attributes:
        sample: rows that are taken to be data.
        width: the number of columns.
        padded_width: the same with the empty cells that trailing separators leave.
        numeric_columns: the columns that hold a number in most rows of the sample.
        separator: what separates the cells in the file.
    """

    sample: list[Row]
    width: int
    padded_width: int
    numeric_columns: list[int]
    separator: str | None


def find_layout(source: Source, first_rows: list[Row], grid: Grid) -> Layout:
    """Return the layout of a table, given the first of its rows that are not blank."""
    if grid.header:
        return Layout(grid.header, grid.header.number + 1, len(grid.header.cells))

    rows_with_numbers = [row for row in first_rows if any(map(is_number, row.filled_cells))]
    if not rows_with_numbers:
        raise _no_numbers_error(source, first_rows)
    shape = _measure_data(source, rows_with_numbers, grid.separator)

    start = _find_start_of_data(source, first_rows, rows_with_numbers, shape)
    first_data_row = first_rows[start]
    rows_above = first_rows[:start]

    header = _find_header(source, rows_above, shape)
    commented_header = _find_commented_header(source, grid.last_comment, shape)
    if header is None and source.options.header and (rows_above or not commented_header):
        header = _find_declared_header(source, rows_above, first_data_row, shape)

    _skip_titles(source, rows_above, header, shape)

    if header:
        width = max(shape.width, header.length)
        return Layout(header, header.number + 1, width, _has_row_names(source, header, shape))
    if commented_header:
        return Layout(commented_header, first_data_row.number, shape.width)
    if source.options.header is None:
        _check_for_numbered_header(source, first_data_row, shape)
    return Layout(None, first_data_row.number, shape.width)


def _no_numbers_error(source: Source, rows: list[Row]) -> InputError:
    if not rows:
        return source.error("no row of numbers was found")
    for row in rows:
        for cell in row.filled_cells:
            if is_formula(cell):
                return source.error(explain_bad_number(cell), f"row {row.number}")
    last = rows[-1]
    examples = ", ".join(repr(cell[:40]) for cell in last.filled_cells[:3])
    cause = f"no row of numbers was found: this one has {examples}; correct the cells, or set separator"
    return source.error(cause, f"row {last.number}")


# Stages 1 and 2: the data.


def _measure_data(source: Source, rows_with_numbers: list[Row], separator: str | None) -> _DataShape:
    # A title may hold a number too, so we judge by the later half of the rows if there are enough.
    sample = rows_with_numbers
    if len(sample) > 4:
        sample = sample[len(sample) // 2 :]

    width = _most_common(row.length for row in sample)
    padded_width = max(width, _most_common(len(row.cells) for row in sample))
    if source.options.missing == "drop":
        # The last column exists, however many rows lack their value in it.
        width = max(row.length for row in rows_with_numbers if row.length <= padded_width)

    numbers_by_column: Counter[int] = Counter()
    for row in sample:
        numbers_by_column.update(j for j, cell in enumerate(row.cells[:INSPECTED_COLUMNS]) if is_number(cell))
    mostly_numbers = [j for j, count in numbers_by_column.items() if count > len(sample) / 2]
    numeric_columns = sorted(mostly_numbers or numbers_by_column)
    return _DataShape(sample, width, padded_width, numeric_columns, separator)


def _most_common(lengths: Iterable[int]) -> int:
    length, _ = Counter(lengths).most_common(1)[0]
    return length


def _find_start_of_data(
    source: Source, rows: list[Row], rows_with_numbers: list[Row], shape: _DataShape
) -> int:
    """Return the index in `rows` of the first row of data."""

    def is_value(cell: str) -> bool:
        return is_number(cell) or (source.options.missing == "drop" and is_missing(cell))

    def is_data(row: Row) -> bool:
        return all(j < len(row.cells) and is_value(row.cells[j]) for j in shape.numeric_columns)

    first = next(filter(is_data, rows_with_numbers), rows_with_numbers[0])
    start = rows.index(first)
    # If missing values are to be dropped, the data may begin with rows that have no number at all.
    while start > 0 and is_data(rows[start - 1]):
        start -= 1
    return start


# Stage 3: the header.


def _names_columns(row: Row, numeric_columns: list[int]) -> bool:
    """Return whether the row is a header. A column may be named NA or Inf, but two such cells are data."""
    nonfinite_cells = [cell for cell in cells_over(row, numeric_columns) if is_nonfinite(cell)]
    return is_header(row, numeric_columns) and len(nonfinite_cells) <= 1


def _find_header(source: Source, rows_above: list[Row], shape: _DataShape) -> Row | None:
    if source.options.header is False or not rows_above:
        return None
    wide_enough = [row for row in rows_above if shape.width <= row.length <= shape.padded_width]
    candidates = [row for row in wide_enough if _names_columns(row, shape.numeric_columns)]
    if not candidates:
        return _complete_r_header(source, rows_above[-1], shape)

    header = candidates[-1]
    if len(candidates) > 1:
        _check_second_candidate(source, candidates[-2], header)
    return header


def _check_second_candidate(source: Source, upper: Row, header: Row) -> None:
    """Refuse two rows that could both be the header, unless the upper one reads as a title."""
    is_sentence = len(upper.filled_cells) == 1 and " " in upper.filled_cells[0].strip()
    stands_apart = header.number > upper.number + 1
    if not (source.options.header or is_sentence or stands_apart):
        raise source.error(
            f"rows {upper.number} and {header.number} both hold text where numbers belong; "
            f"correct or remove one, or set header=true if row {header.number} names the columns",
            f"row {header.number}, column 1",
        )
    source.warn(f"row {header.number} ({header.filled_cells[0]!r}) is taken as the header, below a title")


def _complete_r_header(source: Source, row: Row, shape: _DataShape) -> Row | None:
    """Return the row with an empty cell in front, if it is a header as R's write.table writes it.

    R gives no name to its column of row names, so the header is one cell short.
    """
    shifted_columns = [j - 1 for j in shape.numeric_columns if j > 0]
    if row.length != shape.width - 1 or not _names_columns(row, shifted_columns):
        return None
    row_names = [data_row.cells[0].strip() for data_row in shape.sample]
    if len(set(row_names)) < len(row_names):
        return None

    if not all(data_row.has_quoted_name for data_row in shape.sample):
        # Without R's quotes, one word above two columns is more likely to be a title.
        if shape.width < 3 or not all(map(_could_name_a_row, row_names)):
            return None
        if all(map(is_number, row_names)):
            source.warn(
                f"row {row.number} is one cell short of the others, so it is taken as a header over row "
                "names, as R writes them; if it is a title, set header=false"
            )
    return Row(row.number, ["", *row.cells])


def _find_commented_header(source: Source, comment: Row | None, shape: _DataShape) -> Row | None:
    """Return the comment if it names the columns. That is how numpy.savetxt writes a header."""
    if comment is None or source.options.header is False:
        return None
    if comment.length == shape.width and _names_columns(comment, shape.numeric_columns):
        return comment
    return None


def _find_declared_header(
    source: Source, rows_above: list[Row], first_data_row: Row, shape: _DataShape
) -> Row:
    """Return the row that header=true means when no row looks like a header: the first that is no title."""
    for row in rows_above:
        if row.length >= shape.width:
            return row

    short_headers = [row for row in rows_above if not _is_title(row, shape)]
    if short_headers and not _is_numbering(first_data_row):
        row = short_headers[-1]
        source.warn(
            f"the header in row {row.number} has {row.length} cell(s) for {shape.width} columns, "
            f"so these stay unnamed; row {first_data_row.number} is data"
        )
        return Row(row.number, [""] * shape.width)

    # The names are numbers, such as wavelengths, so the header looked like data.
    header = first_data_row
    if rows_above:
        source.warn(f"row {header.number} is taken as the header, below a title; if it is data, unset header")
    padding = [""] * (shape.width - len(header.cells))
    return Row(header.number, header.cells + padding)


def _is_numbering(row: Row) -> bool:
    return row.length > 1 and counts_from_zero(row.cells[: row.length])


def _check_for_numbered_header(source: Source, first_row: Row, shape: _DataShape) -> None:
    """Question a first row that holds 0, 1, 2, ..., as pandas names columns, perhaps beside a label.

    Three such cells or more above fractions are refused. Any other such row may well be data, so we warn.
    """
    cells = cells_over(first_row, shape.numeric_columns)
    if _is_numbering(first_row):
        cells = first_row.cells[: first_row.length]
    if not cells or not counts_from_zero(cells):
        return
    names = "0 may be a column name" if len(cells) == 1 else "0, 1, ... may be column names"
    doubt = f"{names} or data; set header=true or header=false"
    only_whole_numbers = all(cell.strip().isdecimal() for row in shape.sample for cell in row.filled_cells)
    if _is_numbering(first_row) and first_row.length > 2 and not only_whole_numbers:
        raise source.error(doubt, f"row {first_row.number}")
    source.warn(f"row {first_row.number} is read as data, but {doubt}")


def _has_row_names(source: Source, header: Row, shape: _DataShape) -> bool:
    """Return whether the first column names the rows. R and pandas leave such a column without a name."""
    if shape.width == 1 or header.cells[0].strip() or not header.filled_cells:
        return False
    if all(row.has_quoted_name for row in shape.sample):
        return True
    if all(_could_name_a_row(row.cells[0]) for row in shape.sample):
        return True
    source.warn("the first column has no name; if it is an index and not data, list it in drop")
    return False


def _could_name_a_row(cell: str) -> bool:
    return cell.strip().isdecimal() or not is_number(cell)


# Stage 4: the titles.


def _skip_titles(source: Source, rows_above: list[Row], header: Row | None, shape: _DataShape) -> None:
    """Note the rows above the header, or above the data if there is none. Refuse one that is no title."""
    if header:
        titles = [row for row in rows_above if row.number < header.number]
        for row in titles:
            _check_title_above_header(source, row, shape)
    else:
        titles = rows_above
        for row in titles:
            _check_title_above_data(source, row, shape)
    if titles:
        source.notes.append(f"skipped title row(s) {', '.join(str(row.number) for row in titles)}")


def _is_title(row: Row, shape: _DataShape) -> bool:
    """Return whether the row is plainly a line of prose."""
    cells = row.filled_cells
    if not cells or resembles_value(cells[0]) or row.length == shape.width:
        return False
    if shape.separator != WHITESPACE:
        return len(cells) == 1
    # Blanks split a title into its words, a few of which may be numbers.
    values = [cell for cell in cells if resembles_value(cell)]
    return len(values) < len(cells) / 2


def _check_title_above_header(source: Source, row: Row, shape: _DataShape) -> None:
    numbers = [cell for cell in row.filled_cells if is_number(cell)]
    if row.length >= shape.width and len(numbers) > len(row.filled_cells) / 2:
        raise source.error("this row of numbers stands above a row of text", f"row {row.number}")


def _check_title_above_data(source: Source, row: Row, shape: _DataShape) -> None:
    """Warn that the row is skipped, or refuse it if it could be a header or a damaged row of data."""
    # Where rows begin with a label, a label followed by empty cells is a row that has lost its values.
    if 0 not in shape.numeric_columns and len(row.cells) == shape.width:
        raise _damaged_row_error(source, row, shape)

    could_be_header = row.length != shape.width and not any(map(resembles_value, row.filled_cells))
    if _is_title(row, shape) or (could_be_header and source.options.header is False):
        text = " ".join(row.filled_cells)
        source.warn(f"row {row.number} ({text[:40]!r}) is skipped as a title")
    elif could_be_header:
        raise source.error(
            f"the header names {row.length} columns, but the rows have {shape.width}; correct it, "
            "or set header=false if it is a title",
            _place_of_length_mismatch(row, shape),
        )
    else:
        raise _damaged_row_error(source, row, shape)


def _damaged_row_error(source: Source, row: Row, shape: _DataShape) -> InputError:
    for j in shape.numeric_columns:
        if j < len(row.cells) and not is_number(row.cells[j]):
            cause = f"{explain_bad_number(row.cells[j])}. If this row names the columns, set header=true"
            return source.error(cause, f"row {row.number}, column {j + 1}")
    if row.length == shape.width:
        return source.error("this row is neither a title nor data; correct or remove it", f"row {row.number}")
    cause = f"the row has {row.length} cells, but the others have {shape.width}"
    return source.error(cause, _place_of_length_mismatch(row, shape))


def _place_of_length_mismatch(row: Row, shape: _DataShape) -> str:
    return f"row {row.number}, column {min(row.length, shape.width) + 1}"
