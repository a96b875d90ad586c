"""Write the results of a sweep into a folder that may hold a user's own files, or an earlier sweep.

The sweep writes into a scratch folder first, so that a failure leaves the earlier results whole. A manifest
lists the files that a sweep wrote, and the next sweep replaces or removes only those. If a user's file has
the name of a result, it is kept under another name.
"""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from splitbench.cli import terminal
from splitbench.errors import InputError

MANIFEST = ".splitbench-sweep.json"
MANIFEST_FORMAT = 1

# Every study has this table.
RUNS_TABLE = "tables/runs.csv"


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, whose files replace those of the last sweep if the block succeeds.

    A folder that cannot be used is refused before the block runs, so that no work is wasted.
    """
    for place in (*folder.parents, folder, folder / "tables", folder / "figures"):
        if os.path.lexists(place) and not place.is_dir():
            raise InputError(f"{place} is not a folder")
    earlier_files = _read_manifest(folder)
    if RUNS_TABLE not in earlier_files and (folder / RUNS_TABLE).exists():
        raise InputError(f"{folder} holds tables that no sweep wrote; choose another --out")

    new_folders = [place for place in (folder, *folder.parents) if not place.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".partial-", dir=folder)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from error
    try:
        with scratch:
            yield Path(scratch.name)
            _move_into_place(Path(scratch.name), folder, earlier_files)
    except BaseException:
        # A sweep that fails leaves no empty folders behind.
        with suppress(OSError):
            for place in new_folders:
                place.rmdir()
        raise


def _move_into_place(scratch: Path, folder: Path, earlier_files: set[str]) -> None:
    """Replace the files of the earlier sweep by those in the scratch folder."""
    new_files = {path.relative_to(scratch).as_posix() for path in scratch.rglob("*") if path.is_file()}
    for name in sorted(new_files - earlier_files):
        if os.path.lexists(folder / name):
            _keep_users_file(folder / name)

    # The manifest lists both sets for now. If we are interrupted, the next sweep can then tidy up.
    _write_manifest(scratch, folder, earlier_files | new_files)
    for name in earlier_files - new_files:
        (folder / name).unlink(missing_ok=True)
    for name in new_files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).replace(folder / name)
    _write_manifest(scratch, folder, new_files)


def _keep_users_file(path: Path) -> None:
    """Rename a.csv to the first of a.kept.csv, a.kept1.csv, ... that is free."""
    kept = path.with_stem(f"{path.stem}.kept")
    number = 0
    while os.path.lexists(kept):
        number += 1
        kept = path.with_stem(f"{path.stem}.kept{number}")
    path.rename(kept)
    terminal.say(f"warning: {path} was not written by a sweep, and is kept as {kept.name}")


def _read_manifest(folder: Path) -> set[str]:
    """Return the files that the last sweep wrote, as paths relative to the folder."""
    manifest = folder / MANIFEST
    if not os.path.isfile(manifest):  # noqa: PTH113 - Path.is_file raises if the folder cannot be entered.
        return set()
    try:
        stored = json.loads(manifest.read_bytes())
        is_newer = stored["format"] > MANIFEST_FORMAT
        paths = [] if is_newer else [Path(name) for name in stored["files"]]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{manifest} is damaged; choose another --out, or remove that sweep") from error
    if is_newer:
        raise InputError(f"{manifest} was written by a newer splitbench; upgrade, or choose another --out")
    # These files may be deleted, so we ignore any path that leads out of the folder.
    return {path.as_posix() for path in paths if not path.is_absolute() and ".." not in path.parts}


def _write_manifest(scratch: Path, folder: Path, files: set[str]) -> None:
    """Write the manifest in the scratch folder and then move it, so that it is never half written."""
    text = json.dumps({"format": MANIFEST_FORMAT, "files": sorted(files)}, indent=1)
    (scratch / MANIFEST).write_text(text)
    (scratch / MANIFEST).replace(folder / MANIFEST)
