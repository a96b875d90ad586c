"""The jobs that present results: the figures, their captions, the report and the paper.

Which figures exist is known only once they are drawn, but Snakemake must know a job's outputs beforehand.
So there are three steps:

1. `drawings` draws all figures of one part into a zip file.
2. `captions` lists the figures of all parts in figures.json. It is a checkpoint, after which Snakemake plans
   again.
3. `unpack` copies each figure from its zip file to results/figures/.
"""

import json
import zipfile
from contextlib import chdir, suppress
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from splitbench.errors import InputError
from splitbench.figures import Rendered, naming, render_kinds
from splitbench.pipeline import checksums
from splitbench.pipeline.gathering import study_of
from splitbench.registry import BUNDLE
from splitbench.report import write_paper, write_report
from splitbench.storage import provenance
from splitbench.storage.files import checksum, read_json, write_bytes, write_json, writing
from splitbench.storage.study import load_study

_INDEX = "figures.json"  # The list of figures inside a part's zip file.


def drawings(inputs: list[Path], outputs: list[Path], part: str, titles: dict[str, Any]) -> None:
    """Draw the figures of one part into a zip file.

    The overview is drawn from the finished tables. An entry is drawn from its own sweeps, so that it need not
    wait for the other entries.
    """
    if part == "overview":
        manifest = inputs[-1]
        study = load_study(manifest.parent)
    else:
        study = study_of(inputs, {"instances": titles})
    scope, _, _ = part.partition("-")
    with TemporaryDirectory(prefix="splitbench-") as scratch:
        figures = render_kinds(study, Path(scratch), naming.SCOPES[scope], theory=True)
        paths = sorted(Path(scratch).iterdir())
        index = {
            "figures": [asdict(figure) for figure in figures],
            "files": {f"figures/{path.name}": checksum(path) for path in paths},
            "stamp": provenance.stamp(),
        }
        with writing(outputs[0]) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_INDEX, json.dumps(index))
            for path in paths:
                archive.write(path, path.name)


def captions(inputs: list[Path], outputs: list[Path]) -> None:
    """Write figures.json from the manifest and the zip files of all parts."""
    manifest, *zip_files = inputs
    (index,) = outputs
    parts = [_read_index(file) for file in zip_files]
    figures = [figure for part in parts for figure in part["figures"]]
    figures.sort(key=lambda figure: naming.rank(figure["name"]))
    files = {name: value for part in parts for name, value in part["files"].items()}
    _remove_former_figures(index.parent, files)
    content = {
        "figures": figures,
        "files": files,
        "environments": provenance.summarise(part["stamp"] for part in parts),
        "tables": checksum(manifest),
    }
    write_json(index, content)


def unpack(results: Path, zip_file: str, names: list[str]) -> None:
    """Copy a figure's files out of its part's zip file. This is too little work to send to a worker."""
    files = [Path(name) for name in names]
    with checksums.checked(results, [Path(zip_file)], files), zipfile.ZipFile(zip_file) as archive:
        for file in files:
            if file.name not in archive.namelist():
                raise InputError(f"the study has no data for the figure {file.stem}")
            write_bytes(file, archive.read(file.name))


def caption(zip_file: str, name: str) -> list[str]:
    """Return a figure's title and caption for Snakemake's own report. Both are empty until it is drawn."""
    with suppress(OSError, KeyError, zipfile.BadZipFile):
        for figure in _read_index(Path(zip_file))["figures"]:
            if figure["name"] == name:
                return [figure["title"], figure["caption"]]
    return ["", ""]


def report(inputs: list[Path], outputs: list[Path]) -> None:
    """Write the report. The first input is figures.json."""
    index = inputs[0]
    results = index.parent
    figures = [Rendered(**figure) for figure in read_json(index)["figures"]]
    write_report(load_study(results), figures, results)


def paper(inputs: list[Path], outputs: list[Path], method_files: list[Path]) -> None:
    """Write the LaTeX tables, macros and bibliography. The last input is the manifest."""
    results = inputs[-1].parent.absolute()
    # The bibliography looks in the working folder for the sources of a user's own methods.
    users_folders = [file.parents[1] for file in method_files if file.parents[1] != BUNDLE]
    with chdir(users_folders[0] if users_folders else "."):
        write_paper(load_study(results), results / "paper")


def _remove_former_figures(results: Path, files: dict[str, str]) -> None:
    """Remove the figures that the study had last time and has no longer. A user's own files stay."""
    # Snakemake has deleted figures.json by now, so a second list is kept in the cache.
    listing = results / "cache/figures.json"
    with suppress(InputError):
        former_files = read_json(listing).get("files", {})
        for name in former_files.keys() - files.keys():
            (results / "figures" / Path(name).name).unlink(missing_ok=True)
    write_json(listing, {"files": files})


def _read_index(zip_file: Path) -> dict[str, Any]:
    with zipfile.ZipFile(zip_file) as archive:
        return json.loads(archive.read(_INDEX))
