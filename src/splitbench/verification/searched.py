"""What two studies that searched for their steps are compared by, where rounding sent the searches apart."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from splitbench.experiment.tables import SWEEP
from splitbench.storage.study import Study
from splitbench.verification.tolerances import FOUND, STEP, TURNS, adaptive

_METHOD = ["instance", "splitting", "method"]
Key = tuple[str, str, str]


def without_turns(new: Study, old: Study) -> tuple[Study, Study, list[str], list[str]]:
    """The two without what such searches added; a line on each that rounding does not explain; and a note.

    A count that differs by one can decide which step is tried next. The coarse grids are still compared.
    """
    if not all(study.best_steps["trials"].notna().any() for study in (new, old)):
        return new, old, [], []
    ours, theirs = _found(new), _found(old)
    shared = sorted(ours.keys() & theirs.keys())
    if not (turned := [key for key in shared if not _alike(ours[key], theirs[key])]):
        return new, old, [], []
    chaotic = set(adaptive(old.runs))
    steady = [key for key in turned if key not in chaotic]
    now, before = (_fewest(study) for study in (new, old))
    moved = [
        f"runs: {', '.join(key)}: the fewest iterations were {before.get(key):g}, are {now.get(key):g}"
        for key in steady
        if not np.isclose(now.get(key, np.nan), before.get(key, np.nan), rtol=FOUND, atol=1, equal_nan=True)
    ]
    counts, totals = (pd.Series([key[2] for key in keys]).value_counts() for keys in (steady, shared))
    moved += [
        f"runs: {method}: {count} of its {totals[method]} searches found other steps"
        for method, count in counts.items()
        if count > max(TURNS * totals[method], 1)
    ]
    note = f"{len(turned):,} of {len(shared):,} searches found other steps, as rounding can make a few"
    return _trimmed(new, turned), _trimmed(old, turned), moved, [note]


def _found(study: Study) -> dict[Key, list[tuple[Any, ...]]]:
    """The runs that each search added."""
    runs = study.runs.fillna({"relaxation": 0})
    found: dict[Key, list[tuple[Any, ...]]] = {key: [] for key in _index(runs).unique()}
    for row in sorted(runs.loc[runs["searched"], [*SWEEP, "step"]].itertuples(index=False)):
        found[row[:3]].append(row[3:])
    return found


def _alike(ours: list[tuple[Any, ...]], theirs: list[tuple[Any, ...]]) -> bool:
    pairs = zip(ours, theirs, strict=False)
    return len(ours) == len(theirs) and all(a[:2] == b[:2] and abs(a[2] / b[2] - 1) <= STEP for a, b in pairs)


def _fewest(study: Study) -> dict[Key, float]:
    counts = study.runs["iterations_to_target"].where(study.runs["in_range"])
    return counts.groupby([study.runs[name] for name in _METHOD]).min().to_dict()  # type: ignore[no-any-return]


def _trimmed(study: Study, turned: list[Key]) -> Study:
    part, runs, key = copy.copy(study), study.runs, [*SWEEP, "step"]
    dropped = runs["searched"] & _index(runs).isin(turned)
    gone, checks = (
        pd.MultiIndex.from_frame(rows[key].fillna(0)) for rows in (runs[dropped], study.guarantees)
    )
    part.runs, part.guarantees = runs[~dropped], study.guarantees[~checks.isin(gone)]
    part.best_steps, part.rules = (
        rows[~_index(rows).isin(turned)] for rows in (study.best_steps, study.rules)
    )
    return part


def _index(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[_METHOD])
