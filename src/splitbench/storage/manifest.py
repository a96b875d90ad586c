"""The layout of a study's folder, and the manifest that gives its format version and checksums."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from splitbench.errors import InputError
from splitbench.experiment.tables import COLUMNS
from splitbench.storage.files import checksum, read_json, write_json

TABLES = ("instances", *COLUMNS)
MANIFEST, PROVENANCE, ESTIMATES = "manifest.json", "provenance.json", "estimates.npz"
FIGURES = "figures.json"  # the title and caption of each figure
CONTENTS = (*(f"tables/{table}.csv" for table in TABLES), ESTIMATES)


def seal(folder: Path, provenance: Mapping[str, Any], contents: Iterable[str] = CONTENTS) -> None:
    """Write the provenance and then the manifest, which marks the study as complete."""
    files = {name: checksum(folder / name) for name in contents}
    write_json(folder / PROVENANCE, {**provenance, "outputs": files})
    write_json(folder / MANIFEST, {"files": files | {PROVENANCE: checksum(folder / PROVENANCE)}})


def is_snapshot(folder: Path) -> bool:
    """Whether `publish` wrote the folder."""
    try:
        return read_json(folder / MANIFEST).get("snapshot") is True
    except InputError:
        return False


def study_folder(given: str | os.PathLike[str]) -> Path:
    """The folder of a finished study, from its own path or that of its tables."""
    root = Path(given)
    if root.name == "tables" and not (root / MANIFEST).exists():
        root = root.parent
    if not (root / MANIFEST).exists():
        cause = f"it has no {MANIFEST}" if root.is_dir() else "there is no such folder"
        raise InputError(f"{given}: not a finished study, as {cause}; run snakemake first")
    return root
