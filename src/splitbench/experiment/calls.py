"""Make a list of calls under a time limit, and bring their results or their exceptions back to this process.

The calls run in the child process of `isolation`. Each pickles its outcome into a scratch file.
"""

import pickle
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from splitbench import registry
from splitbench.errors import InputError
from splitbench.experiment import isolation


class Call(NamedTuple):
    """One piece of work.

    Attributes:
        compute: returns the result. It is given a function, which it calls where the time limit is to begin.
        on_failure: returns what stands for the result if the process dies or is stopped, given the cause.
    """

    compute: Callable[[Callable[[], None]], Any]
    on_failure: Callable[[str], Any]


def call_in_child(calls: Sequence[Call], time_limit: float, receive: Callable[[list[Any]], None]) -> None:
    """Make the calls in order, and hand their results to `receive` as they come, several at once if need be.

    An exception in a call is raised here, after the results before it have been handed over.
    """
    with TemporaryDirectory(prefix="splitbench-") as scratch:
        files = {task: Path(scratch, f"{task}.pickle") for task in range(len(calls))}

        def run(task: int) -> None:
            try:
                outcome = calls[task].compute(partial(isolation.start_clock, files[task]))
            except (Exception, KeyboardInterrupt) as error:
                outcome = _portable(error)
            _store(outcome, files[task])

        def record_failure(task: int, cause: str) -> None:
            _store(calls[task].on_failure(cause), files[task])

        def load(tasks: list[int]) -> None:
            results: list[Any] = []
            for task in tasks:
                outcome = pickle.loads(files[task].read_bytes())
                files[task].unlink()
                if isinstance(outcome, BaseException):
                    receive(results)
                    raise outcome
                results.append(outcome)
            receive(results)

        isolation.run_tasks(files, run, record_failure, time_limit, load)


def _store(outcome: Any, file: Path) -> None:
    unfinished = file.with_suffix(".partial")
    unfinished.write_bytes(pickle.dumps(outcome))
    unfinished.replace(file)


def _portable(error: BaseException) -> BaseException:
    """Return a copy of the exception that can be pickled, and that still says where it was raised."""
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = InputError(registry.describe_error(error))
    else:
        copy.frames_in_child = registry.frames_of(error)
    copy.add_note("In the child process:\n" + "".join(traceback.format_exception(error)))
    return copy
