"""Hashes of the code that a result depends on.

The rules carry these in their params, so Snakemake runs a job again when its code changes, and not when a
file is merely touched.
"""

import ast
import sys
from pathlib import Path

from splitbench.storage import provenance
from splitbench.storage.files import checksum, digest

# Each stage of the workflow, with the parts that only later stages use.
STAGES = {
    "sweep": provenance.PRESENTING_PARTS,
    "figures": ("report",),
    "report": (),
}


def library(stage: str) -> str:
    """Return a hash of the library, the packages and the Python version, as far as the stage uses them."""
    packages = [*provenance.NUMERICAL_PACKAGES, *provenance.READING_PACKAGES]
    if stage != "sweep":
        packages += provenance.PRESENTING_PACKAGES
    code = provenance.library_hash(without=provenance.PARTS_WITHOUT_RESULTS + STAGES[stage])
    return digest([code, provenance.versions(packages), sys.version_info[:2]])


def plugin(path: Path) -> str:
    """Return a hash of a method's or a family's file, and of the study's modules that it imports."""
    study_folder = path.parents[1]
    checksums: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in checksums:
            checksums[file] = checksum(file)
            waiting += _imported_files(file, study_folder)
    if len(checksums) == 1:
        return checksums[path]  # The provenance then shows what `sha256sum` gives for the file.
    return digest(list(checksums.values()))


def _imported_files(path: Path, study_folder: Path) -> list[Path]:
    """Return the files in the study's folder that the import statements of this file name."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return []  # The fault is reported when the file is run.
    candidates = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                candidates += _module_files(study_folder, alias.name)
        elif isinstance(node, ast.ImportFrom):
            root = study_folder
            if node.level:
                root = path.joinpath(*[".."] * node.level).resolve()
            for alias in node.names:
                candidates += _module_files(root, f"{node.module or ''}.{alias.name}")
    return [file for file in candidates if file.is_file()]


def _module_files(root: Path, dotted_name: str) -> list[Path]:
    """Return the files that could hold this module, and each package above it."""
    files = []
    place = root
    for name in dotted_name.strip(".").split("."):
        place /= name
        files += [place / "__init__.py", place.with_name(f"{name}.py")]
    return files
