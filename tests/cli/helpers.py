"""What the tests of the commands share."""

import json
from pathlib import Path
from typing import NamedTuple

import pytest

CONSTANTS = "--alpha 1 --beta 1 --rho 0.01"


class Done(NamedTuple):
    """A command that has finished: its exit code, and what it printed on stdout and on stderr."""

    code: int
    out: str
    err: str

    @property
    def json(self):
        """The output as strict JSON, which has no NaN or Infinity."""
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    def assert_refused(self, *phrases):
        """Assert that the command exited with 2, and printed just one error, which has all these phrases."""
        errors = [line for line in self.err.splitlines() if line.startswith("splitbench: error: ")]
        assert self.code == 2, self.err
        assert self.out == ""
        assert len(errors) == 1, self.err
        assert "Traceback" not in self.err
        for phrase in phrases:
            assert phrase in errors[0]


def write(name, text, encoding="utf-8"):
    """Write a file, and make its folder if need be."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))


def contents(folder):
    """Return the bytes of every file below the folder, by its path."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
