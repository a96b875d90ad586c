"""The Maros–Mészáros collection of convex quadratic programs.

The files are not part of splitbench. pooch downloads each on first use, checks it against the checksum in
maros_meszaros.sha256, and keeps it. They are the MATLAB files of the qpsolvers project, at a fixed commit. Of
the 138 problems, EXDATA is left out, since we could not obtain its file.
"""

import os
from functools import cache
from pathlib import Path

from splitbench.errors import InputError

_COMMIT = "0cae37f473c2fd0a762e537a61bd4db5b31ff00c"
ADDRESS = f"https://raw.githubusercontent.com/qpsolvers/maros_meszaros_qpbenchmark/{_COMMIT}/data/"

# These environment variables name the folder that holds the files, and another address to fetch them from.
FOLDER_VARIABLE = "SPLITBENCH_DATA"
ADDRESS_VARIABLE = "SPLITBENCH_MIRROR"


@cache
def checksums() -> dict[str, str]:
    """Return the SHA-256 hash of each file, by the file's name."""
    lines = Path(__file__).with_suffix(".sha256").read_text("utf-8").splitlines()
    return {name: checksum for checksum, name in map(str.split, lines)}


def names() -> list[str]:
    """Return the names of the problems, in alphabetical order."""
    return [file.removesuffix(".mat") for file in checksums()]


def fetch(name: str) -> str:
    """Return the path of a problem's file, which is downloaded unless the folder already holds it."""
    import pooch

    file = f"{name}.mat"
    folder = Path(os.environ.get(FOLDER_VARIABLE) or pooch.os_cache("splitbench")).expanduser()
    address = os.environ.get(ADDRESS_VARIABLE, ADDRESS).rstrip("/") + f"/{file}"
    path = folder / file
    # pooch would replace a file that differs, but it may be the user's own.
    if path.is_file() and pooch.file_hash(str(path)) != checksums()[file]:
        raise InputError(f"{path} is not the collection's file, as its checksum differs; remove it")
    pooch.get_logger().setLevel("WARNING")
    try:
        return str(pooch.retrieve(address, checksums()[file], fname=file, path=folder))
    except ValueError:
        raise InputError(f"{address} is not the collection's file, as its checksum differs") from None
    except OSError as error:  # The errors of a connection are of this kind too.
        raise InputError(
            f"{file} is not in {folder}, and could not be downloaded to there from {address} "
            f"({type(error).__name__}). Without a connection, copy the collection's files into a folder, and "
            f"set {FOLDER_VARIABLE} to it"
        ) from None
