"""A snapshot: the part of a study that is small enough to commit, and enough to verify a run against."""

import lzma
import os
import shutil
from pathlib import Path

from splitbench.errors import InputError
from splitbench.storage.files import FORMAT, checksum, read_json, write_bytes, write_json
from splitbench.storage.frames import frame_bytes, read_frame
from splitbench.storage.manifest import FIGURES, MANIFEST, PROVENANCE, is_snapshot

KEPT = ("instances", "runs", "guarantees", "best_steps", "rules", "timings", "names", "skipped", "failures")
LARGEST_PLAIN = 1 << 20  # a larger table is compressed


def write_snapshot(results: Path, folder: Path) -> list[Path]:
    """Replace the snapshot in `folder` once the new one is complete. Files that others put there are kept."""
    if folder.exists() and not is_snapshot(folder) and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not a snapshot; choose a new or an empty folder")
    if is_snapshot(results):
        raise InputError(f"{results} is a snapshot already; give the results of a run")
    place = folder.resolve()
    scratch = place.with_name(f".{place.name}.{os.urandom(6).hex()}.partial")
    try:
        names = _fill(results, scratch)
        old = read_json(folder / MANIFEST).get("files", {}) if is_snapshot(folder) else {}
        stale = [path for path in folder.rglob("*") if path.relative_to(folder).as_posix() in old]
        for path in stale:
            path.unlink()
        for name in [MANIFEST, *names]:  # the manifest first, so that an interrupted move can be repeated
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).replace(folder / name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return [folder / name for name in [*names, MANIFEST]]


def _fill(results: Path, scratch: Path) -> list[str]:
    manifest = read_json(results / MANIFEST)
    expected = manifest["files"]
    tables = (f"tables/{table}.csv" for table in KEPT)  # of which an earlier format lacks some
    names = [*(name for name in tables if name in expected or manifest["format"] == FORMAT), PROVENANCE]
    written = []
    if (results / FIGURES).exists():
        index = read_json(results / FIGURES)
        if index.get("tables") != checksum(results / MANIFEST):
            raise InputError(f"{results}: the figures are older than the tables; run the study to its end")
        shown = [one for one in index["figures"] if one["headline"]]
        drawn = [f"figures/{one['name']}.{kind}" for one in shown for kind in ("pdf", "png")]
        names, expected = names + drawn, expected | index["files"]
        write_json(scratch / FIGURES, {"figures": shown, "environments": index["environments"]})
        written.append(FIGURES)
    for name in names:
        if not (results / name).is_file() or checksum(results / name) != expected.get(name):
            raise InputError(
                f"{results / name}: missing, or changed since it was written; run the study again"
            )
        content = (results / name).read_bytes()
        if name == "tables/timings.csv":  # only the runs that comparisons by time read
            timings = read_frame("timings", content, manifest["format"])
            content = frame_bytes("timings", timings.dropna(subset="seconds_per_iteration"))
        if name.endswith(".csv") and len(content) > LARGEST_PLAIN:
            name, content = f"{name}.xz", lzma.compress(content)
        write_bytes(scratch / name, content)
        written.append(name)
    files = {name: checksum(scratch / name) for name in written}
    write_json(scratch / MANIFEST, {"format": manifest["format"], "snapshot": True, "files": files})
    return written
