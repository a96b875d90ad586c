"""Pairs the rows of two studies, and names each cell that differs by more than `tolerances` allows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from splitbench.compat.corrections import Correction, corrections
from splitbench.compat.results import comparable, format_of
from splitbench.experiment.tables import SWEEP
from splitbench.storage.study import Study
from splitbench.verification import tolerances
from splitbench.verification.searched import without_turns

SAME_STEP = 1e-4  # relative; steps that differ by more belong to different runs

_METHOD = ("instance", "splitting", "method")
_KEYS = {
    "instances": ("instance",),
    "runs": SWEEP,
    "guarantees": (*SWEEP, "guarantee"),
    "best_steps": SWEEP,
    "rules": (*SWEEP, "rule"),
    "skipped": _METHOD,
    "failures": _METHOD,
}
_RULES = {
    "instances": tolerances.instances,
    "runs": tolerances.runs,
    "guarantees": tolerances.guarantees,
    "best_steps": tolerances.best_steps,
    "rules": tolerances.rules,
}


@dataclass
class Comparison:
    moved: list[str] = field(default_factory=list)  # a line on each number that moved, and each missing row
    compared: int = 0  # cells
    notes: list[str] = field(default_factory=list)  # what may explain a move, but is none
    corrected: int = 0  # cells that format 1 lacked, or measured in a way that has since been corrected

    @property
    def ok(self) -> bool:
        return not self.moved


def compare(new: Study, old: Study) -> Comparison:
    new, old, notes = comparable(new, old)
    new, old, moved, turns = without_turns(new, old)
    found = Comparison(moved, notes=notes + turns)
    shared = set(new.instances["instance"]) & set(old.instances["instance"])
    formats, corrected = (format_of(new), format_of(old)), list[Correction]()
    for table, keys in _KEYS.items():
        frames = [getattr(study, table) for study in (new, old)]
        if table not in ("instances", "failures"):  # a missing instance is one line, not one for each run
            frames = [frame[frame["instance"].isin(shared)] for frame in frames]
        pairs, *alone = _pair(frames[0], frames[1], keys, table in ("runs", "guarantees"))
        for frame, rows, where in zip(frames, alone, ("the results", "the snapshot"), strict=True):
            names = (_name(row, keys) for row in _records(frame, rows))
            found.moved += [f"{table}: {name}: only in {where}" for name in names]
        if table in _RULES:
            a, b = (frame.iloc[pairs[:, side]].reset_index(drop=True) for side, frame in enumerate(frames))
            with np.errstate(all="ignore"):
                if table == "runs" and min(formats) == 1 < max(formats):
                    later, earlier = (a, b) if formats[1] == 1 else (b, a)
                    corrected = corrections(tolerances.Paired(later, earlier, earlier), old.instances)
                _compare_cells(table, tolerances.Paired(a, b, old.runs), corrected, found)
    return found


def _compare_cells(
    table: str, paired: tolerances.Paired, corrected: list[Correction], found: Comparison
) -> None:
    def lines(column: str, mask: Any) -> list[str]:
        rows = np.flatnonzero(mask)
        return [
            f"{table}: {_name(old, _KEYS[table])}: "
            f"{column} was {_shown(old[column])}, is {_shown(new[column])}"
            for new, old in zip(_records(paired.new, rows), _records(paired.old, rows), strict=True)
        ]

    for column, wrong, applies in _RULES[table](paired):
        found.compared += int(np.broadcast_to(applies, len(wrong)).sum())
        moved = wrong & applies
        for one in corrected:
            if own := lines(column, moved & (explained := one.explains(table, column, paired.old))):
                found.notes.append(f"{own[0]} (one of {len(own):,} corrections: {one.cause})")
                found.corrected, moved = found.corrected + len(own), moved & ~explained
        excused = tolerances.by_chance(paired, column, moved)
        found.moved += lines(column, moved & ~excused)
        if own := lines(column, excused):
            found.notes.append(f"{own[0]} (not counted: one of {len(own):,} that rounding can move)")


def _pair(
    new: pd.DataFrame, old: pd.DataFrame, keys: tuple[str, ...], stepped: bool
) -> tuple[Any, list[int], list[int]]:
    """The positions of the rows that match, and of those in each table that have no match."""
    groups: dict[tuple[Any, ...], tuple[list[Any], list[Any]]] = defaultdict(lambda: ([], []))
    for side, frame in enumerate((new, old)):
        steps = frame["step"].tolist() if stepped else [1.0] * len(frame)
        for row, key in enumerate(zip(*(frame[name].fillna(0).tolist() for name in keys), strict=True)):
            groups[key][side].append((steps[row], row))
    pairs = [pair for sides in groups.values() for pair in _by_step(*map(sorted, sides))]
    alone = [sorted(set(range(len(f))) - {pair[side] for pair in pairs}) for side, f in enumerate((new, old))]
    return np.array(sorted(pairs), int).reshape(-1, 2), alone[0], alone[1]


def _by_step(new: list[tuple[float, int]], old: list[tuple[float, int]]) -> Iterator[tuple[int, int]]:
    i = j = 0
    while i < len(new) and j < len(old):
        if abs(new[i][0] - old[j][0]) <= SAME_STEP * old[j][0]:
            yield new[i][1], old[j][1]
            i, j = i + 1, j + 1
        elif new[i] < old[j]:
            i += 1
        else:
            j += 1


def _records(frame: pd.DataFrame, rows: Any) -> list[dict[str, Any]]:
    return frame.iloc[rows].to_dict("records")


def _name(row: dict[str, Any], keys: tuple[str, ...]) -> str:
    parts = [row[key] for key in keys if key != "relaxation" and row[key]]
    if "relaxation" in keys:
        parts += [f"{key} {row[key]:.6g}" for key in ("step", "relaxation") if pd.notna(row.get(key))]
    return ", ".join(parts)


def _shown(value: Any) -> str:
    if pd.isna(value) or value == "":
        return "empty"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
