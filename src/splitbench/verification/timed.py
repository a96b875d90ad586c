"""Compare what the tables `comparison` and `accuracies` hold besides times.

Times depend on the machine, and so does every row that a time limit has touched. Of the others we compare
whether the accuracy was reached, and in how many iterations. A tuned run may take another step after a change
in rounding, so only rows with the same step are paired.
"""

import numpy as np
import pandas as pd

from splitbench.experiment.comparison.options import NOT_INSTALLED, REACHED, TIME_LIMIT, TUNING_CUT_SHORT
from splitbench.experiment.tables import SWEEP
from splitbench.storage.study import Study
from splitbench.verification import tolerances
from splitbench.verification.chance import adaptive_methods
from splitbench.verification.differences import Comparison, describe_moves
from splitbench.verification.pairing import PairedRows, keys_of, pairing_of

TIMES = ("seconds", "seconds_low", "seconds_high", "tuning_seconds", "repeats")
SOLVER_KEY = ("instance", "solver", "tuned", "accuracy")
_COUNT_KEY = (*SWEEP, "accuracy")


def without_timed_rows(new: pd.DataFrame, old: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both versions of `comparison` without the rows that, in either, depend on the machine."""
    both = pd.concat([new, old])
    is_timed = both["status"].isin([TIME_LIMIT, NOT_INSTALLED]) | both["note"].str.startswith(
        TUNING_CUT_SHORT
    )
    timed = keys_of(both[is_timed], SOLVER_KEY)
    return new[~keys_of(new, SOLVER_KEY).isin(timed)], old[~keys_of(old, SOLVER_KEY).isin(timed)]


def compare_timed(new: Study, old: Study, comparison: Comparison) -> None:
    """Add the differences in both tables to the comparison."""
    rows = _paired(*without_timed_rows(new.comparison, old.comparison), SOLVER_KEY)
    # An answer that just misses an accuracy may just reach it on another machine.
    worse_error = np.maximum(*(np.nan_to_num(errors, nan=np.inf) for errors in rows.numbers("error")))
    is_clear_miss = worse_error > tolerances.NEAR_MISS * rows.old_numbers("accuracy")
    reached_by_one = (rows.new["status"] == REACHED).to_numpy() != (rows.old["status"] == REACHED).to_numpy()
    comparison.moved += describe_moves(
        "comparison", SOLVER_KEY, rows, "status", reached_by_one & is_clear_miss
    )
    comparison.compared += len(rows)

    # The counts of an adaptive method are chaotic, and only the runs of a sweep show which methods those are.
    steady = set(old.runs["method"]) - set(adaptive_methods(old.runs).get_level_values("method"))
    _compare_counts("comparison", rows, SOLVER_KEY, "iterations", rows.old["solver"].isin(steady), comparison)
    rows = _paired(new.accuracies, old.accuracies, _COUNT_KEY)
    _compare_counts(
        "accuracies", rows, _COUNT_KEY, "iterations_to_target", rows.old["method"].isin(steady), comparison
    )


def _paired(new: pd.DataFrame, old: pd.DataFrame, keys: tuple[str, ...]) -> PairedRows:
    """Pair the rows that have the same key, and the same step if they have one."""

    def numbered(frame: pd.DataFrame) -> pd.DataFrame:
        return frame[[*keys, "step"]].assign(row=np.arange(len(frame)))

    pairs = numbered(new).merge(numbered(old), on=list(keys), suffixes=("_new", "_old"))
    other_step = (pairs["step_new"] / pairs["step_old"] - 1).abs() > tolerances.SAME_RUN
    return pairing_of(new, old, pairs.loc[~other_step, ["row_new", "row_old"]].to_numpy()).paired


def _compare_counts(
    table: str,
    rows: PairedRows,
    keys: tuple[str, ...],
    column: str,
    is_steady: pd.Series,
    comparison: Comparison,
) -> None:
    """A fine accuracy may lie near the noise, so its count gets the tolerance of a whole run's length."""
    new, old = rows.numbers(column)
    compared = is_steady.to_numpy() & np.isfinite(new + old)
    moved = compared & rows.moved(column, tolerances.RUN_LENGTH, absolute=1)
    comparison.moved += describe_moves(table, keys, rows, column, moved)
    comparison.compared += int(compared.sum())
