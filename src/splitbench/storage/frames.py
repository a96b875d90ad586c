"""Convert a study's tables between CSV and DataFrames.

A column's type follows from its name, never from its content. So code that works on one study works on all,
even where a column is empty or an instance is called `007`. A missing number is NaN, and missing text is the
empty string. Only `instances` has no fixed columns, since they are the parameters of its families.
"""

import csv
import io
import lzma
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from splitbench.compat.tables import add_later_columns
from splitbench.errors import InputError
from splitbench.experiment.tables import COLUMNS, Row
from splitbench.storage import cells
from splitbench.storage.files import FORMAT

_TEXT_COLUMNS = {
    *("instance", "family", "splitting", "method", "parameters", "setting", "measure", "guarantee", "rule"),
    *("status", "verdict", "note", "reasons", "reason", "path", "kind", "name", "printed"),
    *("target", "solver", "version"),
}
_TEXT_COLUMNS_OF_INSTANCES = ("instance", "family", "group", "start", "source")
# The columns that are neither text nor float. The type "boolean" allows gaps, and "bool" does not.
_OTHER_TYPES = {
    "in_range": "bool",
    "featured": "bool",
    "searched": "bool",
    "tuned": "bool",
    "at_edge": "boolean",
    "iterations": "int64",
    "k": "int64",
    "calls": "int64",
}
# These counts may be missing, so they are floats in a DataFrame. They are written as whole numbers.
_COUNTS_WITH_GAPS = {
    *("identified", "gradient_calls", "prox_calls", "iterations_to_target", "calls_to_target", "iteration"),
    *("violated_at", "published_iterations", "tight_iterations", "fastest_iterations", "trials", "overhead"),
    *("worst_step_until", "repeats", "iterations"),
}


def column_type(table: str, column: str) -> str:
    """Return the type that a column has in pandas."""
    if column in _TEXT_COLUMNS or (table, column) == ("failures", "error"):
        return "str"
    if (table, column) == ("comparison", "iterations"):
        return "float64"  # A baseline has none.
    return _OTHER_TYPES.get(column, "float64")


def read_frame(table: str, source: Path | bytes, version: int = FORMAT) -> pd.DataFrame:
    """Read a table from a file or from its bytes. One of an earlier format gains the later columns."""
    try:
        if table == "instances":
            return _read_instances(source)
        return _read_fixed_columns(table, source, version)
    except (ValueError, TypeError, OSError, EOFError, csv.Error, lzma.LZMAError) as error:
        place = source if isinstance(source, Path) else table
        raise InputError(f"{place}: not a table of {table}: {str(error).strip()}") from None


def frame_of(table: str, rows: Sequence[Row]) -> pd.DataFrame:
    """Return the DataFrame that storing and reading the rows would give, without the time that takes."""
    text_type = pd.api.types.pandas_dtype("str")
    columns: dict[str, Any] = {}
    for name in COLUMNS[table]:
        dtype = column_type(table, name)
        values = list(map(itemgetter(name), rows))
        if dtype == "str":
            columns[name] = pd.array([text or "" for text in values], text_type)
        elif dtype == "boolean":
            columns[name] = pd.array(values, dtype)
        else:
            columns[name] = np.array(values, dtype)
    return pd.DataFrame(columns, copy=False)


def frame_bytes(table: str, frame: pd.DataFrame) -> bytes:
    """Return the CSV file of a table."""
    values = frame.astype(object).where(frame.notna(), None)
    if table == "instances":
        return cells.instance_table(values.to_dict("records"))
    columns = []
    for name, column in values.items():
        columns.append(map(cells.int_if_whole, column) if name in _COUNTS_WITH_GAPS else column)
    rows = zip(*columns, strict=True)
    return cells.csv_lines([frame.columns]) + cells.csv_lines(rows)


def _read_csv(source: Path | bytes, **options: object) -> pd.DataFrame:
    file = io.BytesIO(source) if isinstance(source, bytes) else source
    major, minor = map(int, pd.__version__.split(".")[:2])
    if (major, minor) < (3, 1):
        options["float_precision"] = "round_trip"  # Without this, the last bit of a float may be wrong.
    return pd.read_csv(file, keep_default_na=False, **options)


def _read_fixed_columns(table: str, source: Path | bytes, version: int) -> pd.DataFrame:
    types = {name: column_type(table, name) for name in COLUMNS[table]}
    text_columns = [name for name in types if types[name] == "str"]
    empty_is_missing = {name: [""] for name in types if name not in text_columns}
    # A run that no search added may leave `searched` empty.
    frame = _read_csv(source, dtype=types | {"searched": "boolean"}, na_values=empty_is_missing)
    if "searched" in frame:
        frame["searched"] = frame["searched"].fillna(False).astype(bool)

    add_later_columns(frame, types, version)
    for name in types:
        if name not in frame:
            raise ValueError(f"it has no column {name}")
    for name in text_columns:
        frame[name] = _without_apostrophes(frame[name])
    return frame


def _without_apostrophes(column: pd.Series) -> pd.Series:
    """Take off the apostrophes that `cells.to_cell` adds. A long column has few distinct texts to look at."""
    marked = [text for text in column.dropna().unique() if text.startswith("'")]
    if not marked:
        return column
    return column.replace({text: text[1:] for text in marked})


def _read_instances(source: Path | bytes) -> pd.DataFrame:
    texts = _read_csv(source, dtype=object).fillna("")
    if "instance" not in texts:
        raise ValueError("it has no column instance")
    return pd.DataFrame({name: _instance_column(name, texts[name]) for name in texts})


def _instance_column(name: str, texts: pd.Series) -> pd.Series:
    """Return a column of `instances` in the narrowest type that holds its values."""
    if name in _TEXT_COLUMNS_OF_INSTANCES:
        return pd.Series([text.removeprefix("'") for text in texts], dtype="str")
    values = [cells.from_cell(text) for text in texts]
    types = {type(value) for value in values}
    if types in ({int}, {bool}):
        return pd.Series(values)
    if types <= {int, float, type(None)}:
        return pd.Series(values, dtype="float64")
    return pd.Series(values, dtype=object)
