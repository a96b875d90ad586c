"""Write out the two shorthands of an entry, each of which stands for a `vary`.

`collection: NAME` stands for a family, and all the problems of a standard collection. A `data` with a `*`
stands for all the files that match it.
"""

import glob
import os
from pathlib import Path
from typing import Any

from splitbench.errors import InputError, unknown
from splitbench.families import maros_meszaros
from splitbench.pipeline.config.document import Document, Place

# The family of each collection, the parameter that names a problem, and a function that lists the problems.
COLLECTIONS = {"maros_meszaros": ("qp", "problem", maros_meszaros.names)}


def written_out(document: Document, place: Place, entry: Any, home: Path) -> Any:
    """Return the entry without shorthands. One that is malformed is left for `Entry` to refuse."""
    if not isinstance(entry, dict):
        return entry
    parameters = entry.get("parameters") or {}
    vary = entry.get("vary") or {}
    if not (isinstance(parameters, dict) and isinstance(vary, dict)):
        return entry

    if entry.get("collection") is not None:
        name = str(entry["collection"])
        if name not in COLLECTIONS:
            raise document.error((*place, "collection"), unknown("collection", name, COLLECTIONS))
        if "family" in entry:
            raise document.error((*place, "collection"), "give a family or a collection, not both")
        family, key, problems = COLLECTIONS[name]
        everything = {} if key in parameters else {key: problems()}
        return entry | {"family": family, "vary": everything | vary}

    pattern = parameters.get("data")
    if isinstance(pattern, str) and "*" in pattern and "data" not in vary:
        try:
            files = _matching_files(pattern, home)
        except InputError as error:
            raise document.error((*place, "parameters", "data"), error) from None
        if files != [pattern]:  # A file may really have a * in its name.
            others = {key: value for key, value in parameters.items() if key != "data"}
            return entry | {"parameters": others, "vary": {"data": files} | vary}
    return entry


def _matching_files(pattern: str, home: Path) -> list[str]:
    """Return the files in the working folder that match, or else those in `home`. Only * is special."""
    escaped = "*".join(map(glob.escape, os.path.expanduser(pattern).split("*")))  # noqa: PTH111
    for folder in (Path(), home):
        if os.path.isfile(folder / pattern):  # noqa: PTH113
            return [pattern]
        files = [name for name in glob.glob(escaped, root_dir=folder) if (folder / name).is_file()]  # noqa: PTH207
        if files:
            return sorted(files)
    raise InputError(f"no file matches {pattern!r}. A path is relative to the study's folder")
