"""The `splitbench` command.

`main` parses the command line, and calls `run(arguments, out)` in the module that arguments.py names for the
command. That module is imported only then, so that help is quick. `run` writes its result to `out` and
returns the exit code. Any exception becomes one line on stderr, unless the user asks for the traceback.
"""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from splitbench.cli import terminal
from splitbench.cli.arguments import parse
from splitbench.errors import InputError

BAD_INPUT = 2

# These are the codes that a shell reports for a process that SIGINT or SIGPIPE ended.
INTERRUPTED = 130
PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    wants_traceback = False
    try:
        try:
            terminal.escape_unprintable_text()
            arguments = parse(sys.argv[1:] if argv is None else argv)
            wants_traceback = arguments.traceback
            with terminal.session() as out:
                command = import_module(f"splitbench.cli.{arguments.module}")
                return command.run(arguments, out)
        finally:
            # A closed pipe or a full disk may show only now, and must reach the handlers below.
            sys.stdout.flush()
    except SystemExit as stop:  # argparse exits after --help and --version.
        return stop.code if isinstance(stop.code, int) else BAD_INPUT
    except KeyboardInterrupt:
        terminal.say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _discard_stdout()
        return PIPE_CLOSED
    except Exception as error:
        if wants_traceback:
            raise
        terminal.say(f"error: {_explain(error)}")
        try:
            sys.stdout.flush()
        except OSError:
            _discard_stdout()
        return BAD_INPUT


def _explain(error: Exception) -> str:
    """Return one line that tells the user what went wrong."""
    from splitbench.registry import describe_error

    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this problem"
    if isinstance(error, OSError) and error.strerror:
        file = error.filename2 or error.filename
        place = os.fsdecode(file) if isinstance(file, str | bytes | Path) else "output"
        return f"{place}: {error.strerror}"
    return f"{describe_error(error)} (--traceback shows more)"


def _discard_stdout() -> None:
    """Point a broken stdout at the null device, or Python would flush it again at exit and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
