"""Find the columns that a user has chosen by name or by number.

Users count columns from 1. The positions returned here count from 0.
"""

import unicodedata
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from splitbench.errors import unknown
from splitbench.readers.source import Source

Column = str | int

# The search for a similar name is slow, so it is limited to this many.
_MAX_NAMES_COMPARED = 10_000


def find_name(source: Source, kind: str, name: str, names: Sequence[str]) -> int:
    """Return the position of the column or sheet `name`. Case matters only where it tells two names apart."""
    matches = [j for j, other in enumerate(names) if other == name]
    if not matches:
        matches = [j for j, other in enumerate(names) if _normalise(other) == _normalise(name)]
    if len(matches) > 1:
        numbers = " and ".join(str(j + 1) for j in matches[:5])
        raise source.error(f"{name!r} names {kind}s {numbers}; give the number of the one you mean")
    if matches:
        return matches[0]

    # A number from the command line may arrive as text.
    if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(names):
        return int(name) - 1

    cause = str(unknown(kind, name, names[:_MAX_NAMES_COMPARED]))
    if source.lacks_header:
        # The header was probably skipped as a title or a comment, which the notes will show.
        cause += f" (read as: {'; '.join(source.notes)})"
    raise source.error(cause)


def _normalise(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_column(source: Source, column: Column, names: Sequence[str]) -> int:
    """Return the position of a column that is given by its name or its number."""
    if isinstance(column, str):
        return find_name(source, "column", column, names)
    if isinstance(column, bool) or not isinstance(column, Integral):
        raise source.error(f"{column!r} is not a column's name or number; put a name in quotes")

    is_also_a_name = str(column) in names
    if not 1 <= column <= len(names):
        cause = f"there is no column {column}: they count from 1 to {len(names)}"
        if is_also_a_name:
            cause += f"; for the column named {column}, put the name in quotes"
        raise source.error(cause)
    if is_also_a_name and names[column - 1] != str(column):
        source.warn(f"{column} is taken as a position, not as the column named {str(column)!r}")
    return int(column) - 1


def find_columns(source: Source, columns: Sequence[Column], names: Sequence[str]) -> list[int]:
    """Return the positions of several columns, none of which may be listed twice."""
    if isinstance(columns, str | int):
        columns = [columns]
    positions = [find_column(source, column, names) for column in columns]
    seen = set()
    for position in positions:
        if position in seen:
            raise source.error(f"column {names[position]!r} is listed twice")
        seen.add(position)
    return positions


def find_row_number_columns(values: np.ndarray) -> list[int]:
    """Return the columns of a matrix that count upwards in steps of one, as row numbers do."""
    row_count = len(values)
    if row_count < 3:
        return []
    starts_a_count = values[0] % 1 == 0
    if row_count < 10:
        # A short run of integers is too likely to be data, unless it starts where counting does.
        starts_a_count &= np.isin(values[0], (0, 1))
    candidates = np.flatnonzero(starts_a_count & (values[1] == values[0] + 1))
    offsets = np.arange(row_count)
    return [int(j) for j in candidates if np.array_equal(values[:, j], values[0, j] + offsets)]
