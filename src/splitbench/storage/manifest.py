"""The files of a study's folder, and the manifest that lists them.

The manifest holds the format version and the checksum of each file. It is written last, so a folder that has
one is complete.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from splitbench.errors import InputError
from splitbench.experiment.tables import COLUMNS
from splitbench.storage.files import checksum, read_json, write_json

MANIFEST = "manifest.json"
PROVENANCE = "provenance.json"
ESTIMATES = "estimates.npz"
FIGURES = "figures.json"  # It holds the title and the caption of each figure.

# While a sweep replaces the files of a folder, this folder within it holds a whole copy of the new ones.
PENDING = ".pending"

TABLES = ("instances", *COLUMNS)
CONTENTS = (*(f"tables/{table}.csv" for table in TABLES), ESTIMATES)


def write_manifest(folder: Path, provenance: Mapping[str, Any]) -> None:
    """Complete a folder that holds the tables and the estimates: write its provenance, then its manifest."""
    checksums = {name: checksum(folder / name) for name in CONTENTS}
    write_json(folder / PROVENANCE, {**provenance, "outputs": checksums})
    checksums[PROVENANCE] = checksum(folder / PROVENANCE)
    write_json(folder / MANIFEST, {"files": checksums})


def is_snapshot(folder: Path) -> bool:
    """Return whether `publish` wrote the folder."""
    try:
        return read_json(folder / MANIFEST).get("snapshot") is True
    except InputError:
        return False


def stored_tables(folder: Path) -> list[str]:
    """Return the tables that the folder holds. A snapshot leaves some out, and so do earlier formats."""
    files = read_json(folder / MANIFEST)["files"]
    return [table for table in TABLES if f"tables/{table}.csv" in files or f"tables/{table}.csv.xz" in files]


def study_folder(given: str | os.PathLike[str]) -> Path:
    """Return the folder of a finished study, given its own path or that of its tables."""
    folder = Path(given)
    if folder.name == "tables" and not (folder / MANIFEST).exists():
        folder = folder.parent
    if (folder / PENDING / MANIFEST).exists():
        return folder / PENDING
    if not (folder / MANIFEST).exists():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{given}: not a finished study, as {cause}; run snakemake first")
    return folder
