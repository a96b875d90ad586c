"""Write rows as CSV, so that floats keep every bit and text stays text.

A spreadsheet runs a cell such as `=1+1` as a formula, and turns `007` into a number. So text that could pass
for anything else is written with a leading apostrophe, which reading takes off again. A missing value is an
empty cell.
"""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

# Every table of instances begins with these columns. The parameters of its families follow.
INSTANCE_COLUMNS = ("instance", "family", "n", "objective", "certificate", "group", "seed")

_NEEDS_APOSTROPHE = re.compile(
    r"""
      \s* [=+\-@']                                  # a formula, or a text with its own apostrophe
    | [\t\r\n]                                      # a character that a spreadsheet would skip
    | \s* [\d.] [\d\s.,:/_eE%+-]* \s* $             # a number, a date or a time
    | \s* (true | false | nan | inf | infinity) \s* $
    """,
    re.IGNORECASE | re.VERBOSE,
)
_KEYWORDS = {"": None, "True": True, "False": False}
_LARGEST_COUNT = 1e15  # Every whole number up to here is exact as a double.


def to_cell(value: Any) -> str:
    """Return the text that stands for a value in a table. A list or a mapping is written as JSON."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | int | float):
        return repr(value)
    text = json.dumps(value, default=str) if isinstance(value, list | tuple | dict) else str(value)
    if _NEEDS_APOSTROPHE.match(text):
        return "'" + text
    return text


def from_cell(text: str) -> Any:
    """Undo `to_cell`, in a column that may hold any type. A list stays in its JSON form."""
    if text.startswith("'"):
        return text[1:]
    if text in _KEYWORDS:
        return _KEYWORDS[text]
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text)
    return text


def csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    """Return rows of values as lines of CSV, which may be joined to other lines of the same table."""
    text = io.StringIO()
    # The writer quotes a cell that holds a character of its line end. We want that for both CR and LF, but
    # want lines that end in LF alone. So it ends each line in CR LF, and we overwrite those two characters.
    writer = csv.writer(text, lineterminator="\r\n")
    for row in rows:
        writer.writerow(map(to_cell, row))
        text.seek(text.tell() - len("\r\n"))
        text.write("\n")
        text.truncate()
    return text.getvalue().encode(errors="backslashreplace")


def csv_rows(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> bytes:
    """Return these columns of the rows as lines of CSV, without a header."""
    return csv_lines([row.get(column) for column in columns] for row in rows)


def instance_table(rows: Sequence[Mapping[str, Any]]) -> bytes:
    """Return the whole table of instances. An instance that belongs to no group is its own."""
    columns = dict.fromkeys(INSTANCE_COLUMNS)
    completed_rows = []
    for row in rows:
        columns |= dict.fromkeys(row)
        values = {column: int_if_whole(value) for column, value in row.items()}
        completed_rows.append({"group": values["instance"]} | values)
    return csv_lines([columns]) + csv_rows(completed_rows, list(columns))


def int_if_whole(value: Any) -> Any:
    """Return 10.0 as 10. A count should look the same in a column with gaps, which pandas makes float."""
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_COUNT:
        return int(value)
    return value
