"""Run users' code in a child process, so that a crash costs one instance and not the study.

Snakemake builds nothing after a failed job, so one method that ends in a segmentation fault would cost the
tables. Here a child works through the tasks, each of which writes a file. If the child dies, the first task
without a file was the cause. It is recorded as a failure, and a new child goes on with the rest. The child
also keeps one job from leaving a trace on the next.
"""

import multiprocessing
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

# A task that is killed from outside, as when memory runs out, gets this many tries, since the cause may pass.
TRIES = 3


def run_tasks(
    files: Mapping[int, Path], run: Callable[[int], None], record_crash: Callable[[int, str], None]
) -> None:
    """See to it that every task has its file.

    Args:
        files: the file of each task.
        run: does a task in the child, and writes its file.
        record_crash: writes the file of a task whose process died, given the cause.

    Raises:
        OSError: if a file could not be written. A full disk is no fault of the task.
    """
    crashes: Counter[int] = Counter()
    while _unfinished(files):
        exit_code = _run_child(files, run)
        if exit_code == os.EX_IOERR:
            raise OSError("a result could not be written; the log says why")
        unfinished = _unfinished(files)
        if not unfinished:
            return
        task = unfinished[0]
        crashes[task] += 1
        killed_from_outside = -exit_code in (signal.SIGKILL, signal.SIGTERM)
        if not killed_from_outside or crashes[task] == TRIES:
            record_crash(task, describe_exit(exit_code))


def describe_exit(exit_code: int) -> str:
    """Say how a process ended. A negative code is the number of the signal that ended it."""
    if exit_code >= 0:
        return f"the process exited with code {exit_code}"
    number = -exit_code
    description = f"the process was ended by signal {number} ({signal.strsignal(number)})"
    if number == signal.SIGKILL:
        description += ", as happens when memory runs out"
    return description


def _unfinished(files: Mapping[int, Path]) -> list[int]:
    return [task for task, file in files.items() if not file.exists()]


def _run_child(files: Mapping[int, Path], run: Callable[[int], None]) -> int:
    """Fork a child that does the unfinished tasks in order, and return its exit code."""
    parent = os.getpid()

    def work() -> None:
        for task in _unfinished(files):
            if os.getppid() != parent:
                return  # The parent was killed, so nobody waits for the rest.
            try:
                run(task)
            except OSError as error:
                print(f"error: {error}", file=sys.stderr)
                sys.exit(os.EX_IOERR)

    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    try:
        child.join()
    finally:
        child.kill()
    return child.exitcode or 0
