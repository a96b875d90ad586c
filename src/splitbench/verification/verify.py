"""The two commands: `publish` keeps a snapshot of a study, and `verify` compares a run with one."""

import lzma
import os
from collections.abc import Iterator
from pathlib import Path

from splitbench.errors import InputError
from splitbench.registry import BUNDLE
from splitbench.storage.files import checksum, read_json
from splitbench.storage.manifest import ESTIMATES, MANIFEST, is_snapshot, stored_tables, study_folder
from splitbench.storage.study import Study, load_study
from splitbench.verification.comparison import compare
from splitbench.verification.differences import Comparison
from splitbench.verification.exact import compare_estimates, compare_table
from splitbench.verification.snapshot import kept_rows, write_snapshot
from splitbench.verification.staleness import changed_since

PUBLISHED = "results/published"

Folder = str | os.PathLike[str]


def verify(results: Folder = "results", against: Folder | None = None, *, exact: bool = False) -> Comparison:
    """Compare the results of a run with a snapshot, or with another run.

    Args:
        results: the folder of the run.
        against: the folder to compare with; by default the published snapshot.
        exact: whether to allow no difference in any value that is not a time.
    """
    new_folder = study_folder(results)
    old_folder = study_folder(_published_snapshot() if against is None else against)
    # An edited table is read all the same, so that the edited number can be named.
    new = load_study(new_folder, check=False)
    old = load_study(old_folder, check=False)
    comparison = _compare_exactly(new, old, new_folder, old_folder) if exact else compare(new, old)
    for folder in dict.fromkeys([new_folder, old_folder]):
        comparison.objections += _edited_files(folder)
    comparison.objections += _staleness(new_folder, new)
    if not (_have_results_alike(new, old) and comparison.compared):
        comparison.objections.append("the two have no run in common, so no result was compared")
    if comparison.moved:
        comparison.notes += _possible_causes(new, old)
    return comparison


def publish(results: Folder = "results", to: Folder = PUBLISHED) -> list[Path]:
    """Write the study's tables, main figures and provenance as a snapshot, and return its files."""
    folder = study_folder(results)
    study = load_study(folder)
    outdated = _staleness(folder, study)
    if outdated:
        raise InputError(outdated[0])
    failures = len(study.failures)
    if failures:
        raise InputError(f"{folder}: the study is incomplete, with {failures} rows in failures.csv")
    if study.provenance.get("incomplete"):
        raise InputError(f"{folder}: the sweep was stopped before all its methods had finished")
    return write_snapshot(folder, Path(to))


def _have_results_alike(new: Study, old: Study) -> bool:
    """Return whether both studies have runs, or both have timed solvers."""
    return not (new.runs.empty or old.runs.empty) or not (new.comparison.empty or old.comparison.empty)


def _published_snapshot() -> Path:
    """Return the snapshot of the study in the working folder, or else that of the checkout."""
    for folder in (Path(PUBLISHED), BUNDLE / PUBLISHED):
        if folder.exists():
            return folder
    raise InputError(f"there is no snapshot in {PUBLISHED}; publish one, or name one with --against")


def _compare_exactly(new: Study, old: Study, new_folder: Path, old_folder: Path) -> Comparison:
    """Compare all that both folders store, and note what only one of them does."""
    comparison = Comparison()
    new_contents = _contents(new_folder)
    old_contents = _contents(old_folder)
    with_snapshot = is_snapshot(new_folder) or is_snapshot(old_folder)
    for name in new_contents:
        if name not in old_contents:
            continue
        if name == "estimates":
            compare_estimates(new, old, comparison)
        elif with_snapshot:
            new_rows = kept_rows(name, getattr(new, name))
            compare_table(name, new_rows, kept_rows(name, getattr(old, name)), comparison)
        else:
            compare_table(name, getattr(new, name), getattr(old, name), comparison)
    left_out = sorted(set(new_contents) ^ set(old_contents))
    if left_out:
        comparison.notes.append(f"not compared, as only one of the two stores them: {', '.join(left_out)}")
    return comparison


def _contents(folder: Path) -> list[str]:
    has_estimates = ESTIMATES in read_json(folder / MANIFEST)["files"]
    return [*stored_tables(folder), "estimates"] if has_estimates else stored_tables(folder)


def _edited_files(folder: Path) -> Iterator[str]:
    """Yield a line on each file that fails its checksum, or that was unpacked and then edited."""
    for name, expected in read_json(folder / MANIFEST)["files"].items():
        file = folder / name
        if not file.is_file():
            yield f"{file} is missing"
        elif checksum(file) != expected:
            yield f"{file} has changed since it was written"
        elif file.suffix == ".xz" and _differs_from_packed(file.with_suffix(""), file):
            yield f"{file.with_suffix('')} has changed since it was unpacked"


def _differs_from_packed(unpacked: Path, packed: Path) -> bool:
    return unpacked.is_file() and unpacked.read_bytes() != lzma.decompress(packed.read_bytes())


def _staleness(folder: Path, study: Study) -> list[str]:
    """Return a line if the results are older than the code. A snapshot is a record, and cannot be too old."""
    if is_snapshot(folder):
        return []
    changed = changed_since(folder, study.provenance)
    if not changed:
        return []
    return [
        f"{folder}: the results are older than the code or the data, as {', '.join(changed)} changed "
        "after they were computed; run the study again"
    ]


def _possible_causes(new: Study, old: Study) -> Iterator[str]:
    """Yield a note on each way in which the provenance of the two studies differs."""
    # A later release may record more, so only what both record is compared.
    new_config = new.provenance.get("config") or {}
    old_config = old.provenance.get("config") or {}
    if any(new_config[key] != old_config[key] for key in new_config.keys() & old_config.keys()):
        yield "the two were run with different configs"

    new_inputs = new.provenance.get("inputs", {})
    old_inputs = old.provenance.get("inputs", {})
    changed = [name for name in new_inputs if name in old_inputs and new_inputs[name] != old_inputs[name]]
    if changed:
        yield f"these inputs differ: {', '.join(changed)}"

    for part in ("code", "python", "packages", "blas", "cpu"):
        if _recorded(new, part) != _recorded(old, part):
            yield f"the environments differ in {part}; see provenance.json"


def _recorded(study: Study, part: str) -> set[str]:
    """Return the values that this part of the environment had in the study's jobs."""
    return {str(environment.get(part)) for environment in study.provenance.get("environments", ())}
