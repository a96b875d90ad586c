"""Time one run on its own. A sweep's time does not tell this, since its runs share a batch and are observed.

The time to the target is the one-off work of the first iteration, such as a factorisation, plus the
iterations at their steady pace. Each is the thread's CPU time, and the least of a few timings, since other
jobs can only slow it down. The constants trade the steadiness of a timing against the time it takes.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from time import thread_time
from typing import TypeVar

from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from splitbench.engine.state import copy_state
from splitbench.model.family import Instance
from splitbench.model.method import Method

# A timing is made this many times, unless its repeats have already taken so many seconds.
REPEATS = 3
FIRST_ITERATION_BUDGET = 0.5
PACE_BUDGET = 0.02

# The pace is timed on at most TIMED_ITERATIONS. A short run of a small problem is lengthened until it has
# handled TIMED_ENTRIES, or else the cost of starting it would count.
TIMED_ITERATIONS = 500
TIMED_ENTRIES = 100_000

# In Python a first iteration can take this many times as long as the second, with no one-off work at all.
COLD_START = 3

T = TypeVar("T")


def replay(run: Run, iterations: int, compiled: bool) -> Run:
    """Make the run again, alone and unobserved, for so many iterations."""
    (ended,) = Driver([replace(run, limit=iterations, tolerance=0.0)], compiled=compiled)
    return ended


def seconds_per_iteration(run: Run, compiled: bool) -> float:
    iterations = min(max(run.iterations, TIMED_ENTRIES // run.x.size), TIMED_ITERATIONS)
    alone = replace(run, limit=iterations, tolerance=0.0)
    driver = Driver([alone], compiled=compiled)
    replays = _repeat(lambda: next(driver.again([replace(alone)], None)), PACE_BUDGET)
    # The engine also steps from the last iterate, to get its residual.
    return min(ended.seconds / (ended.iterations + 1) for ended in replays)


def first_seconds(instance: Instance, run: Run) -> float | None:
    """Return what the first iteration takes beyond the second, on terms that have factorised nothing yet.

    The constants are taken as known. The result is None if the family hands out the same terms each time.
    """
    timings = _repeat(lambda: _time_one_off_work(instance, run), FIRST_ITERATION_BUDGET)
    return min((seconds for seconds in timings if seconds is not None), default=None)


def _repeat(measure: Callable[[], T], budget: float) -> Iterator[T]:
    began = thread_time()
    for _ in range(REPEATS):
        yield measure()
        if thread_time() - began > budget:
            return


def _time_one_off_work(instance: Instance, run: Run) -> float | None:
    splittings = instance.family.splittings(instance.data)
    fresh = next(splitting for splitting in splittings if splitting.name == run.splitting.name)
    if any(new is old for new, old in zip(fresh.terms, run.splitting.terms, strict=True)):
        return None
    # We swap the terms of a finished method, since a new one would compute the constants from them again.
    method = copy.copy(run.method())
    vars(method).update(zip("fgh", fresh.terms, strict=False), splitting=fresh)
    _time_two_iterations(run.method(), run)  # This warms the code up, on the old terms.
    first, second = _time_two_iterations(method, run)
    return first - second if first > COLD_START * second else 0.0


def _time_two_iterations(method: Method, run: Run) -> tuple[float, float]:
    method.start(method.splitting.start.copy())
    clock = [thread_time()]
    for _ in range(2):
        method.step(*copy_state(run.start))
        clock.append(thread_time())
    return clock[1] - clock[0], clock[2] - clock[1]
