"""Record a checksum of each file that a job writes, and refuse a file that no longer matches its own.

Snakemake takes any file that exists for sound, so it cannot tell that one was cut short or edited.
"""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from splitbench.errors import InputError
from splitbench.storage.files import checksum, digest, write_bytes


def is_damaged(results: Path, file: Path) -> bool:
    """Return whether the file has changed since a job wrote it. One without a record is not damaged."""
    try:
        return _record_of(results, file).read_bytes() != checksum(file).encode()
    except FileNotFoundError:
        return False


@contextmanager
def checked(results: Path, inputs: Sequence[Path], outputs: Sequence[Path]) -> Iterator[None]:
    """Refuse damaged inputs before a job, and record the checksums of its outputs after it."""
    for file in inputs:
        if is_damaged(results, file):
            raise InputError(f"{file}: changed since it was written; delete it, and run the study again")
    for file in outputs:
        _record_of(results, file).unlink(missing_ok=True)
        _remove_partial_files(file)
    yield
    for file in outputs:
        write_bytes(_record_of(results, file), checksum(file).encode())


def _remove_partial_files(file: Path) -> None:
    """Remove what an earlier job left behind if it was killed while it wrote this file."""
    for partial in file.parent.glob(f".{glob.escape(file.name)}.*.partial"):
        partial.unlink(missing_ok=True)


def _record_of(results: Path, file: Path) -> Path:
    """Return where the file's checksum is kept. The relative path names it, so the study can be moved."""
    return results / "cache/checksums" / digest(os.path.relpath(file, results))
