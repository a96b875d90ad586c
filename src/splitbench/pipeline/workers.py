"""Python processes that run one job after another, since starting one costs more than most jobs do.

Snakemake chooses the jobs, and with `force-use-threads` it runs each rule in a thread of its own process.
That thread borrows a worker, sends it a function with its arguments, and waits for the answer. Without
`force-use-threads` each job gets a new worker, and the results are the same.

`Workers` is Snakemake's side. The rest of this file is the worker's, which runs it as a script.
"""

import logging
import os
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from splitbench.errors import InputError
from splitbench.experiment.isolation import ONE_THREAD, describe_exit
from splitbench.pipeline import checksums
from splitbench.storage import fingerprints

IDLE_SECONDS = 30  # A worker ends after this long without a job.
WATCH_SECONDS = 0.1  # During a job, a worker looks this often whether Snakemake still lives.


@dataclass
class _Worker:
    process: subprocess.Popen[bytes]
    connection: Connection
    idle_since: float = 0.0

    def can_take_job(self) -> bool:
        """Return whether it lives, and is far enough from ending that a job will reach it in time."""
        idle_for = time.monotonic() - self.idle_since
        return idle_for < IDLE_SECONDS / 2 and self.process.poll() is None


class Workers:
    """A pool that grows to as many workers as Snakemake runs jobs at once.

    Args:
        results: the folder of the results.
        library: the fingerprint of the library when the run was planned.
        folders: where the study's files find the modules that they import.
    """

    def __init__(self, results: Path, library: str, folders: Iterable[Path]) -> None:
        self._results = results
        self._script_arguments = [library, *map(str, folders)]
        self._idle: list[_Worker] = []

    def run(self, job: Callable[..., None], input: Any, output: Any, log: Any, *arguments: Any) -> None:
        """Call `job(inputs, outputs, *arguments)` in a worker. What it prints goes to the log."""
        inputs = [Path(str(name)) for name in input]
        outputs = [Path(str(name)) for name in output]
        with checksums.checked(self._results, inputs, outputs):
            worker = self._borrow()
            try:
                worker.connection.send((Path(str(log)), job, inputs, outputs, *arguments))
                error = worker.connection.recv()
            except (EOFError, ConnectionError):
                error = describe_exit(worker.process.wait())
            else:
                worker.idle_since = time.monotonic()
                self._idle.append(worker)
            if error:
                raise RuntimeError(error)

    def _borrow(self) -> _Worker:
        # Another thread could empty the list between a test and the `pop`, so we only try the `pop`.
        with suppress(IndexError):
            worker = self._idle.pop()
            if worker.can_take_job():
                return worker
        return self._start_worker()

    def _start_worker(self) -> _Worker:
        our_end, workers_end = Pipe()
        with workers_end:
            descriptor = workers_end.fileno()
            # With -P, a file in the working folder cannot take the place of a module that we import.
            command = [sys.executable, "-P", "-m", __name__, str(descriptor), *self._script_arguments]
            process = subprocess.Popen(command, pass_fds=[descriptor], env=os.environ | ONE_THREAD)
        return _Worker(process, our_end)


def _serve(descriptor: str, library: str, *folders: str) -> None:
    """Run the jobs that arrive, and answer each with the message of its error, or with None."""
    sys.path += folders  # They come last, so that a study's own modules shadow nothing.
    logger = logging.getLogger("splitbench")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.DEBUG)
    connection = Connection(int(descriptor))
    # If a child kept the connection open, Snakemake would not notice that this worker has died.
    os.register_at_fork(after_in_child=connection.close)
    library_was_edited = fingerprints.library("report") != library
    _exit_on_alarm_without(os.getppid())

    while connection.poll(IDLE_SECONDS):
        log, job, *arguments = connection.recv()
        signal.setitimer(signal.ITIMER_REAL, WATCH_SECONDS, WATCH_SECONDS)
        message = None
        try:
            _send_output_to(log)
            if library_was_edited:
                raise InputError("the library changed after this run began; run the study again")
            job(*arguments)
        except Exception as error:
            if not isinstance(error, InputError | OSError):
                traceback.print_exc()
            message = str(error) or repr(error)
        signal.setitimer(signal.ITIMER_REAL, 0)
        connection.send(message)


def _exit_on_alarm_without(snakemake: int) -> None:
    """Make the alarm end this process once Snakemake is gone. It might overwrite the next run's files."""

    def exit_if_orphaned(*_: Any) -> None:
        if os.getppid() != snakemake:
            sys.exit(1)

    signal.signal(signal.SIGALRM, exit_if_orphaned)


def _send_output_to(log: Path) -> None:
    """Redirect the descriptors themselves, so that compiled code and children write to the log too."""
    with log.open("wb") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        _serve(*sys.argv[1:])
