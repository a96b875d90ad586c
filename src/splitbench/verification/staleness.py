"""Tell whether results are older than the code or the data that they were computed from.

Such results say nothing about the present code, so `verify` does not accept them and `publish` does not keep
them. We compare the hashes in the provenance with those of the files as they are now.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from splitbench.registry import BUNDLE
from splitbench.storage import fingerprints, provenance
from splitbench.storage.files import checksum


def changed_since(results: Path, recorded: Mapping[str, Any]) -> list[str]:
    """Return the names of all that has changed since the results in this folder were computed.

    A file that cannot be found does not count, as the results may have been copied here from elsewhere.
    """
    codes = [environment.get("code", {}) for environment in recorded.get("environments", ())]
    library_hashes = {code["computing"] for code in codes if "computing" in code}
    changed = []
    if library_hashes - {provenance.computing_hash()}:
        changed.append("the library")

    # Earlier releases recorded no such hash. Their results can still be verified and published as a record of
    # that release, so only the user's own files count.
    is_from_earlier_release = not library_hashes
    for name, recorded_hash in recorded.get("inputs", {}).items():
        file = _find(name, [results.resolve().parent, Path.cwd(), BUNDLE])
        if file is None or (is_from_earlier_release and _is_built_in(file)):
            continue
        if recorded_hash not in _present_hashes(file):
            changed.append(name)
    return changed


def _find(name: str, folders: list[Path]) -> Path | None:
    return next((folder / name for folder in folders if (folder / name).is_file()), None)


def _is_built_in(file: Path) -> bool:
    return file.resolve().parent in (BUNDLE / "solvers", BUNDLE / "problems")


def _present_hashes(file: Path) -> set[str]:
    """Return the file's checksum, and for code also the workflow's hash, which covers what it imports."""
    hashes = {checksum(file)}
    if file.suffix == ".py":
        hashes.add(fingerprints.plugin(file))
    return hashes
