"""Write files that appear whole or not at all, and read JSON that carries a format version."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from splitbench.errors import InputError

# The version of the results that this release writes. compat/tables.py says what earlier ones lack.
FORMAT = 5


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """Open a file for writing that takes its name only once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.urandom(6).hex()}.partial")
    try:
        with partial.open("w+b") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)  # The error of a full disk names no file.
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Write the content whole, or leave the file as it was."""
    with writing(path) as file:
        file.write(content)


def checksum(path: Path) -> str:
    """Return the SHA-256 hash of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(value: Any) -> str:
    """Return the hash of anything that JSON can hold. The order of a mapping's keys does not count."""
    text = json.dumps(value, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write the content with the present format version, unless it names its own."""
    text = json.dumps({"format": FORMAT} | content, indent=1)
    write_bytes(path, f"{text}\n".encode())


def read_json(path: Path) -> dict[str, Any]:
    """Read a file that `write_json` wrote, in this release or an earlier one."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: damaged or cut short ({error})") from None
    return check_version(content, path)


def check_version(content: Any, path: object) -> dict[str, Any]:
    """Return the content of a stored file, or raise if this release cannot read its format."""
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise InputError(f"{path}: has no format version, so splitbench did not write it")
    version = content["format"]
    if version > FORMAT:
        raise InputError(f"{path}: has format {version}, and this release reads {FORMAT}; upgrade splitbench")
    return content
