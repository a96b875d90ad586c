"""The `splitbench` command. A subcommand's module is imported only when it runs, so that help is quick."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from splitbench.cli import terminal
from splitbench.cli.arguments import parse
from splitbench.errors import InputError

BAD_INPUT = 2
INTERRUPTED, PIPE_CLOSED = 130, 141  # what a shell reports for SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    arguments = None
    try:
        try:
            terminal.allow_any_text()
            arguments = parse(sys.argv[1:] if argv is None else argv)
            with terminal.session() as out:
                return import_module(f"splitbench.cli.{arguments.module}").run(arguments, out)
        finally:
            sys.stdout.flush()
    except SystemExit as stop:  # after --help and --version
        return stop.code if isinstance(stop.code, int) else BAD_INPUT
    except KeyboardInterrupt:
        terminal.say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _abandon_stdout()
        return PIPE_CLOSED
    except Exception as error:
        if arguments and arguments.traceback:
            raise
        terminal.say(f"error: {_explain(error)}")
        try:
            sys.stdout.flush()
        except OSError:
            _abandon_stdout()
        return BAD_INPUT


def _explain(error: Exception) -> str:
    from splitbench.registry import describe_error

    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this problem"
    if isinstance(error, OSError) and error.strerror:
        name = error.filename2 or error.filename
        place = os.fsdecode(name) if isinstance(name, str | bytes | Path) else "output"
        return f"{place}: {error.strerror}"
    return f"{describe_error(error)} (--traceback shows more)"


def _abandon_stdout() -> None:
    """Python would otherwise try to flush it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
