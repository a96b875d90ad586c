"""Compare two studies bit for bit, in every value that is not a time.

This shows that a change to the code has changed no result. It is meant for two runs on one machine. It covers
what the ordinary comparison leaves out too: the notes, the traces and the estimates. Only the order of the
rows does not count.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from splitbench.experiment.tables import SWEEP
from splitbench.storage.study import Study
from splitbench.verification import timed
from splitbench.verification.differences import Comparison, describe_moves, describe_unpaired
from splitbench.verification.pairing import KEYS, Pairing, pairing_of

TIMES = {
    "timings": ("setup_seconds", "seconds", "seconds_per_iteration", "first_seconds"),
    "comparison": timed.TIMES,
}
ALL_DIGITS = 17  # So many significant digits tell any two doubles apart.

_RUN = (*SWEEP, "step")
_KEYS = KEYS | {
    "runs": _RUN,
    "guarantees": (*_RUN, "guarantee"),
    "traces": (*_RUN, "k"),
    "tuned_traces": (*_RUN, "k"),
    "timings": _RUN,
    "comparison": timed.SOLVER_KEY,
    "accuracies": (*_RUN, "accuracy"),
    "names": ("instance", "kind", "name"),
}


def compare_table(table: str, new: pd.DataFrame, old: pd.DataFrame, comparison: Comparison) -> None:
    """Add every difference between two versions of a table to the comparison."""
    keys = _KEYS[table]
    if table == "comparison":
        new, old = timed.without_timed_rows(new, old)
    pairing = _pair_equal_keys(new, old, keys)
    comparison.moved += describe_unpaired(table, keys, pairing)
    # The columns of `instances` are the parameters of its families, so the two may have different ones.
    for column in new.columns.symmetric_difference(old.columns):
        study = "the results" if column in new else "the snapshot"
        comparison.moved.append(f"{table}: the column {column} is only in {study}")
    rows = pairing.paired
    for column in old.columns.intersection(new.columns, sort=False):
        if column in TIMES.get(table, ()):
            continue
        comparison.compared += len(rows)
        comparison.moved += describe_moves(table, keys, rows, column, rows.unequal(column), ALL_DIGITS)


def compare_estimates(new: Study, old: Study, comparison: Comparison) -> None:
    """Add each signal or image that differs between the studies to the comparison."""
    new_estimates: Mapping[Any, Any] = new.estimates
    old_estimates: Mapping[Any, Any] = old.estimates
    for key in sorted({*new_estimates, *old_estimates}):
        name = ", ".join(str(part) for part in key if part != "")
        if key not in old_estimates:
            comparison.moved.append(f"estimates: {name}: only in the results")
        elif key not in new_estimates:
            comparison.moved.append(f"estimates: {name}: only in the snapshot")
        else:
            old_estimate = old_estimates[key]
            comparison.compared += np.size(old_estimate)
            if not np.array_equal(new_estimates[key], old_estimate, equal_nan=True):
                comparison.moved.append(f"estimates: {name}: the arrays differ")


def _pair_equal_keys(new: pd.DataFrame, old: pd.DataFrame, keys: Sequence[str]) -> Pairing:
    """Pair the rows whose keys are equal. Rows that share a key are paired in the order of their tables."""

    def numbered(frame: pd.DataFrame) -> pd.DataFrame:
        rows = frame[list(keys)].reset_index(drop=True)
        return rows.assign(repeat=rows.groupby(list(keys), dropna=False).cumcount(), row=rows.index)

    pairs = numbered(new).merge(numbered(old), on=[*keys, "repeat"], suffixes=("_new", "_old"))
    return pairing_of(new, old, pairs[["row_new", "row_old"]].to_numpy())
