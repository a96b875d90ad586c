"""MkDocs hooks. They add what plain files cannot hold: the Python reference, and typeset mathematics."""

import json
import re
import sys
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))  # MkDocs loads this file by its path.

from scripts.manual.mathematics import typeset
from scripts.manual.tables import MODULES, SNAPSHOT, public

# These classes are documented because a public function returns them, though no caller makes one.
RETURNED_CLASSES = {"": ["api.certifying.Certification"]}
# These are the public members of each class, beside the attributes in its docstring.
MEMBERS = {
    "Baseline": "solve obstacle warm_up",
    "Certification": "slow_problem counterexample latex save",
    "Family": "generate splittings reference pictures",
    "Function": "from_pyproximal",
    "Guarantee": "decreasing descent averaged",
    "Method": "step start estimate fixed_point distance max_step best_step typical_step factor tight "
    "guarantees obstacle step_within backtrack",
    "Problem": "from_family constants reference",
    "Program": "objective residuals curvature",
    "Study": "ranking faults save",
}
DOCSTRING_ALONE = "{members: false, show_root_heading: false, show_root_toc_entry: false}"
# A browser starts no worker from a file, so there the search starts from a copy of its text. The theme would
# fetch a script for this, unless it has one whose name holds "iframe-worker".
SHIM = """if (location.protocol === "file:") {
  const copy = URL.createObjectURL(new Blob([%s], { type: "text/javascript" }));
  Worker = class extends Worker { constructor() { super(copy); } };
}
"""
STYLE = """.md-grid { max-width: 72rem; }
.md-typeset img { max-width: min(100%, 28rem); }
.md-typeset td:first-child code { word-break: normal; }
.md-typeset math { font-size: 1.15em; }
.md-typeset div.arithmatex { margin: 1em 0; }
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add a reference page for each public module, the snapshot's figures, and the site's own assets."""
    for module in MODULES:
        names = [
            *(f"{module}.{name}" for name in public(module)),
            *(f".{one}" for one in RETURNED_CLASSES.get(module, [])),
        ]
        about = f"# splitbench{module}\n\n::: splitbench{module}\n    options: {DOCSTRING_ALONE}"
        text = "\n\n".join([about, *map(_entry, names)])
        files.append(File.generated(config, f"api/splitbench{module}.md", content=text))
    for path in SNAPSHOT.rglob("figures/*.png"):
        files.append(File.generated(config, path.relative_to(SNAPSHOT).as_posix(), abs_src_path=str(path)))
    (worker,) = (file for file in files if re.search(r"workers/search.*\.js$", file.src_uri))
    files.append(
        File.generated(config, "assets/iframe-worker.js", content=SHIM % json.dumps(worker.content_string))
    )
    files.append(File.generated(config, "assets/manual.css", content=STYLE))
    return files


def _entry(name: str) -> str:
    members = MEMBERS.get(name.rpartition(".")[2], "").split()
    return f"::: splitbench{name}\n    options: {json.dumps({'members': members or False})}"


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point the pictures at the site's copies, and link each public name to its reference."""

    def link(cell: re.Match[str]) -> str:
        name = f"splitbench{cell[1]}"
        if cell[1] in MODULES:
            return f"| [`{name}`](api/{name}.md) "
        return f"| [`{name}`][{name}] "

    markdown = markdown.replace("](../results/published/", "](")
    return re.sub(r"^\| `splitbench(\.\w+)` ", link, markdown, flags=re.MULTILINE)


def on_page_content(content: str, **_: object) -> str:
    return typeset(content)
