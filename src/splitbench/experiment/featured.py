"""What is kept of a method's featured and its fastest run beyond their rows: traces, estimates and paces."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from time import thread_time
from typing import TypeVar

from splitbench.arrays import Array
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from splitbench.engine.state import copy_state
from splitbench.experiment.series import Kept
from splitbench.experiment.tables import Row, Tables
from splitbench.measurement.record import Record
from splitbench.measurement.thinning import is_kept
from splitbench.model.family import Instance
from splitbench.model.method import Method

STORED_PER_OCTAVE = 16  # points of a trace that reach the table
LARGEST_PICTURE = 1 << 19  # entries; estimates of larger problems are not stored
REPEATS = 3  # of a timing, as other jobs disturb it
FIRST_BUDGET, PACE_BUDGET = 0.5, 0.02  # seconds, after which it is not repeated
COLD = 3  # Python's first iteration can take this many times the second, with no one-off work
TIMED_ITERATIONS = 500
TIMED_ENTRIES = 100_000  # a short run of a small problem is timed for longer, or its start would count
T = TypeVar("T")


def store(
    instance: Instance, featured: Kept | None, fastest: Kept | None, tables: Tables, compiled: bool
) -> None:
    kept = {table: one for table, one in (("traces", featured), ("tuned_traces", fastest)) if one}
    first = None
    for table, (record, row, timing) in kept.items():
        run = record.run
        for cells in trace_rows(record):
            tables.add(table, row | cells)
        for k, estimate in snapshots(instance, run, compiled) if table == "traces" else ():
            tables.estimates[instance.name, run.splitting.name, run.kind.name, k] = estimate
        if timing["seconds_per_iteration"] is None:
            first = first_seconds(instance, run) if first is None else first
            timing |= {"seconds_per_iteration": seconds_per_iteration(run, compiled), "first_seconds": first}


def trace_rows(record: Record) -> Iterator[Row]:
    gauge, trace = record.run.error_measure, record.trace
    if record.bound is not None:
        trace[f"{gauge.quantity}_bound"] = gauge.initial * record.bound ** trace["k"]
    keep = is_kept(trace["k"], STORED_PER_OCTAVE)
    keep[-1] = True
    for values in zip(*(column[keep].tolist() for column in trace.values()), strict=True):
        cells = {name: value for name, value in zip(trace, values, strict=True) if math.isfinite(value)}
        yield cells | {"calls": int(cells["calls"])}


def snapshots(instance: Instance, run: Run, compiled: bool) -> Iterator[tuple[int, Array]]:
    """The estimate after each iteration that the family asks for, in the shape of its pictures."""
    shown = instance.family.pictures(instance.data) if instance.family.snapshots else {}
    shape = next((x.shape for x in shown.values() if x.size <= LARGEST_PICTURE), None)
    for k in instance.family.snapshots if shape else ():
        if k <= run.iterations or run.status == "converged":  # a converged run would not move again
            then = _replay(run, k, compiled) if k < run.iterations else run
            yield k, run.splitting.recover(then.x).reshape(shape)


def seconds_per_iteration(run: Run, compiled: bool) -> float:
    """Of the run alone, and unobserved."""
    iterations = min(max(run.iterations, TIMED_ENTRIES // run.x.size), TIMED_ITERATIONS)
    replays = _repeated(lambda: _replay(run, iterations, compiled), PACE_BUDGET)
    return min(one.seconds / (one.iterations + 1) for one in replays)


def first_seconds(instance: Instance, run: Run) -> float | None:
    """What the first iteration takes beyond the second, on terms that have factorised nothing yet.

    The constants are taken as known. None if the family hands out the same terms each time.
    """
    times = _repeated(lambda: _first_seconds(instance, run), FIRST_BUDGET)
    return min((one for one in times if one is not None), default=None)


def _repeated(measure: Callable[[], T], budget: float) -> Iterator[T]:
    began = thread_time()
    for _ in range(REPEATS):
        yield measure()
        if thread_time() - began > budget:
            return


def _first_seconds(instance: Instance, run: Run) -> float | None:
    fresh = next(one for one in instance.family.splittings(instance.data) if one.name == run.splitting.name)
    if any(new is old for new, old in zip(fresh.terms, run.splitting.terms, strict=True)):
        return None
    method = copy.copy(run.method())
    vars(method).update(zip("fgh", fresh.terms, strict=False), splitting=fresh)
    _two_iterations(run.method(), run)  # warms the code up, on the old terms
    first, second = _two_iterations(method, run)
    return first - second if first > COLD * second else 0.0


def _two_iterations(method: Method, run: Run) -> tuple[float, float]:
    method.start(method.splitting.start.copy())
    times = [thread_time()]
    for _ in range(2):
        method.step(*copy_state(run.start))
        times.append(thread_time())
    return times[1] - times[0], times[2] - times[1]


def _replay(run: Run, iterations: int, compiled: bool) -> Run:
    (again,) = Driver([replace(run, limit=iterations, tolerance=0.0)], compiled=compiled)
    return again
