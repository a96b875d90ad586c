"""Run a solver in a child process, and keep what it has achieved if it hangs or crashes.

The child's work is a generator. Before each stretch of work it yields a `Report` with its results so far, and
the seconds that the stretch may take. If the next report is late, the parent kills the child. Unlike the time
limit of `isolation`, which is for a whole task, this one restarts with each report and keeps the last
results.
"""

import gc
import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

from splitbench.experiment import isolation
from splitbench.experiment.comparison import timing
from splitbench.experiment.comparison.scoring import NotApplicable
from splitbench.registry import describe_error

log = logging.getLogger("splitbench")


class Report(NamedTuple):
    """The results so far, and the seconds within which the next report is due."""

    results: Any
    allowance: float


class Ending(NamedTuple):
    """How the work ended. If it simply finished, all the fields are empty."""

    was_late: bool = False
    failure: str = ""
    lacks_module: bool = False  # The failure is that a module is not installed.
    obstacle: str = ""  # why the solver does not apply


Work = Callable[[], Iterator[Report]]


def watch(work: Work) -> tuple[Any, Ending]:
    """Do the work in a child process. Return the results of its last report, and how it ended."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_do, args=(work, sender))
    child.start()
    assert child.pid is not None
    sender.close()
    try:
        return _follow(child, receiver)
    finally:
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)  # This also ends any program that the solver started.
        child.kill()
        child.join()
        receiver.close()


def _follow(child: BaseProcess, receiver: Connection) -> tuple[Any, Ending]:
    assert child.pid is not None
    results = None
    due = float("inf")
    while True:
        if receiver.poll(isolation.WATCH_SECONDS):
            try:
                message = receiver.recv()
            except EOFError:
                break
            if isinstance(message, Ending):
                return results, message
            results = message.results
            due = timing.now(child.pid) + message.allowance
        elif not child.is_alive():
            break
        elif timing.now(child.pid) > due:
            return results, Ending(was_late=True)
    child.join()
    return results, Ending(failure=isolation.describe_exit(child.exitcode or 0))


def _do(work: Work, sender: Connection) -> None:
    """Send each report, and then the ending. This is all that the child does."""
    os.setpgid(0, 0)
    isolation.die_with_parent()
    gc.freeze()  # No solver should be charged for a search of the parent's objects for garbage.
    os.environ.update(isolation.ONE_THREAD)
    os.dup2(2, 1)  # What a solver prints must not mix with the results of a command.
    ending = Ending()
    try:
        for report in work():
            sender.send(report)
    except NotApplicable as obstacle:
        ending = Ending(obstacle=str(obstacle))
    except Exception as error:
        log.debug("the solver failed", exc_info=error)
        ending = Ending(failure=describe_error(error), lacks_module=isinstance(error, ModuleNotFoundError))
    sys.stdout.flush()
    sender.send(ending)
    os._exit(0)  # An ordinary exit would wait for any thread that the solver has left running.
