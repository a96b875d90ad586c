"""Read a matrix, of which some entries may be unknown.

A table holds either the matrix itself, with empty cells for the unknown entries, or triples: a row, a column
and a value on each line. An array file holds NaN for an unknown entry, or does not store it.
"""

import os
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from splitbench.errors import InputError
from splitbench.readers import limits
from splitbench.readers.arff import read_arff
from splitbench.readers.arrays import as_matrix, check_real
from splitbench.readers.columns import Column, find_columns
from splitbench.readers.delimited import read_delimited
from splitbench.readers.formats import TABLE_FORMATS, find_format
from splitbench.readers.grid import Row
from splitbench.readers.matlab import read_mat
from splitbench.readers.matrix_layout import MatrixCells, are_increasing_integers, find_matrix, is_identifier
from splitbench.readers.npy import read_npy, read_npz
from splitbench.readers.numerals import JOINER, is_missing, to_floats, warn_of_thousands
from splitbench.readers.options import DETECT, ReadOptions
from splitbench.readers.source import Source, open_source
from splitbench.readers.totals import warn_of_totals
from splitbench.readers.workbook import read_workbook

# A first column of increasing whole numbers gets a warning from this length on. Fewer rise so by chance.
_MIN_ROW_NUMBERS = 5
# An identifier of this many digits or more is treated as a word.
_MAX_DIGITS = 100


@dataclass(frozen=True, eq=False)
class Entries:
    """What `read_entries` gives.

    Attributes:
        values: a float64 matrix, with NaN where an entry is unknown.
        summary: what was read, in one line.
        warnings: anything that the user should check.
    """

    values: np.ndarray
    summary: str
    warnings: tuple[str, ...]


class _Axis(NamedTuple):
    """The index of each triple along the rows or the columns of the matrix, and how many of these it has."""

    indices: list[int]
    length: int


def read_entries(
    path: str | os.PathLike[str],
    *,
    complete: bool = False,
    layout: str | None = None,
    columns: Sequence[Column] | None = None,
    drop: Sequence[Column] = (),
    options: ReadOptions = DETECT,
) -> Entries:
    """Read a table, an npy array, or the one matrix of an npz or mat file.

    Args:
        path: the file.
        complete: whether every entry must be known. A sparse matrix is then zero where it stores nothing.
        layout: whether a table is a "matrix" or holds "triples". By default this is detected.
        columns: the columns of a table to read. By default all but row names.
        drop: the columns of a table to leave out.
        options: how to read the file, where that is not to be detected.
    """
    source = open_source(path, options)
    file_format = find_format(source, "a matrix", (*TABLE_FORMATS, "npy", "npz", "mat"))
    if file_format in TABLE_FORMATS:
        cells = _read_cells(source, file_format)
        values = _from_table(source, cells, complete, "matrix" if complete else layout, columns, drop)
    elif layout == "triples" or columns or drop:
        raise source.error(f"layout, columns and drop apply to tables, but the format is {file_format}")
    else:
        values = _from_array(source, file_format, complete)

    known = ~np.isnan(values)
    if not known.any():
        raise source.error("no entry is known")
    _warn_of_empty_lines(source, "row", known.any(axis=1))
    _warn_of_empty_lines(source, "column", known.any(axis=0))

    content = f"a {values.shape[0]} × {values.shape[1]} matrix"
    if not complete:
        content += f", {known.sum()} entries known"
    return Entries(values, source.summary(content), tuple(source.warnings))


def _warn_of_empty_lines(source: Source, kind: str, has_entry: np.ndarray) -> None:
    empty = np.flatnonzero(~has_entry)
    if len(empty):
        source.warn(
            f"{len(empty)} {kind}(s) of the matrix have no known entry, the first being {empty[0] + 1}"
        )


def _read_cells(source: Source, file_format: str) -> MatrixCells:
    if file_format == "xlsx":
        return find_matrix(source, read_workbook(source, keep_margin=True), ragged=True)
    if file_format == "arff":
        return find_matrix(source, read_arff(source), ragged=False)
    return find_matrix(source, read_delimited(source), ragged=False)


