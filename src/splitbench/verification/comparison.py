"""Compare two studies, and name each value that has moved by more than rounding explains."""

import numpy as np
import pandas as pd

from splitbench.compat.comparable import made_comparable
from splitbench.compat.corrections import Correction, corrections_between
from splitbench.storage.study import Study
from splitbench.verification.chance import excused_moves
from splitbench.verification.columns import CHECKS
from splitbench.verification.differences import Comparison, describe_moves, describe_unpaired
from splitbench.verification.drift import COUNTS_OF_WHOLE_RUN, COUNTS_TO_TARGET, describe_drifts
from splitbench.verification.pairing import KEYS, PairedRows, Pairing, pair_rows
from splitbench.verification.renaming import with_present_names
from splitbench.verification.searches import without_diverted_searches
from splitbench.verification.timed import compare_timed


def compare(new: Study, old: Study) -> Comparison:
    """Compare the tables of a run with those of an earlier one, such as a snapshot."""
    comparison = Comparison()
    old = with_present_names(old, new, comparison.notes)
    new, old = made_comparable(new, old, comparison.notes)
    new, old = without_diverted_searches(new, old, comparison)
    pairings = {table: _pair(table, new, old) for table in KEYS}
    with np.errstate(all="ignore"):  # Missing and infinite values are common, and each check allows for them.
        corrections = corrections_between(new, old, pairings["runs"].paired)
        for table, pairing in pairings.items():
            comparison.moved += describe_unpaired(table, KEYS[table], pairing)
            if table in CHECKS:
                _compare_cells(table, pairing.paired, old.runs, corrections, comparison)
        # Format 1 ended its runs by another rule, so their lengths may all differ in one direction.
        counts = COUNTS_TO_TARGET if corrections else COUNTS_TO_TARGET + COUNTS_OF_WHOLE_RUN
        comparison.moved += describe_drifts(pairings["runs"].paired, counts, old.runs)
        compare_timed(new, old, comparison)
    return comparison


def _pair(table: str, new: Study, old: Study) -> Pairing:
    """Pair the rows of one table. An instance that one study lacks is named once, not for each run."""
    new_rows = getattr(new, table)
    old_rows = getattr(old, table)
    if table == "skipped" and (new.comparison.empty or old.comparison.empty):
        # Only one study has timed any solver. A solver that was skipped there has no splitting.
        new_rows = new_rows[new_rows["splitting"] != ""]
        old_rows = old_rows[old_rows["splitting"] != ""]
    if table not in ("instances", "failures"):
        shared = set(new.instances["instance"]) & set(old.instances["instance"])
        new_rows = new_rows[new_rows["instance"].isin(shared)]
        old_rows = old_rows[old_rows["instance"].isin(shared)]
    return pair_rows(table, new_rows, old_rows)


def _compare_cells(
    table: str,
    rows: PairedRows,
    old_runs: pd.DataFrame,
    corrections: list[Correction],
    comparison: Comparison,
) -> None:
    """Add the table's moved cells to the comparison. Explained ones get one note for each cause."""
    keys = KEYS[table]
    for column, beyond_tolerance, compared in CHECKS[table](rows, old_runs):
        comparison.compared += int(np.broadcast_to(compared, len(rows)).sum())
        moved = beyond_tolerance & compared

        for correction in corrections:
            corrected = moved & correction.explains(table, column, rows.old)
            lines = describe_moves(table, keys, rows, column, corrected)
            if lines:
                comparison.notes.append(f"{lines[0]} (one of {len(lines):,} corrections: {correction.cause})")
                comparison.corrected += len(lines)
                moved = moved & ~corrected

        excused = excused_moves(table, rows, column, moved, old_runs)
        lines = describe_moves(table, keys, rows, column, excused)
        if lines:
            comparison.notes.append(f"{lines[0]} (not counted: one of {len(lines):,} that rounding can move)")
        comparison.moved += describe_moves(table, keys, rows, column, moved & ~excused)
