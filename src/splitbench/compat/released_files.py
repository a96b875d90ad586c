"""Recognise a user's copy of a file that an earlier release shipped in solvers/ or problems/.

A file is named here by its folder and its name, as in "solvers/drs.py". The two lists beside this module are
in the format of `sha256sum`. When a release is made, the files that it changed go into the later one.
"""

import hashlib
from functools import cache
from pathlib import Path

FIRST_RELEASE = "first_release.sha256"
LATER_RELEASES = "later_releases.sha256"


def is_unedited_copy(name: str, content: bytes) -> bool:
    """Return whether some release shipped exactly this content under this name."""
    checksum = hashlib.sha256(content).hexdigest()
    return (checksum, name) in _listed(FIRST_RELEASE) | _listed(LATER_RELEASES)


def is_reserved(name: str) -> bool:
    """Return whether the first release had a built-in file of this name.

    No user's file can have such a name. Any later name was once free, so a user who took it keeps it.
    """
    return any(listed_name == name for _, listed_name in _listed(FIRST_RELEASE))


@cache
def _listed(file_name: str) -> set[tuple[str, ...]]:
    """Return the pairs of a checksum and a name in one of the two lists."""
    lines = Path(__file__).with_name(file_name).read_text("utf-8").splitlines()
    return {tuple(line.split()) for line in lines}