def _from_table(
    source: Source,
    cells: MatrixCells,
    complete: bool,
    layout: str | None,
    columns: Sequence[Column] | None,
    drop: Sequence[Column],
) -> np.ndarray:
    dropped = find_columns(source, drop, cells.names)
    listed = range(len(cells.names)) if columns is None else find_columns(source, columns, cells.names)
    chosen = [j for j in listed if j not in dropped]
    filled_rows = [row for row in cells.rows if row.length]

    triple_columns = _without_index(cells, chosen)
    if layout is None and _look_like_triples(filled_rows, triple_columns):
        source.warn("each line is taken as a row, a column and a value; if not, set layout=matrix")
        layout = "triples"
    if layout == "triples":
        if len(triple_columns) != 3:
            raise source.error(
                f"triples need 3 columns, not {len(chosen)}; set columns to those of the row, the column and "
                f"the value, among: {', '.join(cells.names[:20])}"
            )
        return _from_triples(source, cells, filled_rows, triple_columns)

    if cells.has_row_names and columns is None and 0 in chosen:
        source.notes.append("the first column names the rows")
        chosen.remove(0)
    elif chosen[:1] == [0] and _begin_with_row_numbers(filled_rows):
        source.warn("the first column looks like row numbers; if it is, list it in drop")
    if not chosen:
        raise source.error("no column is left")

    # An empty row is a row of unknown entries, unless there can be none.
    rows = filled_rows if complete else cells.rows
    try:
        values = _convert(source, cells, rows, chosen, complete)
    except InputError as error:
        if layout is None and len(cells.names) >= 3:
            advice = (
                "If the lines hold rows, columns and values, set layout=triples, and columns to these three"
            )
            raise InputError(f"{error}. {advice}") from None
        raise
    warn_of_totals(source, rows[-1], values)
    if not complete and not layout and not np.isnan(values).any():
        source.warn("no entry is unknown; if the lines hold rows, columns and values, set layout=triples")
    return values


def _without_index(cells: MatrixCells, chosen: list[int]) -> list[int]:
    """Leave out the unnamed index that pandas and R write before the three named columns of triples."""
    if len(chosen) != 4 or not cells.has_row_names:
        return chosen
    if cells.names[0] == "column1" and cells.names[1] != "column1":
        return chosen[1:]
    return chosen


def _look_like_triples(rows: list[Row], columns: list[int]) -> bool:
    return len(columns) == 3 and all(is_identifier(row.cells[j]) for row in rows for j in columns[:2])


def _begin_with_row_numbers(rows: list[Row]) -> bool:
    return len(rows) >= _MIN_ROW_NUMBERS and are_increasing_integers([row.cells[0] for row in rows])


def _convert(
    source: Source, cells: MatrixCells, rows: list[Row], columns: list[int], complete: bool
) -> np.ndarray:
    """Return these rows and columns as a matrix, with NaN where a cell is missing."""

    def place(i: int, j: int) -> str:
        return cells.describe_place(rows[i], columns[j])

    texts = [[row.cells[j] for j in columns] for row in rows]
    unknown = np.array([[is_missing(cell) for cell in row] for row in texts])
    if complete and unknown.any():
        i, j = np.argwhere(unknown)[0]
        raise source.error("the entry is missing, and every one is needed", place(i, j))

    # A 0 holds the place of each unknown entry during the conversion.
    joined_rows = [JOINER.join(np.where(gaps, "0", row)) for gaps, row in zip(unknown, texts, strict=True)]
    values = to_floats(source, joined_rows, len(columns), place, cells.separator)
    if cells.is_delimited:
        warn_of_thousands(source, joined_rows, place, cells.separator)
    return np.where(unknown, np.nan, values)


