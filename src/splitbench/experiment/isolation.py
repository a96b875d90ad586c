"""Run users' code in a child process, so that a crash or an endless loop costs one task and not the study.

A child works through the tasks in order, and each of them writes a file. The parent watches these files. If
the child dies, the first task without a file was the cause. If that task runs past the time limit, the parent
kills the child, which works even within compiled code. Either way the task is recorded as a failure, and a
new child goes on with the rest. One child does many tasks, so they share what it has loaded and factorised.
"""

import ctypes
import gc
import math
import multiprocessing
import os
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping
from multiprocessing.process import BaseProcess
from numbers import Real
from pathlib import Path
from typing import Any

from splitbench.errors import InputError

# The seconds that one method may take on one instance. The whole default study takes far less.
DEFAULT_TIME_LIMIT = 3600

# A task that is killed from outside, as when memory runs out, gets this many tries, since the cause may pass.
TRIES = 3

WATCH_SECONDS = 0.05  # The parent looks at the files this often.

# The number of threads would change the order of a sum, and with it the last bits of the tables.
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "RAYON_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}

_PR_SET_PDEATHSIG = 1  # from Linux's prctl.h


def checked_time_limit(seconds: Any) -> float:
    """Return the limit as a float. Infinity stands for no limit."""
    if seconds == "inf":
        return math.inf
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not seconds > 0:  # type: ignore[operator]
        raise InputError(f"the time limit is {seconds!r:.60}; give a positive number of seconds, or inf")
    if seconds > sys.float_info.max:  # type: ignore[operator]
        return math.inf
    return float(seconds)


def can_isolate() -> bool:
    """Return whether this system can fork, which Windows cannot."""
    return "fork" in multiprocessing.get_all_start_methods()


def run_tasks(
    files: Mapping[int, Path],
    run: Callable[[int], None],
    record_failure: Callable[[int, str], None],
    time_limit: float = math.inf,
    on_finished: Callable[[list[int]], None] = lambda tasks: None,
) -> None:
    """See to it that every task has its file.

    Args:
        files: the file of each task, which must appear whole or not at all.
        run: does a task in the child, and writes its file.
        record_failure: writes the file of a task whose process died or was stopped, given the cause.
        time_limit: the seconds that a task may take after it has called `start_clock`.
        on_finished: is called in this process, with the tasks that have got their files since the last call.

    Raises:
        OSError: if a file could not be written. A full disk is no fault of the task.
    """
    watcher = _Watcher(files, time_limit, on_finished)
    crashes: Counter[int] = Counter()
    while watcher.waiting:
        exit_code, late_task = _run_child(watcher, run)
        if exit_code == os.EX_IOERR:
            raise OSError("a result could not be written; the log says why")
        watcher.collect()
        if not watcher.waiting:
            return
        task = watcher.waiting[0]
        if task == late_task:
            record_failure(task, f"stopped at the time limit of {time_limit:g} s")
        elif late_task is None:  # Otherwise the late task finished just as we killed it, and none has failed.
            crashes[task] += 1
            killed_from_outside = -exit_code in (signal.SIGKILL, signal.SIGTERM)
            if not killed_from_outside or crashes[task] == TRIES:
                record_failure(task, describe_exit(exit_code))
        watcher.collect()


def start_clock(file: Path) -> None:
    """Start the time limit of the task that writes this file. What the task did before does not count."""
    _clock_file(file).touch()


def die_with_parent() -> None:
    """Have the system kill this process when its parent ends, so that an endless loop is not left behind."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def describe_exit(exit_code: int) -> str:
    """Say how a process ended. A negative code is the number of the signal that ended it."""
    if exit_code >= 0:
        return f"the process exited with code {exit_code}"
    number = -exit_code
    description = f"the process was ended by signal {number} ({signal.strsignal(number)})"
    if number == signal.SIGKILL:
        description += ", as happens when memory runs out"
    return description


class _Watcher:
    """The parent's view of the tasks. `waiting` lists those without a file, and the first of them runs."""

    def __init__(
        self, files: Mapping[int, Path], time_limit: float, on_finished: Callable[[list[int]], None]
    ) -> None:
        self.waiting = list(files)
        self._files = files
        self._time_limit = time_limit
        self._on_finished = on_finished
        self._started: float | None = None

    def collect(self) -> None:
        """Report the tasks that have got their files."""
        finished = []
        while self.waiting and self._files[self.waiting[0]].exists():
            finished.append(self.waiting.pop(0))
        if finished:
            self._started = None
            self._on_finished(finished)

    def reset_clock(self) -> None:
        """Forget that the first waiting task has started, since a new child will begin it again."""
        self._started = None
        _clock_file(self._files[self.waiting[0]]).unlink(missing_ok=True)

    def watch(self, child: BaseProcess) -> int | None:
        """Wait until the child ends, and return None, or until a task is past the limit, and return that."""
        while child.is_alive():
            if self.waiting and self._is_past_limit():
                return self.waiting[0]
            child.join(WATCH_SECONDS)
            self.collect()
        return None

    def _is_past_limit(self) -> bool:
        if self._started is None:
            if _clock_file(self._files[self.waiting[0]]).exists():
                self._started = time.monotonic()
            return False
        return time.monotonic() - self._started > self._time_limit


def _clock_file(file: Path) -> Path:
    return file.with_suffix(".started")


def _run_child(watcher: _Watcher, run: Callable[[int], None]) -> tuple[int, int | None]:
    """Fork a child for the waiting tasks. Return its exit code, and the task that was late, if one was."""
    watcher.reset_clock()
    arguments = (list(watcher.waiting), run, os.getpid())
    child = multiprocessing.get_context("fork").Process(target=_work, args=arguments)
    child.start()
    try:
        late_task = watcher.watch(child)
    finally:
        child.kill()
        child.join()
    return child.exitcode or 0, late_task


def _work(tasks: list[int], run: Callable[[int], None], parent: int) -> None:
    """Do the tasks in order. This is all that the child does."""
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the parent too, which then ends us.
    die_with_parent()
    gc.freeze()  # Searching the parent's objects for garbage would take time, and copy their memory.
    for task in tasks:
        if os.getppid() != parent:
            return  # The parent was killed, so nobody waits for the rest.
        try:
            run(task)
        except OSError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(os.EX_IOERR)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)  # An ordinary exit would wait for any thread that a task has left running.
