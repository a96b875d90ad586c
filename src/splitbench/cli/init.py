"""`splitbench init`, which copies the Snakefile, the profiles and scaffold/ into a folder for a new study."""

import os
import shlex
from argparse import Namespace
from pathlib import Path
from typing import TextIO

from splitbench.errors import InputError
from splitbench.registry import BUNDLE, PACKAGE

# A new repository often has these already. We then keep them, whereas any other clash is an error.
_OPTIONAL = ("README.md", ".gitignore")


def run(arguments: Namespace, out: TextIO) -> int:
    folder = Path(arguments.folder)
    source_of = {folder / name: source for name, source in _templates().items()}
    existing = [target for target in source_of if os.path.lexists(target)]
    for target in existing:
        if target.name not in _OPTIONAL:
            raise InputError(f"{target} exists, and init never overwrites; nothing was written")
    for target in source_of:
        _check_parents(target)

    _copy_all_or_none({target: source for target, source in source_of.items() if target not in existing})
    kept = "".join(f", keeping your {target.name}" for target in existing)
    print(f"Made a study in {folder}{kept}. Edit config/study.yaml, or run it as it is:\n", file=out)
    print(f"    cd {shlex.quote(str(folder))}\n    snakemake --cores 8", file=out)
    return 0


def _templates() -> dict[str, Path]:
    """Return the files to copy, by their paths within the new study."""
    templates = {"Snakefile": BUNDLE / "Snakefile"}
    for root, pattern in ((BUNDLE, "profiles/**/*"), (PACKAGE / "scaffold", "**/*")):
        for path in sorted(root.glob(pattern)):
            if path.is_file() and "__pycache__" not in path.parts:
                templates[path.relative_to(root).as_posix()] = path
    # The template has no dot, since under its real name it would act on the package itself.
    templates[".gitignore"] = templates.pop("gitignore")
    return templates


def _check_parents(target: Path) -> None:
    for parent in target.parents:
        if os.path.lexists(parent) and not parent.is_dir():
            raise InputError(f"{parent} is not a folder; nothing was written")


def _copy_all_or_none(source_of: dict[Path, Path]) -> None:
    """Copy the files. After a failure, remove those that were made, so that the command can be repeated."""
    created = []
    try:
        for target, source in source_of.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as stream:
                created.append(target)
                stream.write(source.read_bytes())
    except BaseException:
        for target in created:
            target.unlink()
        raise
