"""The outcome of comparing two studies, and the line of text that names each difference."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from splitbench.experiment.tables import Row
from splitbench.verification.pairing import Mask, PairedRows, Pairing


@dataclass
class Comparison:
    """What a comparison found.

    Attributes:
        moved: a line on each value that moved, and on each row that only one study has.
        compared: the number of values that were compared.
        notes: what may explain a difference, but is none itself.
        objections: a line on each reason why the comparison proves nothing, even if no value moved.
        corrected: the number of values that format 1 lacked, or measured in a way since corrected.
    """

    moved: list[str] = field(default_factory=list)
    compared: int = 0
    notes: list[str] = field(default_factory=list)
    corrected: int = 0
    objections: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not (self.moved or self.objections)


def describe_unpaired(table: str, keys: Sequence[str], pairing: Pairing) -> list[str]:
    """Return a line on each row that only one of the studies has."""
    lines = []
    for rows, study in ((pairing.only_new, "the results"), (pairing.only_old, "the snapshot")):
        lines += [f"{table}: {_name(row, keys)}: only in {study}" for row in rows.to_dict("records")]
    return lines


def describe_moves(
    table: str, keys: Sequence[str], rows: PairedRows, column: str, moved: Mask, digits: int = 12
) -> list[str]:
    """Return a line on each row in which the column has moved, with its old and its new value."""
    lines = []
    for old_row, new_value in zip(rows.old[moved].to_dict("records"), rows.new[column][moved], strict=True):
        old = _as_text(old_row[column], digits)
        new = _as_text(new_value, digits)
        lines.append(f"{table}: {_name(old_row, keys)}: {column} was {old}, is {new}")
    return lines


def _name(row: Row, keys: Sequence[str]) -> str:
    """Name a row, as in "lasso, direct, drs, step 0.5". Keys that are text come first, and need no label."""
    parts = [row[key] for key in keys if isinstance(row[key], str) and row[key]]
    for key in ("step", "relaxation", "k"):
        if "relaxation" in keys and pd.notna(row.get(key)):
            parts.append(f"{key} {row[key]:.6g}")
    return ", ".join(parts)


def _as_text(value: Any, digits: int) -> str:
    if pd.isna(value) or value == "":
        return "empty"
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return str(value)
