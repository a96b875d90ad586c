"""Pair the rows of two versions of a table, and compare their cells.

Rows are paired by what they describe, not by their position, so their order does not count.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from splitbench.arrays import Array
from splitbench.experiment.tables import SWEEP
from splitbench.verification.tolerances import RATE_FLOOR, SAME_RUN

Mask = NDArray[np.bool_]  # It has an entry for each row.

METHOD_KEY = ("instance", "splitting", "method")
# The columns that tell the rows of a table apart. Runs, and their guarantees, also go by their step.
KEYS = {
    "instances": ("instance",),
    "runs": SWEEP,
    "guarantees": (*SWEEP, "guarantee"),
    "best_steps": SWEEP,
    "rules": (*SWEEP, "rule"),
    "skipped": METHOD_KEY,
    "failures": METHOD_KEY,
}
_KEYED_BY_STEP = ("runs", "guarantees")


@dataclass
class PairedRows:
    """Two versions of a table, in which rows of the same position describe the same thing."""

    new: pd.DataFrame
    old: pd.DataFrame

    def __len__(self) -> int:
        return len(self.old)

    def numbers(self, column: str) -> tuple[Array, Array]:
        """Return the new values and the old ones. A missing value is NaN."""
        return self.new[column].to_numpy(float), self.old[column].to_numpy(float)

    def old_numbers(self, column: str) -> Array:
        return self.old[column].to_numpy(float)

    def unequal(self, column: str) -> Mask:
        """Return where the two values differ at all. The column may have any type."""
        new = _with_empty_gaps(self.new[column])
        old = _with_empty_gaps(self.old[column])
        return new != old

    def moved(self, column: str, relative: float = 0.0, absolute: Any = 0.0) -> Mask:
        """Return where the number moved by more than the sum of the two limits, appeared or vanished."""
        new, old = self.numbers(column)
        within_limits = np.isfinite(old) & (np.abs(new - old) <= relative * np.abs(old) + absolute)
        both_missing = np.isnan(new) & np.isnan(old)
        return ~(within_limits | (new == old) | both_missing)

    def rate_limit(self, column: str, share: float) -> Array:
        """Return the absolute limit that is this share of the old rate's distance from 1."""
        return share * np.abs(1 - self.old_numbers(column)) + RATE_FLOOR


class Pairing(NamedTuple):
    """The rows that two versions of a table share, and those that only one of them has."""

    paired: PairedRows
    only_new: pd.DataFrame
    only_old: pd.DataFrame


def pair_rows(table: str, new: pd.DataFrame, old: pd.DataFrame) -> Pairing:
    """Pair the rows that have the same key and, where the table has steps, nearly the same step."""
    new_groups = _steps_by_key(table, new)
    old_groups = _steps_by_key(table, old)
    pairs: list[tuple[int, int]] = []
    for key in new_groups.keys() & old_groups.keys():
        pairs += _pair_by_step(new_groups[key], old_groups[key])
    return pairing_of(new, old, sorted(pairs))


def pairing_of(new: pd.DataFrame, old: pd.DataFrame, pairs: Sequence[tuple[int, int]] | Array) -> Pairing:
    """Return the pairing in which each pair holds the position of a new row and that of an old one."""
    new_rows, old_rows = np.array(pairs, int).reshape(-1, 2).T
    paired = PairedRows(new.iloc[new_rows].reset_index(drop=True), old.iloc[old_rows].reset_index(drop=True))
    only_new = new.iloc[np.setdiff1d(np.arange(len(new)), new_rows)]
    only_old = old.iloc[np.setdiff1d(np.arange(len(old)), old_rows)]
    return Pairing(paired, only_new, only_old)


def keys_of(rows: pd.DataFrame, columns: Sequence[str] = METHOD_KEY) -> pd.MultiIndex:
    """Return each row's values in these columns. NaN equals nothing, so a missing relaxation becomes 0."""
    return pd.MultiIndex.from_frame(rows[list(columns)].fillna(0))


def _with_empty_gaps(column: pd.Series) -> Any:
    return column.astype(object).where(column.notna(), "").to_numpy()


class _Step(NamedTuple):
    value: float
    row: int


def _steps_by_key(table: str, frame: pd.DataFrame) -> dict[tuple[Any, ...], list[_Step]]:
    """Group the rows by key, each group in order of step. Where steps do not count, all are 1."""
    steps = frame["step"].tolist() if table in _KEYED_BY_STEP else [1.0] * len(frame)
    groups = defaultdict(list)
    for row, key in enumerate(keys_of(frame, KEYS[table])):
        groups[key].append(_Step(steps[row], row))
    return {key: sorted(group) for key, group in groups.items()}


def _pair_by_step(new: list[_Step], old: list[_Step]) -> Iterator[tuple[int, int]]:
    """Walk through both sorted lists at once, and yield the rows of the steps that match."""
    i = j = 0
    while i < len(new) and j < len(old):
        if abs(new[i].value - old[j].value) <= SAME_RUN * old[j].value:
            yield new[i].row, old[j].row
            i += 1
            j += 1
        elif new[i] < old[j]:
            i += 1
        else:
            j += 1
