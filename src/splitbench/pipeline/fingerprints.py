"""Hashes of the code that a result depends on."""

import ast
import sys
from pathlib import Path

from splitbench.storage import provenance
from splitbench.storage.files import checksum, digest

# The parts of the library that cannot affect any stage, and those that cannot affect each.
_NO_STAGE = ("__main__", "cli", "scaffold", "verification")
STAGES = {"sweep": ("summary", "figures", "report"), "figures": ("report",), "report": ()}


def library(stage: str) -> str:
    """Of the library and the packages, as far as the stage "sweep", "figures" or "report" depends on them."""
    packages = provenance.NUMERICAL + provenance.READING + (() if stage == "sweep" else provenance.PRESENTING)
    code = provenance.library_hash(_NO_STAGE + STAGES[stage])
    return digest([code, provenance.versions(packages), sys.version_info[:2]])


def plugin(path: Path) -> str:
    """Of a method's or a family's file, and of the modules in the study's folder that it imports."""
    found, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) not in found:
            found[file] = checksum(file)
            waiting += _local_imports(file, path.parents[1])
    return found[path] if len(found) == 1 else digest(list(found.values()))


def _local_imports(path: Path, study: Path) -> list[Path]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # reported when the file is run
        return []
    files = []
    for node in nodes:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level = getattr(node, "level", 0)
        for alias in node.names:
            place = path.joinpath(*[".."] * level).resolve() if level else study
            for part in f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split("."):
                place /= part
                files += [place / "__init__.py", place.with_name(f"{part}.py")]
    return [file for file in files if file.is_file()]
