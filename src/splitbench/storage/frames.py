"""CSV tables as DataFrames whose types depend on the column's name, never on what the study holds."""

import csv
import io
import lzma
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from splitbench.errors import InputError
from splitbench.experiment.tables import COLUMNS, Row
from splitbench.storage import cells
from splitbench.storage.files import FORMAT

TEXT = {"instance", "family", "group", "splitting", "method", "status", "verdict", "note", "setting"}
TEXT |= {"measure", "guarantee", "path", "reason", "error", "start", "source", "parameters"}
TEXT |= {"reasons", "rule", "kind", "name", "printed"}
SWITCHES = {"in_range": "bool", "featured": "bool", "searched": "bool", "at_edge": "boolean"}
COUNTS = {"iterations", "k", "calls"}
COUNTS_WITH_GAPS = {"identified", "gradient_calls", "prox_calls", "iterations_to_target", "calls_to_target"}
COUNTS_WITH_GAPS |= {
    "iteration",
    "violated_at",
    "published_iterations",
    "tight_iterations",
    "fastest_iterations",
    "trials",
    "overhead",
}
# The format in which a column was added. In a table of an earlier format it is read as empty, or false.
ADDED_IN = {"parameters": 2, "certified": 2, "witness": 2, "searched": 3, "trials": 3, "first_seconds": 3}
ADDED_IN["reasons"] = 4
# Before 3.1, pandas reads the last bit of a float wrongly unless it is asked not to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def column_type(table: str, column: str) -> str:
    if column in TEXT and not (column == "error" and table.endswith("traces")):
        return "str"
    return SWITCHES.get(column) or ("int64" if column in COUNTS else "float64")


def read_frame(table: str, source: Path | bytes, version: int = FORMAT) -> pd.DataFrame:
    """A missing number is NaN, and missing text is the empty string."""
    try:
        return _instances(source) if table == "instances" else _fixed(table, source, version)
    except (ValueError, TypeError, OSError, EOFError, csv.Error, lzma.LZMAError) as error:
        place = source if isinstance(source, Path) else table
        raise InputError(f"{place}: not a table of {table}: {str(error).strip()}") from None


def frame_of(table: str, rows: Sequence[Row]) -> pd.DataFrame:
    """What storing the rows and reading them would give."""
    columns = {}
    for name in COLUMNS[table]:
        kind, values = column_type(table, name), [row[name] for row in rows]
        if kind in ("str", "boolean"):
            columns[name] = pd.array([v or "" for v in values] if kind == "str" else values, kind)
        else:
            columns[name] = np.array(values, kind)
    return pd.DataFrame(columns)


def frame_bytes(table: str, frame: pd.DataFrame) -> bytes:
    plain = frame.astype(object).where(frame.notna(), None)
    if table == "instances":
        return cells.instance_table(plain.to_dict("records"))
    columns = [map(cells.whole, plain[name]) if name in COUNTS_WITH_GAPS else plain[name] for name in plain]
    return cells.lines([frame.columns]) + cells.lines(zip(*columns, strict=True))


def _csv(source: Path | bytes, **options: object) -> pd.DataFrame:
    file = io.BytesIO(source) if isinstance(source, bytes) else source
    return pd.read_csv(file, keep_default_na=False, **_EXACT, **options)


def _fixed(table: str, source: Path | bytes, version: int) -> pd.DataFrame:
    types = {name: column_type(table, name) for name in COLUMNS[table]}
    gaps = {name: [""] for name, kind in types.items() if kind != "str"}
    frame = _csv(source, dtype=types | {"searched": "boolean"}, na_values=gaps)
    for name in (name for name in types if name not in frame and ADDED_IN.get(name, 1) > version):
        frame[name] = pd.Series({"str": "", "bool": False}.get(types[name]), frame.index, types[name])
    if "searched" in frame:
        frame["searched"] = frame["searched"].fillna(False).astype(bool)
    if missing := [name for name in types if name not in frame]:
        raise ValueError(f"it has no column {missing[0]}")
    for name in types.keys() - gaps:
        if marked := {text: text[1:] for text in frame[name].dropna().unique() if text.startswith("'")}:
            frame[name] = frame[name].replace(marked)
    return frame


def _instances(source: Path | bytes) -> pd.DataFrame:
    columns = {}
    for name, texts in _csv(source, dtype=object).fillna("").items():
        values = [cells.value_of(text) for text in texts]
        kinds = {type(value) for value in values}
        if name in ("instance", "family", "group", "start", "source"):
            columns[name] = pd.Series([text.removeprefix("'") for text in texts], dtype="str")
        elif kinds in ({int}, {bool}):
            columns[name] = pd.Series(values)
        else:
            numeric = kinds <= {int, float, type(None)}
            columns[name] = pd.Series(values, dtype="float64" if numeric else object)
    if "instance" not in columns:
        raise ValueError("it has no column instance")
    return pd.DataFrame(columns)
