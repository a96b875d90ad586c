"""Follow pages of the manual as a reader would, each in an empty folder: python follow.py PAGE...

A fenced block whose first line is a comment with a path is saved there. Other Python blocks run in one
namespace. In a console block, `$` begins a command, `# exits N` gives its exit code, and the lines below it
must be among those printed, in order; `...` stands for any text. An `sh` block takes minutes, and is not run.
It needs only Python, so that it can try any installation of the package.
"""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

Execute = Callable[[str], tuple[int, str]]  # It runs a command, and returns its exit code and its output.

# One recipe makes commits, for which git needs a name.
_READER = {f"GIT_{role}_{key}": "reader" for role in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")}


def blocks(page: Path) -> Iterator[tuple[str, str]]:
    """Yield the language and the text of each fenced block."""
    for found in re.finditer(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL):
        yield found[1], found[2]


def in_shell(command: str) -> tuple[int, str]:
    """Run a command in bash, with this Python's commands first on the path."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", command],
        env=os.environ | _READER | {"PATH": path},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    return done.returncode, done.stdout


def follow(page: Path, execute: Execute = in_shell) -> dict[str, Any]:
    """Follow a page in the working folder, and return the names that its Python defined."""
    names: dict[str, Any] = {"__name__": "example"}
    for language, block in blocks(page):
        named = re.match(r"(?:#|//) (\S+\.\w+)\n", block)
        if named:
            Path(named[1]).parent.mkdir(exist_ok=True)
            Path(named[1]).write_text(block, "utf-8")
        elif language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language != "sh":
            assert language == "console", f"{page.name}: a block of {language!r} would go untested"
            for exchange in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                _check(execute, *exchange.splitlines())
    return names


def _check(execute: Execute, command: str, *shown: str) -> None:
    """Run a command of a console block, and check its exit code and the lines that the page shows."""
    if command.startswith("cd "):
        return os.chdir(command.removeprefix("cd "))
    code, printed = execute(command)
    expected_code = int(command.partition("# exits")[2] or 0)
    assert code == expected_code, f"{command} exits {code}:\n{printed[-4000:]}"
    # Each search uses up the lines that it passes, which keeps them in order.
    lines = (" ".join(line.split()) for line in printed.splitlines())
    for line in (" ".join(line.split()) for line in shown):
        pattern = re.escape(line).replace(re.escape("..."), ".*")
        assert any(re.fullmatch(pattern, found) for found in lines), f"{line!r} is not in:\n{printed[-4000:]}"


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]]:
        with TemporaryDirectory() as folder, chdir(folder):
            follow(page)
        print(f"followed {page.name}")
