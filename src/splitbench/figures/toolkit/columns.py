"""Read the columns of a table as plain arrays, and check the tables that users pass in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from splitbench.arrays import Array
from splitbench.errors import InputError


def floats(frame: pd.DataFrame, column: str) -> Array:
    """Return a numeric column as an array, with NaN for an empty cell."""
    return frame[column].to_numpy(dtype=float, na_value=np.nan)


def booleans(frame: pd.DataFrame, column: str) -> NDArray[np.bool_]:
    """Return a column of true and false as an array, with false for an empty cell."""
    return frame[column].to_numpy(dtype=bool, na_value=False)


def grouped(frame: pd.DataFrame, *columns: str) -> dict[Any, pd.DataFrame]:
    """Group the rows in order of appearance. A key is the value of one column, or a tuple for several."""
    by = list(columns) if len(columns) > 1 else columns[0]
    return dict(iter(frame.groupby(by, sort=False, observed=True, dropna=False)))


def require_one_instance(frame: pd.DataFrame, columns: Sequence[str], table: str) -> None:
    """Raise an `InputError` unless the rows have these columns of `table`, and belong to one instance."""
    for column in columns:
        if column not in getattr(frame, "columns", ()):
            raise InputError(f"expected rows of the table {table}, but these lack the column {column}")
    names = frame["instance"].unique()
    if len(names) > 1:
        raise InputError(
            f"the {table} are of {len(names)} instances; choose one, as in "
            f"{table}[{table}.instance == {names[0]!r}]"
        )
