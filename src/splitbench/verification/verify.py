"""Publish a snapshot, and compare a run with one. docs/reproducibility.md states the tolerances."""

import os
from collections.abc import Iterator
from pathlib import Path

from splitbench.errors import InputError
from splitbench.registry import BUNDLE
from splitbench.storage.files import checksum, read_json
from splitbench.storage.manifest import MANIFEST, study_folder
from splitbench.storage.study import Study, load_study
from splitbench.verification.comparison import Comparison, compare
from splitbench.verification.snapshot import write_snapshot

PUBLISHED = "results/published"

Folder = str | os.PathLike[str]


def verify(results: Folder = "results", against: Folder | None = None) -> Comparison:
    """Compare the tables of a run with those of a snapshot, or of another run."""
    if against is None:
        found = [path for path in (Path(PUBLISHED), BUNDLE / PUBLISHED) if path.exists()]
        if not found:
            raise InputError(f"there is no snapshot in {PUBLISHED}; publish one, or name one with --against")
        against = found[0]
    folders = study_folder(results), study_folder(against)
    # An edited table is read all the same, so that the edited number can be named.
    new, old = (load_study(folder, check=False) for folder in folders)
    comparison = compare(new, old)
    comparison.notes += [note for folder in dict.fromkeys(folders) for note in _edited(folder)]
    if not comparison.ok:
        comparison.notes += _differences(new, old)
    return comparison


def publish(results: Folder = "results", to: Folder = PUBLISHED) -> list[Path]:
    """Write the study's tables, headline figures and provenance as a snapshot. Returns its files."""
    folder = study_folder(results)
    if failures := len(load_study(folder).failures):
        raise InputError(f"{folder}: the study is incomplete, with {failures} rows in failures.csv")
    return write_snapshot(folder, Path(to))


def _edited(folder: Path) -> Iterator[str]:
    for name, expected in read_json(folder / MANIFEST)["files"].items():
        if (folder / name).is_file() and checksum(folder / name) != expected:
            yield f"{folder / name} has changed since it was written"


def _differences(new: Study, old: Study) -> Iterator[str]:
    ours, theirs = (study.provenance.get("config") or {} for study in (new, old))
    if any(ours[key] != theirs[key] for key in ours.keys() & theirs.keys()):  # a later release has more keys
        yield "the two were run with different configs"
    ours, theirs = (study.provenance.get("inputs", {}) for study in (new, old))
    if changed := [name for name in ours if theirs.get(name, ours[name]) != ours[name]]:
        yield f"these inputs differ: {', '.join(changed)}"
    for part in ("code", "python", "packages", "blas", "cpu"):
        seen = (
            {str(one.get(part)) for one in study.provenance.get("environments", ())} for study in (new, old)
        )
        if next(seen) != next(seen):
            yield f"the environments differ in {part}; see provenance.json"
