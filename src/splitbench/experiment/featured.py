"""Store the details of two runs of a method: the featured one, at its default step, and the fastest.

Both get their trace, their iterations to each accuracy, and a timing of their own. The featured run also gets
pictures of its estimate.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from splitbench.arrays import Array
from splitbench.engine.run import Run
from splitbench.experiment.tables import Row, Tables
from splitbench.experiment.timing import first_seconds, replay, seconds_per_iteration
from splitbench.measurement.record import Record
from splitbench.measurement.thinning import is_kept
from splitbench.model.family import Instance

# A stored trace has this many points each time the iteration count doubles, which is enough to draw it.
STORED_PER_OCTAVE = 16

# A picture with more entries than this is not stored. It would take over 4 MiB.
LARGEST_PICTURE = 1 << 19


class KeptRun(NamedTuple):
    """A run whose record is kept, with its rows of `runs` and `timings`."""

    record: Record
    row: Row
    timing: Row


def order_of_speed(row: Row) -> tuple[int, bool, float]:
    """Return the key by which `ranking` picks a tuned run.

    Ties go to the featured run, then the smaller step.
    """
    return row["iterations_to_target"], not row["featured"], row["step"]


def faster(first: KeptRun | None, second: KeptRun | None) -> KeptRun | None:
    """Return the run that reaches the target sooner."""
    arrived = [kept for kept in (first, second) if kept and kept.row["iterations_to_target"] is not None]
    return min(arrived, key=lambda kept: order_of_speed(kept.row), default=None)


def store_details(
    instance: Instance, featured: KeptRun | None, fastest: KeptRun | None, tables: Tables, compiled: bool
) -> None:
    """Add the traces and the pictures to the tables, and complete the rows of `timings`."""
    one_off_seconds = None  # Both runs use the same terms, so this is measured once.
    for table, kept in (("traces", featured), ("tuned_traces", fastest)):
        if kept is None:
            continue
        run = kept.record.run
        for cells in _trace_rows(kept.record):
            tables.add(table, kept.row | cells)
        if table == "traces":
            for k, estimate in _snapshots(instance, run, compiled):
                tables.estimates[instance.name, run.splitting.name, run.kind.name, k] = estimate

        # The fastest run may be the featured one, which is done already.
        if kept.timing["seconds_per_iteration"] is None:
            for cells in _accuracy_rows(kept.record):
                tables.add("accuracies", kept.row | cells)
            if one_off_seconds is None:
                one_off_seconds = first_seconds(instance, run)
            kept.timing["seconds_per_iteration"] = seconds_per_iteration(run, compiled)
            kept.timing["first_seconds"] = one_off_seconds


def _accuracy_rows(record: Record) -> Iterator[Row]:
    for accuracy in sorted(record.approaches, reverse=True):
        counts = {
            "iterations_to_target": record.approaches[accuracy].reached,
            "calls_to_target": record.calls_to[accuracy],
        }
        yield {"accuracy": accuracy} | counts


def _trace_rows(record: Record) -> Iterator[Row]:
    """Yield the finite cells of each stored iteration."""
    trace = record.trace
    if record.bound is not None:
        measure = record.run.error_measure
        trace[f"{measure.quantity}_bound"] = measure.initial * record.bound ** trace["k"]
    stored = is_kept(trace["k"], STORED_PER_OCTAVE)
    stored[-1] = True
    columns = [column[stored].tolist() for column in trace.values()]
    for values in zip(*columns, strict=True):
        cells = {name: value for name, value in zip(trace, values, strict=True) if math.isfinite(value)}
        yield cells | {"calls": int(cells["calls"])}


def _snapshots(instance: Instance, run: Run, compiled: bool) -> Iterator[tuple[int, Array]]:
    """Yield each iteration that the family asks for, with the estimate in the shape of its pictures."""
    family = instance.family
    if not family.snapshots:
        return
    pictures = family.pictures(instance.data).values()
    shape = next((picture.shape for picture in pictures if picture.size <= LARGEST_PICTURE), None)
    if not shape:
        return
    for k in family.snapshots:
        if k < run.iterations:
            x = replay(run, k, compiled).x
        elif k == run.iterations or run.status == "converged":  # A converged run would not move again.
            x = run.x
        else:
            continue
        yield k, run.splitting.recover(x).reshape(shape)
