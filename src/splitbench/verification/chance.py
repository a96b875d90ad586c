"""Excuse the few values that rounding can move beyond their tolerance.

A *move* is a difference between the two studies. Some results hang on a comparison that rounding can tip, and
then they move further than others:

- In a line search, a step that is too long lets rounding errors grow until a trial is rejected. Rounding
  decides when that happens, and the run differs from there on. So it is with any step that adapts.
- The iterations on which a rate is fitted may end elsewhere, which makes `measured_error` jump. The
  semidefinite solver may stall, which makes `certified` jump.
- A threshold decides whether a rate is read from a line or from the run's modes. So `measured` may jump
  within its interval, and the step at which it is least may follow.
- Arnoldi iteration may just fail to converge, which leaves `local` and `identified` empty.
- A short pilot run chooses a step for the table `rules`, by comparing counts.

Such moves are excused only while they are few, since a real change moves most rows. An adaptive run may
never change between converging and diverging. Its counts may move only by a limited factor, unless the method
is chaotic. Anderson acceleration is, and shows it by many counts that rise and many that fall.
"""

import numpy as np
import pandas as pd

from splitbench.measurement.reasons import Reason, has_reason
from splitbench.verification import tolerances
from splitbench.verification.columns import CRITERIA
from splitbench.verification.pairing import Mask, PairedRows, keys_of

_COUNTS = {
    *("iterations", "gradient_calls", "prox_calls", "iterations_to_target", "calls_to_target"),
    *("published_iterations", "tight_iterations", "fastest_iterations"),
}
# The columns that follow from the course of a run. Its constants, theoretical rates and verdict are never
# excused.
_MEASURED_COLUMNS = {
    *_COUNTS,
    *CRITERIA,
    *("status", "measured", "measured_error", "worst_step", "identified", "worst_ratio", "cost", "at_edge"),
}


def excused_moves(table: str, rows: PairedRows, column: str, moved: Mask, old_runs: pd.DataFrame) -> Mask:
    """Return those of the column's moves that rounding explains."""
    excused = np.zeros(len(rows), bool)
    if not moved.any():
        return excused
    if table == "rules":
        are_few = moved.sum() <= max(tolerances.PILOT_ROWS * len(rows), 1)
        return moved if are_few else excused
    if column in _MEASURED_COLUMNS:
        excused = _excused_as_adaptive(rows, column, moved, old_runs)
    jumps = moved & ~excused & _may_jump(rows, column)
    # This best step follows from the measured rates, so its jumps are counted against those.
    values = old_runs["measured"] if column == "measured_step" else rows.old[column]
    if jumps.sum() <= tolerances.JUMPING_ROWS * values.count():
        return excused | jumps
    return excused


def _may_jump(rows: PairedRows, column: str) -> Mask:
    """Return the rows in which a move of this column has the signs of a tipped threshold."""
    if column == "measured":
        return np.abs(np.subtract(*rows.numbers(column))) <= np.add(*rows.numbers("measured_error"))
    if column in ("local", "identified"):
        is_empty = np.isnan(np.subtract(*rows.numbers(column)))
        in_new, in_old = (
            has_reason(runs["reasons"], Reason.RADIUS_NOT_FOUND) for runs in (rows.new, rows.old)
        )
        return is_empty & (in_new.to_numpy() != in_old.to_numpy())
    return np.full(len(rows), column in ("measured_error", "measured_step", "certified"))


def adaptive_methods(runs: pd.DataFrame) -> pd.MultiIndex:
    """Return the instance, splitting and method of each run whose iteration adapts to the iterates.

    Tracing a method for a certified rate finds this out, and records it as a reason. A line search also shows
    in the counts: its calls of the prox are no multiple of its iterations, and it has no Jacobian to give a
    local rate.
    """
    searches_a_line = runs["local"].isna() & (runs["prox_calls"] % runs["iterations"] > 0)
    known_to_adapt = runs["method"][has_reason(runs["reasons"], Reason.ADAPTIVE_METHOD)]
    return keys_of(runs[searches_a_line | runs["method"].isin(known_to_adapt)])


def _excused_as_adaptive(rows: PairedRows, column: str, moved: Mask, old_runs: pd.DataFrame) -> Mask:
    """Return the moves of each adaptive method that has few of them, if they are of a plausible size."""
    excused = np.zeros(len(rows), bool)
    adaptive = keys_of(rows.old).isin(adaptive_methods(old_runs))
    for method in rows.old["method"][adaptive].unique():
        of_method = adaptive & (rows.old["method"] == method).to_numpy()
        if moved[of_method].mean() <= tolerances.ADAPTIVE_ROWS:
            excused |= of_method & moved & ~_is_implausible(rows, column, of_method)
    return excused


def _is_implausible(rows: PairedRows, column: str, of_method: Mask) -> Mask:
    """Return the moves that are too large for rounding, even in an adaptive method."""
    if column == "status":
        pairs = zip(rows.new[column], rows.old[column], strict=True)
        return np.array([set(pair) == {"converged", "diverged"} for pair in pairs])
    if column not in _COUNTS:
        return np.zeros(len(rows), bool)

    # A target that is never reached counts as infinitely many iterations. If both miss it, nothing is far.
    new, old = (np.nan_to_num(counts, nan=np.inf, posinf=np.inf) for counts in rows.numbers(column))
    is_far = np.maximum(new / old, old / new) > tolerances.ADAPTIVE_FACTOR
    # Even changes within the tolerance are evidence of chaos.
    scatter = min(np.sum(of_method & (new > old)), np.sum(of_method & (new < old)))
    far_moves = np.sum(of_method & is_far)
    if scatter >= tolerances.SCATTER_PER_FAR_MOVE * far_moves:
        return np.zeros(len(rows), bool)
    return is_far
