"""Write the results of a sweep into a folder that may hold a user's own files, or an earlier sweep.

The tables are saved whenever a method finishes, so that a sweep that is stopped keeps its work. If the folder
holds an earlier sweep, they go to incomplete/ within it, and the earlier results stay until the end.

Each time, the files are written into a scratch folder, which is then renamed to PENDING, copied into place
and removed. `load_study` reads PENDING while it exists, so the folder opens whenever the sweep is killed.

A manifest lists the files that a sweep wrote, and the next sweep replaces or removes only those. If a user's
file has the name of a result, it is kept under another name.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Self

from splitbench.cli import terminal
from splitbench.errors import InputError
from splitbench.storage.files import write_bytes
from splitbench.storage.manifest import PENDING
from splitbench.storage.study import Study

MANIFEST = ".splitbench-sweep.json"
MANIFEST_FORMAT = 1
INCOMPLETE = "incomplete"
SCRATCH = ".partial"

# Every study has this table.
RUNS_TABLE = "tables/runs.csv"


class SweepFolder:
    """The folder of a sweep, for use in a `with` block.

    A folder that cannot be used is refused before the block runs, so that no work is wasted.
    """

    def __init__(self, folder: Path) -> None:
        _refuse_unusable(folder)
        self._folder = folder
        self._new_folders = [place for place in (folder, *folder.parents) if not place.exists()]
        self._has_kept = False
        self._place_to_keep = folder
        if _read_manifest(folder):
            self._place_to_keep = folder / INCOMPLETE
            _refuse_unusable(self._place_to_keep)

    def __enter__(self) -> Self:
        try:
            with _scratch(self._folder):
                return self
        except OSError as error:
            raise InputError(f"cannot write in {self._folder}: {error.strerror}") from error

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            _remove_sweep(self._folder / INCOMPLETE)
        elif self._has_kept:
            terminal.say(f"the methods that finished are kept in {self._place_to_keep}")
        else:
            _remove_if_empty(self._new_folders)

    def keep(self, study: Study) -> None:
        """Save the tables of the methods that have finished so far."""
        with _replaced(self._place_to_keep) as scratch:
            study.save(scratch)
        self._has_kept = True

    def replaced(self) -> AbstractContextManager[Path]:
        """Yield a scratch folder, whose files replace those of the last sweep if the block succeeds."""
        return _replaced(self._folder)


def _refuse_unusable(folder: Path) -> None:
    for place in (*folder.parents, folder, folder / "tables", folder / "figures"):
        if os.path.lexists(place) and not place.is_dir():
            raise InputError(f"{place} is not a folder")
    if RUNS_TABLE not in _read_manifest(folder) and (folder / RUNS_TABLE).exists():
        raise InputError(f"{folder} holds tables that no sweep wrote; choose another --out")


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """Yield an empty folder within this one. Its name is fixed, so we also clear what a killed sweep left."""
    scratch = folder / SCRATCH
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _replaced(folder: Path) -> Iterator[Path]:
    _install_pending(folder)  # A sweep that was killed may have left this undone.
    with _scratch(folder) as scratch:
        yield scratch
        scratch.rename(folder / PENDING)
    _install_pending(folder)


def _install_pending(folder: Path) -> None:
    """Replace the files of the earlier sweep by those in PENDING, if there is one, and then remove it."""
    pending = folder / PENDING
    if not pending.is_dir():
        return
    earlier_files = _read_manifest(folder)
    new_files = {path.relative_to(pending).as_posix() for path in pending.rglob("*") if path.is_file()}
    for name in sorted(new_files - earlier_files):
        if os.path.lexists(folder / name):
            _keep_users_file(folder / name)

    # The manifest lists both sets for now. If we are interrupted, the next sweep can then tidy up.
    _write_manifest(folder, earlier_files | new_files)
    for name in earlier_files - new_files:
        (folder / name).unlink(missing_ok=True)
    for name in new_files:
        write_bytes(folder / name, (pending / name).read_bytes())
    _write_manifest(folder, new_files)
    with _scratch(folder) as scratch:
        pending.rename(scratch / PENDING)  # It must go in one step, or half of it could be read.


def _remove_sweep(folder: Path) -> None:
    """Remove the files that a sweep wrote into the folder, and the folder too if it holds no others."""
    _install_pending(folder)
    names = _read_manifest(folder)
    if names:
        for name in (*names, MANIFEST):
            (folder / name).unlink(missing_ok=True)
        _remove_if_empty([folder / "tables", folder])


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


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


def _write_manifest(folder: Path, files: set[str]) -> None:
    text = json.dumps({"format": MANIFEST_FORMAT, "files": sorted(files)}, indent=1)
    write_bytes(folder / MANIFEST, text.encode())