def _from_triples(source: Source, cells: MatrixCells, triples: list[Row], columns: list[int]) -> np.ndarray:
    """Return the matrix. `columns` are those of the table that hold the row, the column and the value."""
    row_axis = _index_identifiers(source, cells, triples, columns[0], "rows")
    column_axis = _index_identifiers(source, cells, triples, columns[1], "columns")
    shape = (row_axis.length, column_axis.length)
    limits.check_shape(source.name, shape)

    seen: dict[tuple[int, int], Row] = {}
    for triple, i, j in zip(triples, row_axis.indices, column_axis.indices, strict=True):
        if (i, j) in seen:
            entry = ", ".join(triple.cells[column][:40] for column in columns[:2])
            cause = f"the entry ({entry}) is in row {seen[i, j].number} too; keep one"
            raise source.error(cause, f"row {triple.number}")
        seen[i, j] = triple

    matrix = np.full(shape, np.nan)
    values = _convert(source, cells, triples, columns[2:], complete=False)
    matrix[row_axis.indices, column_axis.indices] = values.ravel()
    return matrix


def _index_identifiers(
    source: Source, cells: MatrixCells, triples: list[Row], column: int, axis: str
) -> _Axis:
    """Turn the identifiers in one column of the triples into indices along the "rows" or the "columns".

    Whole numbers that use most of their range are indices already. Other identifiers are ranked.
    """
    identifiers = []
    for triple in triples:
        cell = triple.cells[column]
        if cell[:1].isdecimal():
            cell = cell.removesuffix(".0")  # The indices were saved as floats.
        if not is_identifier(cell):
            cause = f"{cell[:40]!r} is neither a whole number nor a name"
            raise source.error(cause, cells.describe_place(triple, column))
        identifiers.append(cell)

    if all(cell.isdecimal() and len(cell) < _MAX_DIGITS for cell in identifiers):
        numbers = [int(cell) for cell in identifiers]
        first = min(min(numbers), 1)
        length = max(numbers) - first + 1
        if length <= 2 * len(set(numbers)):
            source.notes.append(f"{axis} count from {first}")
            return _Axis([number - first for number in numbers], length)
        return _rank(source, numbers, axis)

    names = [unicodedata.normalize("NFC", cell) for cell in identifiers]
    _warn_of_similar_names(source, names, axis)
    return _rank(source, names, axis)


def _rank(source: Source, identifiers: Sequence[Any], axis: str) -> _Axis:
    source.notes.append(f"{axis} in the order of their labels")
    ranks = {identifier: rank for rank, identifier in enumerate(sorted(set(identifiers)))}
    return _Axis([ranks[identifier] for identifier in identifiers], len(ranks))


def _warn_of_similar_names(source: Source, names: list[str], axis: str) -> None:
    """Warn of the first two names that differ only in letter case or in a full stop, as Ann and ann do."""
    seen: dict[str, str] = {}
    for name in sorted(set(names)):
        simplified = unicodedata.normalize("NFKC", name).casefold().strip(". ")
        if simplified in seen:
            other = seen[simplified]
            source.warn(f"{other[:40]!r} and {name[:40]!r} are two {axis}; if they are one, spell them alike")
            return
        seen[simplified] = name


def _from_array(source: Source, file_format: str, complete: bool) -> np.ndarray:
    name, array = _load_only_array(source, file_format)
    check_real(source, name, array.dtype)
    limits.check_shape(source.name, array.shape)

    if not isinstance(array, np.ndarray):
        stored = as_matrix(source, name, array).tocoo()
        values = np.full(stored.shape, 0.0 if complete else np.nan)
        values[stored.coords] = stored.data
        return values
    if complete:
        return as_matrix(source, name, array)
    unknown = np.isnan(array)
    values = as_matrix(source, name, np.where(unknown, 0, array))
    return np.where(unknown, np.nan, values)


def _load_only_array(source: Source, file_format: str) -> tuple[str, Any]:
    """Return the name of the file's only array, and the array, which may be sparse."""
    if file_format == "npy":
        return "the array", read_npy(source)
    variables = read_npz(source) if file_format == "npz" else read_mat(source)
    if len(variables) != 1:
        raise source.error(f"one matrix is expected, but the variables are: {', '.join(variables) or 'none'}")
    name = next(iter(variables))
    return name, variables[name]()
