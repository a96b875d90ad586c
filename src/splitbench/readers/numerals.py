"""Recognise numbers in text cells, and convert the cells to floats.

A number may have a decimal point or a decimal comma, digits grouped in thousands, Fortran's exponent D, and
Unicode signs. A cell such as 1,234 has two readings, so the spelling is settled once for the whole table, by
the cells that have only one. If no cell settles it, the user is asked to.

NumPy converts plain numbers. pandas is not used, because its `thousands` option drops the mark wherever it
stands, and so reads the mistyped 1,23 as 123.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splitbench.readers.source import Source

# A row is kept as one string, which takes much less memory than a list of cells. This character joins the
# cells. `decode` refuses a file that holds it.
JOINER = "\1"

# Given the indices of a row and a column among those converted, this returns their place in the file.
DescribePlace = Callable[[int, int], str]

_OTHER_MARK = {".": ",", ",": "."}
_GROUPING_SPACES_AND_APOSTROPHES = " \u00a0\u202f\u2009'\u2019"
# The minus sign and the full-width minus, plus and point.
_TO_ASCII = str.maketrans("\u2212\uff0d\uff0b\uff0e", "--+.")

# These are the usual words for a missing value, a spreadsheet's errors such as #DIV/0!, and bare punctuation.
_MISSING = re.compile(r"[-+]?nan|n/?a|<na>|n\.a\.|\\N|null|none|missing|#(n/a|\S+[!?])|[^\w∞]*", re.I)
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)", re.I)
_FORMULA = re.compile(r"=[-+('$]*\w")
# A mistyped number begins with a digit, perhaps after a sign such as $, or with the letter O or l for one.
_MISTYPED_NUMBER = re.compile(r"\W*\d|\s*[OolI][.,]\d")
_GROUPED_BY_SPACES = re.compile(r"\d \d{3}\.\d")

# Rows are converted in blocks of this many, so that one unusual cell sends only its block the slow way.
_BLOCK_ROWS = 1000
# The spelling is settled by about this many rows or telling cells, so that a large table is not read twice.
_SPELLING_SAMPLE = 1000


def _plain_pattern(mark: str) -> re.Pattern[str]:
    """Return the pattern of numbers like -1234.5e6."""
    mantissa = rf"\d+(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+]?(?:{mantissa})(?:[eEdD][-+]?\d+)?")


def _grouped_pattern(mark: str) -> re.Pattern[str]:
    """Return the pattern of numbers like -1,234.5. Its one group is the character between the thousands."""
    between = f"[{_OTHER_MARK[mark]}{_GROUPING_SPACES_AND_APOSTROPHES}]"
    whole_part = rf"[1-9]\d{{0,2}}({between})\d{{3}}(?:\1\d{{3}})*"
    return re.compile(rf"[-+]?{whole_part}(?:[{mark}]\d+)?")


# Both are indexed by the decimal mark.
_PLAIN = {mark: _plain_pattern(mark) for mark in ".,"}
_GROUPED = {mark: _grouped_pattern(mark) for mark in ".,"}


class _Spelling(NamedTuple):
    """How a table writes its numbers. `grouped` says that it is known to group digits in thousands."""

    decimal_mark: str
    grouped: bool


def _normalise(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    return cell.strip().translate(_TO_ASCII)


def is_number(cell: str) -> bool:
    """Return whether the cell is a number with either decimal mark."""
    cell = _normalise(cell)
    return any(pattern.fullmatch(cell) for pattern in (*_PLAIN.values(), *_GROUPED.values()))


def is_missing(cell: str) -> bool:
    """Return whether the cell is empty, or holds one of the usual signs of a missing value."""
    if cell[-1:].isdigit():  # Most cells do, and this test is much quicker than the pattern.
        return False
    return bool(_MISSING.fullmatch(_normalise(cell)))


def is_nonfinite(cell: str) -> bool:
    """Return whether the cell stands for a value that is missing or infinite."""
    return is_missing(cell) or bool(_INFINITE.fullmatch(_normalise(cell)))


def is_formula(cell: str) -> bool:
    return bool(_FORMULA.match(cell))


def resembles_value(cell: str) -> bool:
    """Return whether the cell could be a number, a mistyped one, a formula or the sign of a missing value."""
    return bool(_MISTYPED_NUMBER.match(cell)) or is_nonfinite(cell) or is_formula(cell)


def to_floats(
    source: Source, rows: Sequence[str], width: int, place: DescribePlace, separator: str | None
) -> np.ndarray:
    """Convert rows of `width` joined cells to a matrix. Refuse the first cell that is no finite number."""
    spelling = _find_spelling(source, rows, place, separator)
    if spelling.decimal_mark == ",":
        source.notes.append("decimal comma")

    values = np.empty((len(rows), width))
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = rows[start : start + _BLOCK_ROWS]
        converted = _convert_plain_block(block, spelling.decimal_mark)
        if converted is not None:
            values[start : start + _BLOCK_ROWS] = converted
            continue
        for i, row in enumerate(block, start):
            for j, cell in enumerate(row.split(JOINER)):
                value = _convert_cell(_normalise(cell), spelling)
                if not math.isfinite(value):
                    raise source.error(explain_bad_number(cell, spelling.decimal_mark), place(i, j))
                values[i, j] = value
    return values


def warn_of_thousands(
    source: Source, rows: Sequence[str], place: DescribePlace, separator: str | None
) -> None:
    """Warn if every point in rows of delimited text could mark thousands, as in 1.200 beside 950.

    The point has been read as the decimal mark. One cell such as 1.25 or 0.125 shows that this is right, and
    so do commas between the cells.
    """
    if source.options.decimal or separator == ",":
        return
    first_doubtful = None
    for i, row in enumerate(rows):
        if "," in row:
            return  # `_find_spelling` has weighed the two marks.
        if "." not in row:
            continue
        for j, cell in enumerate(map(_normalise, row.split(JOINER))):
            if "." not in cell:
                continue
            if not _GROUPED[","].fullmatch(cell):
                return
            first_doubtful = first_doubtful or f"{cell!r} in {place(i, j)}"
    if first_doubtful:
        source.warn(
            f"{first_doubtful} is read with three decimals; "
            "set decimal=, if its point marks thousands, or decimal=. if it does not"
        )


def _convert_plain_block(block: Sequence[str], decimal_mark: str) -> np.ndarray | None:
    """Convert the rows quickly with NumPy. Return None unless all their cells are plain finite numbers."""
    if decimal_mark == ",":
        if any("." in row for row in block):
            return None
        block = [row.replace(",", ".") for row in block]
    if not all(row.strip() for row in block):  # NumPy would skip an empty row.
        return None
    try:
        values = np.loadtxt(block, delimiter=JOINER, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _convert_cell(cell: str, spelling: _Spelling) -> float:
    """Return the value of a normalised cell, or NaN if it is no number in this spelling."""
    grouped = _GROUPED[spelling.decimal_mark].fullmatch(cell)
    if grouped:
        between_thousands = grouped[1]
        # A point, a comma or a plain space may be a typing error. An apostrophe or a thin space is not.
        if spelling.grouped or between_thousands not in "., ":
            cell = cell.replace(between_thousands, "")
    if not _PLAIN[spelling.decimal_mark].fullmatch(cell):
        return math.nan
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def explain_bad_number(cell: str, decimal_mark: str = ".") -> str:
    """Say why the cell is not read as a number, and what to do about it."""
    cell = _normalise(cell)
    shown = repr(cell[:40])
    if is_missing(cell):
        cause = "the cell is empty" if cell in ("", '""') else f"{shown} is not a finite number"
        return f"{cause}; fill it in, or set missing=drop to leave out the rows that lack a value"
    if is_formula(cell):
        return (
            f"{shown} is a formula with no saved result; "
            "open the file in a spreadsheet program, recalculate its formulas and save it"
        )
    if _PLAIN[decimal_mark].fullmatch(cell):
        return f"{shown} is too large for a float"
    if _GROUPED[decimal_mark].fullmatch(cell):
        return f"{shown} is ambiguous; set decimal={decimal_mark} if its digits are grouped in thousands"
    if is_number(cell):
        return f"{shown} does not have the decimal mark {decimal_mark!r}; correct it, or set decimal"
    return f"{shown} is not a finite number; correct it, or leave the column out (drop, columns)"


def _find_spelling(
    source: Source, rows: Sequence[str], place: DescribePlace, separator: str | None
) -> _Spelling:
    """Let each cell that is a number with only one of the two decimal marks vote for that mark."""
    if source.options.decimal:
        return _Spelling(source.options.decimal, grouped=True)
    # Without commas the mark is a point, except where semicolons suggest that 1.234 may be in the thousands.
    if separator != ";" and not any("," in row for row in rows):
        rows_with_spaces = (row for row in rows[:_SPELLING_SAMPLE] if " " in row)
        return _Spelling(".", grouped=any(map(_GROUPED_BY_SPACES.search, rows_with_spaces)))

    votes = {".": 0, ",": 0}
    grouped = False
    first_ambiguous = None
    for i, row in enumerate(rows):
        for j, cell in enumerate(map(_normalise, row.split(JOINER))):
            marks = _possible_decimal_marks(cell)
            if len(marks) == 1:
                votes[marks[0]] += 1
                grouped = grouped or not _PLAIN[marks[0]].fullmatch(cell)
            elif marks and first_ambiguous is None and ("," in cell or "." in cell):
                first_ambiguous = (cell, place(i, j))
        if sum(votes.values()) > _SPELLING_SAMPLE:
            break

    if first_ambiguous and not any(votes.values()):
        cell, its_place = first_ambiguous
        return _Spelling(_mark_from_separator(source, cell, its_place, separator), grouped=False)
    decimal_mark = "," if votes[","] > votes["."] else "."
    return _Spelling(decimal_mark, grouped)


_GROUPED_SPELLINGS = (_Spelling(".", grouped=True), _Spelling(",", grouped=True))


def _possible_decimal_marks(cell: str) -> list[str]:
    fitting = (spelling for spelling in _GROUPED_SPELLINGS if not math.isnan(_convert_cell(cell, spelling)))
    return [spelling.decimal_mark for spelling in fitting]


def _mark_from_separator(source: Source, cell: str, place: str, separator: str | None) -> str:
    """Read a cell such as 1,234 as a fraction if its mark is the usual one with this separator."""
    mark = "," if "," in cell else "."
    usual_mark = "," if separator == ";" else "."
    if mark != usual_mark:
        raise source.error(
            f"{cell!r} is ambiguous; set decimal={mark} if it has three decimals, "
            f"or decimal={_OTHER_MARK[mark]} if it is in the thousands",
            place,
        )
    if mark == ",":
        source.warn(f"{cell!r} is read with a decimal comma; if the comma marks thousands, set decimal=.")
    return mark
