"""report/index.html: one file with its style, scripts and runs inside, beside the figures that it shows."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
from PIL import Image

from splitbench.errors import InputError
from splitbench.figures import Rendered
from splitbench.report.payload import packed
from splitbench.report.templates import asset, fill
from splitbench.storage.files import write_bytes
from splitbench.storage.study import Study
from splitbench.summary.findings import findings
from splitbench.summary.findings.parts import Tabular, by_method
from splitbench.summary.formatting import MISSING, count, rounded

PIXELS_PER_INCH = 140  # on the page, so that the lettering of every figure has the same size
_SCRIPTS = ("runs.js", "table.js", "plot.js", "explorer.js")
_NOT_PARAMETERS = {"instance", "group", "family", "n", "seed", "objective", "certificate", "distance_bound"}


@dataclass(frozen=True)
class Section:
    """An entry of the config."""

    name: str
    family: str
    instances: Tabular
    figures: list[dict[str, Any]]


def write(study: Study, figures: list[Rendered], results: Path) -> Path:
    groups = dict(iter(study.instances.groupby("group", sort=False)))
    shown: dict[str | None, list[dict[str, Any]]] = {name: [] for name in (None, *groups)}
    for figure in (figure for figure in figures if not figure.headline):
        shown[figure.group if figure.group in groups else None].append(_picture(figure, results / "figures"))
    provenance = dict(study.provenance)
    context = {
        "findings": findings(study),
        "main": [_picture(figure, results / "figures") for figure in figures if figure.headline],
        "overview": shown[None],
        "problems": [
            Section(name, rows["family"].iloc[0], _instances(rows), shown[name])
            for name, rows in groups.items()
        ],
        "skipped": _skipped(study),
        "tables": sorted(path.name for path in (results / "tables").glob("*.csv")),
        "environments": [_environment(entry) for entry in provenance.pop("environments", ())],
        "warnings": provenance.pop("warnings", ()),
        "records": {
            key: json.dumps(value, indent=2, ensure_ascii=False, default=str)
            for key, value in provenance.items()
            if value and key != "format"
        },
        "runs": packed(study) if len(study.runs) else "",
        "style": asset("page.css"),
        "script": "\n".join(map(asset, _SCRIPTS)),
    }
    path = results / "report" / "index.html"
    write_bytes(path, fill("page.html", context, autoescape=True).encode(errors="replace"))
    return path


def _picture(figure: Rendered, folder: Path) -> dict[str, Any]:
    """With its size, so that the page does not jump as pictures load."""
    path = folder / f"{figure.name}.png"
    try:
        with Image.open(path) as image:
            scale = PIXELS_PER_INCH / (image.info.get("dpi", [0])[0] or PIXELS_PER_INCH)
            width, height = (round(side * scale) for side in image.size)
    except OSError:
        raise InputError(f"{path}: missing or damaged; draw the figures before the report") from None
    return vars(figure) | {"address": f"../figures/{quote(figure.name)}", "width": width, "height": height}


def _instances(instances: pd.DataFrame) -> Tabular:
    rows = [
        (
            row["instance"],
            *(MISSING if pd.isna(row[name]) else _value(row[name]) for name in ("n", "seed")),
            *(rounded(float(row[name]), digits) for name, digits in (("objective", 10), ("certificate", 2))),
            ", ".join(
                f"{name} = {_value(value)}"
                for name, value in row.items()
                if name not in _NOT_PARAMETERS and not pd.isna(value) and value != ""
            ),
        )
        for row in instances.to_dict("records")
    ]
    header = ("Instance", "n", "Seed", "Objective", "Certificate", "Parameters")
    return Tabular("instances", "Instances, with their seeds and references.", "lrrrrp", header, rows)


def _value(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _skipped(study: Study) -> Tabular:
    rows = [
        (name, reason, count(len(same)))
        for name, own in by_method(study.skipped)
        for reason, same in own.groupby("reason")
    ]
    header = ("Method", "Reason", "Splittings")
    return Tabular("skipped", "Where a method does not apply, and has no runs.", "lpr", header, rows)


def _environment(entry: Mapping[str, Any]) -> dict[str, str]:
    """One of the environments that jobs recorded when they ran."""
    code = entry.get("code", {})
    libraries = [
        " ".join(str(library[key]) for key in ("internal_api", "version", "architecture") if library.get(key))
        + f", threads: {library.get('num_threads')}"
        for library in entry.get("blas", ())
    ]
    facts = {
        "Version": code.get("version"),
        "Commit": code.get("commit"),
        "Code modified": {True: "yes", False: "no", None: None}[code.get("modified")],
        "Library SHA-256": code.get("sha256"),
        "Results computed": entry.get("jobs"),
        "First at": entry.get("first"),
        "Last at": entry.get("last"),
        "Python": entry.get("python"),
        "Packages": ", ".join(
            f"{name} {found}" for name, found in entry.get("packages", {}).items() if found
        ),
        "BLAS": "; ".join(libraries),
        "CPU": entry.get("cpu"),
        "System": entry.get("system"),
    }
    return {name: str(value or "not known") for name, value in facts.items()}
