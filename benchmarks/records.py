"""Give asv what it needs to compare results over time: a version, and values that grow when wrong."""

import ast
import hashlib
import math
from pathlib import Path
from typing import SupportsFloat

ACCURATE = 1e-9  # No error is reported below this, so that a change in rounding is not a regression.


def version_of(suite: str) -> str:
    """Hash the code of a suite's file and of the files that all suites share, without comments or layout.

    asv's own hash covers a benchmark and its `setup`, and so misses the sizes and helpers that they use.
    """
    folder = Path(suite).parent
    files = [Path(suite), folder / "workloads.py", folder / "records.py"]
    code = "\n".join(ast.unparse(ast.parse(file.read_bytes())) for file in files)
    return hashlib.sha256(code.encode()).hexdigest()


def tracked(error: SupportsFloat) -> float:
    """Return an error for a `track_*` benchmark. Raise on NaN, which asv takes for a skipped benchmark."""
    if not math.isfinite(error):
        raise ArithmeticError(f"the tracked error is {error}")
    return max(float(error), ACCURATE)
