"""How the commands talk to the terminal: messages, progress bars, numbers, tables and JSON.

Only results go to stdout, so that it can be piped into another program. Messages, progress and whatever a
user's own file prints go to stderr.
"""

import json
import logging
import math
import os
import shutil
import sys
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO

# The widest paragraph, and the width that we assume if the output is not a terminal.
LINE_WIDTH = 110

# However narrow the terminal is, a table's column of text keeps this width.
LEAST_TEXT_WIDTH = 30

# tabulate puts two spaces between columns, and makes a column two wider than its header.
COLUMN_PADDING = 4

_ERASE_LINE = "\r\x1b[K"

# A process that is forked while a thread draws the bar would find stderr locked for ever. So a fork waits.
_drawing = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_drawing.acquire, after_in_parent=_drawing.release, after_in_child=_drawing.release
    )


def say(message: str) -> None:
    """Print a message on stderr."""
    line = f"splitbench: {message}"
    if sys.stderr.isatty():
        # A progress bar may stand on this line. It draws itself again at its next update.
        line = _ERASE_LINE + line
    print(line, file=sys.stderr, flush=True)


def say_in_log(message: str) -> None:
    """Print a message unless stderr is a terminal, where a progress bar says the same."""
    if not sys.stderr.isatty():
        say(message)


class _MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            say(f"warning: {record.getMessage()}")
        else:
            say(record.getMessage())


@contextmanager
def session() -> Iterator[TextIO]:
    """Yield the stream for results. Meanwhile, send the package's log and any other printing to stderr."""
    out = sys.stdout
    log = logging.getLogger("splitbench")
    former_level = log.level
    handler = _MessageHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with redirect_stdout(sys.stderr):
            yield out
    finally:
        log.removeHandler(handler)
        log.setLevel(former_level)


def escape_unprintable_text() -> None:
    """Make stdout escape what its encoding lacks, such as Greek letters, rather than fail."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def progress(title: str, unit: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the work done and the work in all. It draws a bar only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from tqdm import tqdm

    with tqdm(desc=title, unit=f" {unit}", leave=False, file=sys.stderr, dynamic_ncols=True) as bar:
        finished = threading.Event()

        def show(done: int, total: int) -> None:
            bar.n = done
            bar.total = total
            bar.refresh()

        def keep_the_clock_running() -> None:
            while not finished.wait(0.5):
                with _drawing:
                    bar.refresh()

        # Without this thread, the elapsed time would stand still during one long piece of work.
        clock = threading.Thread(target=keep_the_clock_running, daemon=True)
        clock.start()
        try:
            yield show
        finally:
            finished.set()
            clock.join()


def number(value: Any, digits: int = 6) -> str:
    """Format a value for a table, with a dash if it is None or NaN."""
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.{digits}g}"


def rate(value: Any) -> str:
    """Format a rate with four digits after its leading nines, which show how far it is from 1."""
    leading_nines = 0
    if value is not None and 0 < value < 1:
        leading_nines = int(-math.log10(1 - value))
    digits = max(leading_nines + 4, 6)
    return number(value, min(digits, 17))  # A float has no more than 17 digits.


def table(rows: Iterable[Sequence[str]], headers: Sequence[str] = (), *, numbers: Iterable[int] = ()) -> str:
    """Format the rows in aligned columns.

    The columns whose positions are in `numbers` are aligned to the right. If the last column is not one of
    them, it wraps to fit the terminal.
    """
    from tabulate import tabulate

    cells = [list(row) for row in rows]
    if not cells:
        return ""
    numeric_columns = set(numbers)
    alignments = ["right" if j in numeric_columns else "left" for j in range(len(cells[0]))]
    if alignments[-1] == "left":
        _wrap_last_column(cells, headers)
    style = "simple" if headers else "plain"
    return tabulate(cells, headers, style, disable_numparse=True, colalign=alignments)


def _wrap_last_column(cells: list[list[str]], headers: Sequence[str]) -> None:
    """Break the last cell of each row into lines that fit beside the other columns."""
    all_rows = [*cells, headers] if headers else cells
    room = _terminal_width()
    for j in range(len(cells[0]) - 1):
        room -= max(len(row[j]) for row in all_rows) + COLUMN_PADDING
    for row in cells:
        row[-1] = textwrap.fill(row[-1], max(room, LEAST_TEXT_WIDTH), break_long_words=False)


def paragraph(text: str) -> str:
    """Wrap a text to fit the terminal."""
    return textwrap.fill(text, min(_terminal_width(), LINE_WIDTH))


def _terminal_width() -> int:
    return shutil.get_terminal_size((LINE_WIDTH, 24)).columns


def strict_json(value: Any) -> str:
    """Format a value as JSON. That has no NaN or infinity, so these become null."""
    return json.dumps(_with_none_for_non_finite(value), allow_nan=False)


def _with_none_for_non_finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_none_for_non_finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_with_none_for_non_finite(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
