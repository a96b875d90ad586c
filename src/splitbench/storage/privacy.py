"""Keep this machine's folders out of the results.

Results are published, and an absolute path gives away a user's name. It would also make two runs of one study
differ. So a path is given from the study's folder, or by the file's name alone.
"""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from splitbench.registry import PACKAGE

_KEYS_OF_PATHS = ("data", "output")


def public_path(text: str) -> str:
    """Return the path from the working folder, or only the file's name if it lies elsewhere."""
    # Unlike Path.resolve, abspath does not follow links, so a link keeps its own name.
    path = Path(os.path.abspath(Path(text).expanduser()))  # noqa: PTH100
    if path.is_relative_to(Path.cwd()):
        return path.relative_to(Path.cwd()).as_posix()
    return path.name


def public_value(value: Any, is_path: bool = False) -> Any:
    """Return a config or a row with `public_path` applied to each file that it names.

    Text counts as a path if it is absolute, or if it stands under a key that holds paths.
    """
    if isinstance(value, Mapping):
        return {key: public_value(part, key in _KEYS_OF_PATHS) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [public_value(part, is_path) for part in value]
    if not isinstance(value, str | Path):
        return value
    is_path = is_path or isinstance(value, Path) or Path(value).is_absolute()
    if is_path and Path(value).name:  # A lone "/" has no name. It may be a separator.
        return public_path(str(value))
    return str(value)


def public_text(text: str, data_file: str | None = None) -> str:
    """Return a message without the folders that lead to the data file, the study, the library or home."""
    if data_file:
        text = text.replace(data_file, public_path(data_file))
    for folder in (Path.cwd(), PACKAGE.parent, Path(sys.prefix), Path.home()):
        if folder.name:
            text = text.replace(f"{folder}{os.sep}", "")
    return text
