"""Read the cells of one sheet of an xlsx workbook, with openpyxl.

Every cell becomes text, so that a sheet is laid out and converted like a delimited file. A formula is read
by its saved result. One that has none keeps its own text, and is refused if its column is used.
"""

import io
import re
import zipfile
from typing import Any

from splitbench.readers import limits
from splitbench.readers.columns import find_name
from splitbench.readers.grid import Grid, Row
from splitbench.readers.numerals import JOINER, is_formula, is_number
from splitbench.readers.source import Source

_MAX_SHEET_ROWS = 2**20  # This is Excel's own limit.
_FORMULA_ELEMENT = rb"<(\w+:)?f[\s>/]"
_CALCULATE_ON_LOAD = rb'fullCalcOnLoad="(1|true)"'


def read_workbook(source: Source, *, keep_margin: bool = False) -> Grid:
    """Return the sheet's cells. Empty columns to the left of the table are removed, unless `keep_margin`."""
    import openpyxl

    with source.parsing("xlsx"):
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        unpacked_size = sum(member.file_size for member in archive.infolist())
        limits.check_expansion(source.name, len(source.data), unpacked_size)
        book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
        title, rows = _choose_sheet(source, book.worksheets, _Formulas(source, archive))
    source.notes.append(f"sheet {title!r}")
    if keep_margin:
        return Grid(iter(rows))
    return _remove_margin(source, rows)


def _remove_margin(source: Source, rows: list[Row]) -> Grid:
    """Cut off the empty columns to the left of the table, and give all its rows one length."""
    filled_rows = [row for row in rows if row.cells]
    # The later rows are data. A title may lie wholly within their margin, but a longer row narrows it.
    data_margin = min(row.indent for row in filled_rows[len(filled_rows) // 2 :])
    margin = min(row.indent for row in filled_rows if len(row.cells) > data_margin)
    width = max(len(row.cells) for row in filled_rows) - margin
    limits.check_shape(source.name, (len(filled_rows), width))

    def align(row: Row) -> Row:
        if not row.cells:
            return row
        cells = row.cells[margin:] or row.cells[row.indent :]
        return Row(row.number, cells + [""] * (width - len(cells)))

    return Grid(map(align, rows), first_column=margin + 1)


class _Formulas:
    """The formulas of a workbook. openpyxl gives either these or their results, so they are read apart."""

    def __init__(self, source: Source, archive: zipfile.ZipFile) -> None:
        import openpyxl

        self._book = None
        if _xml_contains(archive, _FORMULA_ELEMENT):
            self._book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True)
            self._calculates_on_load = _xml_contains(archive, _CALCULATE_ON_LOAD)

    def find_uncalculated(self, sheet: Any) -> dict[tuple[int, int], str]:
        """Return the sheet's formulas that were never calculated, by their row and column from 1."""
        if self._book is None:
            return {}
        formula_sheet = self._book[sheet.title]
        formula_sheet.reset_dimensions()
        formulas_and_results = []
        for cells, results in zip(formula_sheet.iter_rows(), sheet.iter_rows(), strict=True):
            for cell, result in zip(cells, results, strict=True):
                if cell.data_type == "f":
                    formulas_and_results.append((cell, result))

        # XlsxWriter saves 0 as every result, and asks for the workbook to be calculated when it is opened.
        all_zero = all(result.value == 0 for _, result in formulas_and_results)
        results_are_placeholders = self._calculates_on_load and all_zero

        uncalculated = {}
        for cell, result in formulas_and_results:
            # A result that is empty text also has the value None.
            lacks_result = result.value is None and result.data_type != "str"
            if results_are_placeholders or lacks_result:
                uncalculated[cell.row, cell.column] = (
                    cell.value if is_formula(str(cell.value)) else "=FORMULA"
                )
        return uncalculated


def _xml_contains(archive: zipfile.ZipFile, pattern: bytes) -> bool:
    names = (name for name in archive.namelist() if name.endswith(".xml"))
    return any(re.search(pattern, archive.read(name)) for name in names)


def _choose_sheet(source: Source, sheets: list[Any], formulas: _Formulas) -> tuple[str, list[Row]]:
    """Return the title and rows of the sheet that the user named, or of the only visible one with numbers."""
    if source.options.sheet is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        titles = [sheet.title for sheet in sheets]
        sheets = [sheets[find_name(source, "sheet", str(source.options.sheet), titles)]]

    filled_sheets = {}
    for sheet in sheets:
        rows = _read_rows(source, sheet, formulas)
        if any(row.cells for row in rows):
            filled_sheets[sheet.title] = rows
    if not filled_sheets:
        raise source.error("the sheet is empty")
    if len(filled_sheets) == 1:
        return filled_sheets.popitem()

    with_numbers = [(title, rows) for title, rows in filled_sheets.items() if _holds_numbers(rows)]
    if len(with_numbers) != 1:
        raise source.error(f"several sheets are filled; set sheet to one of: {', '.join(filled_sheets)}")
    source.notes.append(f"{len(filled_sheets) - 1} sheet(s) without numbers not used")
    return with_numbers[0]


def _holds_numbers(rows: list[Row]) -> bool:
    return any(is_number(cell) or is_formula(cell) for row in rows for cell in row.filled_cells)


def _read_rows(source: Source, sheet: Any, formulas: _Formulas) -> list[Row]:
    """Return the sheet's rows, without the empty cells at their ends."""
    # Some programs declare a wrong extent, which would cut the table short.
    sheet.reset_dimensions()
    rows = []
    cell_count = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cell_count += len(values)
        limits.check(source.name, number, _MAX_SHEET_ROWS, "rows in a sheet")
        limits.check(source.name, cell_count, limits.MAX_VALUES, "cells")
        rows.append(Row(number, [_to_text(value) for value in values]))
    for (number, column), formula in formulas.find_uncalculated(sheet).items():
        rows[number - 1].cells[column - 1] = formula
    return [Row(row.number, row.cells[: row.length]) for row in rows]


def _to_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and "." in repr(value):
        # 1.234 is spelled 1234e-3, so that the decimal mark of the text cells cannot change its value.
        mantissa, _, exponent = repr(value).partition("e")
        whole, fraction = mantissa.split(".")
        return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}"
    return str(value).replace(JOINER, " ")
