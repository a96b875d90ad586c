"""Hold each column of each table to its tolerance.

There is a function for each table. It takes the paired rows and all runs of the old study, and yields a
`Check` for each column that is compared. A label, such as a status or a verdict, may not change at all,
unless the number behind it lies on the line between two labels.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from splitbench.arrays import Array
from splitbench.compat.comparable import was_refused_for_its_operator
from splitbench.experiment.certified_rates import DOUBLE_ROOT
from splitbench.experiment.tables import SWEEP
from splitbench.measurement.interval import unevenness_of
from splitbench.measurement.reasons import NO_CERTIFIED_RATE, NOT_SOUGHT, has_reason
from splitbench.measurement.verdict import ATTAINED
from splitbench.verification import tolerances
from splitbench.verification.pairing import Mask, PairedRows

# Each best step of a sweep, with the column of `runs` that it makes least.
CRITERIA = {"local_step": "local", "measured_step": "measured", "fastest_step": "iterations_to_target"}


class Check(NamedTuple):
    """The rows in which a column has moved too far, and those in which it is compared at all."""

    column: str
    moved: Mask
    compared: Mask | bool = True


def check_instances(rows: PairedRows, old_runs: pd.DataFrame) -> Iterator[Check]:
    """Check the reference of each instance. Its size, seed and parameters may not change at all."""
    for column in rows.old.columns.intersection(rows.new.columns, sort=False):
        if column in ("instance", "distance_bound"):
            continue  # The bound is the certificate over ρ, and both of those are compared.
        if column == "certificate":
            scale = np.fmax(np.abs(rows.old_numbers("objective")), 1.0)
            moved = rows.moved(column, tolerances.CERTIFICATE, tolerances.CERTIFICATE_FLOOR * scale)
        elif column == "objective":
            moved = rows.moved(column, tolerances.CONSTANT, tolerances.OBJECTIVE_FLOOR)
        else:
            moved = rows.unequal(column)
        yield Check(column, moved)


def check_runs(rows: PairedRows, old_runs: pd.DataFrame) -> Iterator[Check]:
    """Check what each run is, what is predicted for it, and what was measured on it."""
    for column in ("family", "setting", "in_range", "featured", "measure"):
        yield Check(column, rows.unequal(column))
    yield Check("step", rows.moved("step", tolerances.STEP))
    for column in ("alpha", "beta", "rho"):
        yield Check(column, rows.moved(column, tolerances.CONSTANT))
    yield from _check_predicted_rates(rows)

    orderly = is_orderly(rows)
    yield from _check_measured_rates(rows, orderly)
    yield from _check_counts(rows, orderly)
    yield Check("status", rows.unequal("status") & ~_ends_near_the_limit(rows))
    yield Check("verdict", rows.unequal("verdict") & ~_straddles_attained(rows))


def is_orderly(runs: PairedRows) -> Mask:
    """Leave out the runs beyond the step range that neither converge nor diverge, as they may wander."""
    return (runs.old["in_range"] | (runs.old["status"] != "max_iterations")).to_numpy()


def check_guarantees(rows: PairedRows, old_runs: pd.DataFrame) -> Iterator[Check]:
    """Check how close each run came to each of its bounds, and where it first broke one."""
    yield Check(
        "worst_ratio", rows.moved("worst_ratio", tolerances.WORST_RATIO, tolerances.WORST_RATIO_FLOOR)
    )
    yield Check("violated_at", _count_moved(rows, "violated_at"))


def check_best_steps(rows: PairedRows, old_runs: pd.DataFrame) -> Iterator[Check]:
    """Check the best steps of each sweep. One may move to another step that was as good."""
    for column in rows.old.columns:
        if column.endswith("_step"):
            moved = rows.moved(column, tolerances.STEP)
            if column in CRITERIA:
                for row in np.flatnonzero(moved):
                    moved[row] = not _is_tie(rows, int(row), column, old_runs)
            yield Check(column, moved)
        elif column.endswith("_iterations"):
            yield Check(column, _count_moved(rows, column))
    fewest = np.fmax(rows.old_numbers("fastest_iterations"), 1)
    yield Check("cost", _cost_moved(rows, fewest))
    same_fastest_step = ~rows.moved("fastest_step", tolerances.STEP)
    yield Check("at_edge", rows.unequal("at_edge"), compared=same_fastest_step)


def check_rules(rows: PairedRows, old_runs: pd.DataFrame) -> Iterator[Check]:
    """Check the step that each rule chooses, and what that step costs."""
    yield Check("step", rows.moved("step", tolerances.STEP))
    yield Check("iterations_to_target", _count_moved(rows, "iterations_to_target"))
    fewest = np.fmax(rows.old_numbers("iterations_to_target"), 1) / rows.old_numbers("cost")
    yield Check("cost", _cost_moved(rows, fewest))


CHECKS: dict[str, Callable[[PairedRows, pd.DataFrame], Iterator[Check]]] = {
    "instances": check_instances,
    "runs": check_runs,
    "guarantees": check_guarantees,
    "best_steps": check_best_steps,
    "rules": check_rules,
}


def _check_predicted_rates(rows: PairedRows) -> Iterator[Check]:
    for column in ("bound", "tight"):
        yield Check(column, rows.moved(column, absolute=rows.rate_limit(column, tolerances.FACTOR)))
    yield Check("local", _local_rate_moved(rows))
    # Which runs are certified depends on the config, and on which run is the fastest.
    sought_in_both = _certified_rate_was_sought(rows.new) & _certified_rate_was_sought(rows.old)
    for column in ("certified", "witness"):
        limit = rows.rate_limit(column, tolerances.CERTIFIED_RATE) + DOUBLE_ROOT
        yield Check(column, rows.moved(column, absolute=limit), compared=sought_in_both)


def _check_measured_rates(rows: PairedRows, orderly: Mask) -> Iterator[Check]:
    yield Check("measured", _measured_rate_moved(rows), compared=orderly)
    yield Check("measured_error", _unevenness_moved(rows), compared=orderly)

    # Where the error also rises, the worst ratio comes just after a dip, and magnifies the dip's rounding.
    rises_without_bound = rows.old["bound"].isna().to_numpy() & (rows.old_numbers("worst_step") > 1)
    limit = rows.rate_limit("worst_step", tolerances.WORST_STEP) + tolerances.WORST_STEP_FLOOR
    moved = rows.moved("worst_step", absolute=limit) & ~_worst_step_was_cut_off(rows, limit)
    yield Check("worst_step", moved, compared=orderly & ~rises_without_bound)

    # The active set is identified for good only in a run that settles.
    converged = (rows.old["status"] == "converged").to_numpy()
    settles = converged | (rows.old_numbers("local") < tolerances.NEUTRAL_RATE)
    moved = rows.moved("identified", tolerances.RUN_LENGTH, absolute=2)
    yield Check("identified", moved, compared=orderly & settles)


def _worst_step_was_cut_off(rows: PairedRows, limit: Array) -> Mask:
    """Return where one run counted more iterations, in which its ratios went on rising towards its rate.

    The count ends where the noise begins, and the noise includes the rounding of the reference.
    """
    new, old = rows.numbers("worst_step")
    new_until, old_until = rows.numbers("worst_step_until")
    longer_is_larger = (new - old) * (new_until - old_until) > 0
    rate = np.fmax(rows.old_numbers("local"), rows.old_numbers("measured"))
    return longer_is_larger & (np.maximum(new, old) <= rate + limit)


def _check_counts(rows: PairedRows, orderly: Mask) -> Iterator[Check]:
    """Check the iterations and the calls of oracles. Each may also move by what one iteration adds to it."""
    yield Check("iterations", _length_moved(rows))
    iterations = np.fmax(rows.old_numbers("iterations"), 1)
    for column in ("gradient_calls", "prox_calls"):
        per_iteration = np.fmax(rows.old_numbers(column) / iterations, 1)
        yield Check(column, rows.moved(column, tolerances.RUN_LENGTH, per_iteration), compared=orderly)

    # A run that reaches the target in its last few iterations may just miss it in the other study.
    first_arrival = np.fmin(*rows.numbers("iterations_to_target"))
    shorter_run = np.minimum(*rows.numbers("iterations"))
    arrives_at_the_end = first_arrival >= (1 - tolerances.COUNT_TO_TARGET) * shorter_run
    for column in ("iterations_to_target", "calls_to_target"):
        new, old = rows.numbers(column)
        per_iteration = np.fmax(old / rows.old_numbers("iterations_to_target"), 1)
        just_missed = arrives_at_the_end & (np.isnan(new) | np.isnan(old))
        moved = rows.moved(column, tolerances.COUNT_TO_TARGET, per_iteration)
        yield Check(column, moved & ~just_missed, compared=orderly)


def _count_moved(rows: PairedRows, column: str) -> Mask:
    return rows.moved(column, tolerances.COUNT_TO_TARGET, absolute=1)


def _length_moved(rows: PairedRows) -> Mask:
    return rows.moved("iterations", tolerances.RUN_LENGTH, absolute=1)


def _cost_moved(rows: PairedRows, fewest: Array) -> Mask:
    """A cost is a count over the fewest iterations. Both counts may move, so it gets twice their limits."""
    one_iteration = rows.old_numbers("cost") / fewest
    return rows.moved("cost", 2 * tolerances.COUNT_TO_TARGET, 2 * one_iteration)


def _local_rate_moved(rows: PairedRows) -> Mask:
    return rows.moved("local", absolute=rows.rate_limit("local", tolerances.LOCAL_RATE))


def _measured_rate_moved(rows: PairedRows) -> Mask:
    new_unevenness, old_unevenness = _unevenness(rows)
    limit = rows.rate_limit("measured", tolerances.MEASURED_RATE)
    return rows.moved("measured", absolute=limit + np.nan_to_num(new_unevenness + old_unevenness))


def _unevenness_moved(rows: PairedRows) -> Mask:
    new, old = _unevenness(rows)
    limit = rows.rate_limit("measured", tolerances.UNEVENNESS)
    within_limit = np.maximum(new, old) <= tolerances.UNEVENNESS_FACTOR * np.minimum(new, old) + limit
    return ~within_limit & rows.unequal("measured_error")


def _unevenness(rows: PairedRows) -> tuple[Array, Array]:
    """Return how uneven the new and the old fitted window are, which is how far rounding can move a fit.

    The stored interval is wider, since it also allows for modes that the run hides. A rerun hides them too.
    """
    new_rate, old_rate = rows.numbers("measured")
    new_width, old_width = rows.numbers("measured_error")
    return unevenness_of(new_rate, new_width), unevenness_of(old_rate, old_width)


def _certified_rate_was_sought(runs: pd.DataFrame) -> Mask:
    """Return where a proof was tried, whatever came of it. Format 1 tried none."""
    has_rate = runs["witness"].notna() | runs["certified"].notna()
    has_failed = has_reason(runs["reasons"], *(NO_CERTIFIED_RATE.keys() - NOT_SOUGHT.keys()))
    return ((has_rate | has_failed) & ~was_refused_for_its_operator(runs)).to_numpy()


def _ends_near_the_limit(rows: PairedRows) -> Mask:
    """Return where one run was cut off at `max_iterations`, and the other ended just before that."""
    cut_off = (rows.new["status"] == "max_iterations") | (rows.old["status"] == "max_iterations")
    return cut_off.to_numpy() & rows.unequal("iterations") & ~_length_moved(rows)


def _straddles_attained(rows: PairedRows) -> Mask:
    """Return where the two measured rates lie on either side of the line between `attained` and `holds`."""

    def is_sound(runs: pd.DataFrame) -> Mask:
        return runs["verdict"].isin(["attained", "holds"]).to_numpy()

    def is_at_bound(runs: pd.DataFrame) -> Mask:
        log_ratio = np.log(runs["measured"].to_numpy(float)) / np.log(runs["bound"].to_numpy(float))
        return np.abs(log_ratio - 1) <= ATTAINED

    return is_sound(rows.new) & is_sound(rows.old) & (is_at_bound(rows.new) != is_at_bound(rows.old))


def _is_tie(rows: PairedRows, row: int, column: str, old_runs: pd.DataFrame) -> bool:
    """Return whether, in the old study, the new best step was within the tolerance as good as the old one."""
    sweep = rows.old.iloc[row]
    runs = old_runs
    for key in SWEEP:
        if pd.notna(sweep[key]):
            runs = runs[runs[key] == sweep[key]]

    def run_at(step: float) -> pd.DataFrame:
        return runs[np.isclose(runs["step"], step, rtol=tolerances.STEP, atol=0)].head(1)

    rivals = PairedRows(run_at(rows.new[column].iloc[row]), run_at(rows.old[column].iloc[row]))
    if rivals.new.empty or rivals.old.empty:
        return False
    criterion = CRITERIA[column]
    if criterion == "local":
        return not _local_rate_moved(rivals)[0]
    if criterion == "measured":
        return not _measured_rate_moved(rivals)[0]
    return not _count_moved(rivals, criterion)[0]
