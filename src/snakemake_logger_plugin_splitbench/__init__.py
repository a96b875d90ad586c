"""A logger for Snakemake that shows a progress bar, any failure, and the study's result last.

Snakemake describes each job in a dozen lines, and a study has hundreds of jobs. This plug-in leaves those
descriptions to the log in .snakemake/log/. A dry run, or a run with `--verbose`, prints all as usual.

Snakemake finds a plug-in by the name of its package, which is why this one stands beside `splitbench`.
`logger: splitbench` in a profile turns it on.
"""

import copy
import logging
import sys
from logging.handlers import BufferingHandler

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

RESULT_LOGGER = "splitbench.result"  # The last job of a study reports to this logger.
BAR_FORMAT = "{percentage:3.0f}%|{bar}| {n} of {total} jobs, {elapsed}"
LINES_OF_PROGRESS = 10  # A file or a pipe gets this many lines in place of a bar.


class Progress:
    """The count of finished jobs: a bar on a terminal, and otherwise a line at each tenth of the way."""

    def __init__(self) -> None:
        self.bar = tqdm(file=sys.stderr, bar_format=BAR_FORMAT, total=1, disable=None)
        self.lines_printed = 0

    def update(self, done: int, total: int) -> None:
        """Show the count. The total grows once it is known which figures the study has."""
        if not self.bar.disable:
            self.bar.total = total
            self.bar.update(done - self.bar.n)
            return
        lines_due = LINES_OF_PROGRESS * done // total
        if lines_due > self.lines_printed:
            self.lines_printed = lines_due
            print(f"{done} of {total} jobs are done.", file=sys.stderr, flush=True)


class LogHandler(LogHandlerBase):
    """Print Snakemake's warnings and errors, and sum up the rest of its records as progress."""

    writes_to_stream = True
    writes_to_file = False
    has_filter = False  # Snakemake's own filter applies, so `--quiet` works as usual.
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self.shows_everything = self.common_settings.dryrun or self.common_settings.verbose
        self.progress: Progress | None = None
        self.failed_jobs: set[int] = set()
        self.result = BufferingHandler(capacity=sys.maxsize)
        logging.getLogger(RESULT_LOGGER).addHandler(self.result)

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", None)
        if self.shows_everything:
            self._print(record)
        elif event == LogEvent.JOB_ERROR:
            self._print_failed_job(record)
        elif record.levelno >= logging.WARNING or event == LogEvent.SHELLCMD:
            self._print(record)
        elif event == LogEvent.RUN_INFO and self.progress is None:
            self._write("Running the jobs. Each is described in .snakemake/log/.")
            self.progress = Progress()
        elif event == LogEvent.PROGRESS and self.progress is not None:
            self.progress.update(vars(record)["done"], vars(record)["total"])
        elif event is None and self.progress is None:
            # Before any job runs, a plain message may be the answer, as "Nothing to be done" is.
            self._print(record)

    def close(self) -> None:
        """End the bar, and print the result after all that Snakemake has to say."""
        logging.getLogger(RESULT_LOGGER).removeHandler(self.result)
        if self.progress is not None:
            self.progress.bar.close()
        for record in self.result.buffer:
            self._write(record.getMessage())
        self.result.close()
        super().close()

    def _print_failed_job(self, record: logging.LogRecord) -> None:
        """Print a job's failure with its log, but not its inputs, of which there may be hundreds."""
        job = vars(record)["jobid"]
        is_repeat = job in self.failed_jobs  # Snakemake reports each failure again at the end.
        is_told_by_result = bool(self.result.buffer)
        self.failed_jobs.add(job)
        if is_repeat or is_told_by_result:
            return
        shortened = copy.copy(record)
        vars(shortened)["input"] = []
        self._print(shortened)

    def _print(self, record: logging.LogRecord) -> None:
        text = self.format(record)
        if text not in ("", "None"):  # Some events carry data and no message.
            self._write(text)

    def _write(self, text: str) -> None:
        stream = sys.stdout if self.common_settings.stdout else sys.stderr
        tqdm.write(text, file=stream)
        stream.flush()
