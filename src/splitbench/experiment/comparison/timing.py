"""The clock of a comparison, and how often a timing is repeated.

The clock is the wall clock, less the time that the process has waited for a free processor. So a solver is
charged for sleeping, for reading files and for a program that it starts, but not for other jobs that run
beside it. Only Linux reports that wait. Elsewhere, times are right only on an idle machine.
"""

import statistics
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from splitbench.arrays import copied
from splitbench.experiment.tables import Row
from splitbench.model.family import Instance

# A timing is made five times if it takes less than QUICK seconds, and otherwise three times.
QUICK = 0.2


class Timed(NamedTuple):
    """The time that one answer took, and its error."""

    seconds: float
    error: float


def now(process: int | str = "thread-self") -> float:
    """Return the reading of a process's clock, in seconds. By default it is that of the calling thread."""
    while True:
        waited = _seconds_waited(process)
        reading = time.monotonic()
        if _seconds_waited(process) == waited:  # Otherwise it had to wait between the two lines above.
            return reading - waited


def _seconds_waited(process: int | str) -> float:
    try:
        _, nanoseconds, *_ = Path(f"/proc/{process}/schedstat").read_bytes().split()
    except OSError:
        return 0.0
    return int(nanoseconds) / 1e9


def are_enough(timings: Sequence[float]) -> bool:
    """Return whether these repeats of one timing will do."""
    return len(timings) >= 5 or (len(timings) >= 3 and min(timings) >= QUICK)


def time_cells(timings: Sequence[float]) -> Row:
    """Return the median of the timings and their range.

    The range holds the true median with a probability of 94% for five timings, and of 75% for three.
    """
    return {
        "seconds": statistics.median(timings),
        "seconds_low": min(timings),
        "seconds_high": max(timings),
        "repeats": len(timings),
    }


def afresh(instance: Instance) -> Instance:
    """Return the instance with a copy of its data, and without any term, constant or factorisation."""
    return Instance(instance.name, instance.family, instance.seed, {"data": copied(instance.data)})
