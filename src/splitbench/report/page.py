"""Write report/index.html, the page on which a study is read.

It has the findings, the figures, a table of all runs and the provenance. Its style, scripts and runs are
inside it, so it works from disk and offline. Only the figures are separate files. The layout is
assets/page.html.
"""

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
from splitbench.report.embedded_runs import packed_runs
from splitbench.report.templates import asset, fill
from splitbench.storage.files import write_bytes
from splitbench.storage.study import Study
from splitbench.summary.findings import findings
from splitbench.summary.findings.finding import Table
from splitbench.summary.findings.runs import by_method
from splitbench.summary.formatting import MISSING, count, rounded

PIXELS_PER_INCH = 140  # All figures are shown at this scale, so that their lettering has one size.
_SCRIPTS = ("runs.js", "table.js", "plot.js", "explorer.js")
_NOT_PARAMETERS = {"instance", "group", "family", "n", "seed", "objective", "certificate", "distance_bound"}

Picture = dict[str, Any]  # The fields of a `Rendered`, with its address and its size on the page.


@dataclass(frozen=True)
class Section:
    """The part of the page on one entry of the config."""

    name: str
    family: str
    instances: Table
    figures: list[Picture]


def write(study: Study, figures: list[Rendered], results: Path) -> Path:
    """Write the page under `results`, and return its path."""
    pictures = [_picture(figure, results / "figures") for figure in figures]
    appendix = [picture for picture in pictures if not picture["headline"]]
    sections = []
    for name, instances in study.instances.groupby("group", sort=False):
        its_pictures = [picture for picture in appendix if picture["group"] == name]
        sections.append(Section(name, instances["family"].iloc[0], _instance_table(instances), its_pictures))
    entries = {section.name for section in sections}

    context = {
        "findings": findings(study),
        "main": [picture for picture in pictures if picture["headline"]],
        "overview": [picture for picture in appendix if picture["group"] not in entries],
        "problems": sections,
        "skipped": _skipped_table(study),
        "tables": sorted(path.name for path in (results / "tables").glob("*.csv")),
        "environments": [_describe_environment(entry) for entry in study.provenance.get("environments", ())],
        "warnings": study.provenance.get("warnings", ()),
        "records": _other_records(study.provenance),
        "runs": "" if study.runs.empty else packed_runs(study),
        "style": asset("page.css"),
        "script": "\n".join(map(asset, _SCRIPTS)),
    }
    path = results / "report" / "index.html"
    write_bytes(path, fill("page.html", context, autoescape=True).encode(errors="replace"))
    return path


def _picture(figure: Rendered, folder: Path) -> Picture:
    """Describe a figure for the page. With its size known, the page does not jump as the pictures load."""
    path = folder / f"{figure.name}.png"
    try:
        with Image.open(path) as image:
            dots_per_inch = image.info.get("dpi", [0])[0] or PIXELS_PER_INCH
            scale = PIXELS_PER_INCH / dots_per_inch
            size = {"width": round(image.width * scale), "height": round(image.height * scale)}
    except OSError:
        raise InputError(f"{path}: missing or damaged; draw the figures before the report") from None
    return vars(figure) | size | {"address": f"../figures/{quote(figure.name)}"}


def _instance_table(instances: pd.DataFrame) -> Table:
    rows = []
    for row in instances.to_dict("records"):
        parameters = [
            f"{name} = {_cell(value)}"
            for name, value in row.items()
            if name not in _NOT_PARAMETERS and not pd.isna(value) and value != ""
        ]
        objective = rounded(float(row["objective"]), 10)
        certificate = rounded(float(row["certificate"]), 2)
        rows.append(
            (
                row["instance"],
                _cell(row["n"]),
                _cell(row["seed"]),
                objective,
                certificate,
                ", ".join(parameters),
            )
        )
    header = ("Instance", "n", "Seed", "Objective", "Certificate", "Parameters")
    return Table("instances", "Instances, with their seeds and references.", "lrrrrp", header, rows)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return MISSING
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value)


def _skipped_table(study: Study) -> Table:
    rows = []
    for method, its_rows in by_method(study.skipped):
        rows += [(method, reason, count(len(group))) for reason, group in its_rows.groupby("reason")]
    header = ("Method", "Reason", "Splittings")
    return Table("skipped", "Where a method does not apply, and has no runs.", "lpr", header, rows)


def _other_records(provenance: Mapping[str, Any]) -> dict[str, str]:
    """Return, as JSON, the parts of the provenance that have no place of their own on the page."""
    return {
        name: json.dumps(record, indent=2, ensure_ascii=False, default=str)
        for name, record in provenance.items()
        if record and name not in ("format", "environments", "warnings")
    }


def _describe_environment(environment: Mapping[str, Any]) -> dict[str, str]:
    """Return, by their labels, the facts that some jobs recorded about where they ran."""
    code = environment.get("code", {})
    packages = [f"{name} {version}" for name, version in environment.get("packages", {}).items() if version]
    facts = {
        "Version": code.get("version"),
        "Commit": code.get("commit"),
        "Code modified": {True: "yes", False: "no", None: None}[code.get("modified")],
        "Library SHA-256": code.get("sha256"),
        "Results computed": environment.get("jobs"),
        "First at": environment.get("first"),
        "Last at": environment.get("last"),
        "Python": environment.get("python"),
        "Packages": ", ".join(packages),
        "BLAS": "; ".join(map(_describe_blas, environment.get("blas", ()))),
        "CPU": environment.get("cpu"),
        "System": environment.get("system"),
    }
    return {label: str(fact or "not known") for label, fact in facts.items()}


def _describe_blas(library: Mapping[str, Any]) -> str:
    words = [str(library[key]) for key in ("internal_api", "version", "architecture") if library.get(key)]
    return f"{' '.join(words)}, threads: {library.get('num_threads') or 'not known'}"
