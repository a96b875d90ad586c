"""Write the findings of a published snapshot as a page of the manual."""

import re
from collections.abc import Iterable
from pathlib import Path

from splitbench.storage.files import read_json
from splitbench.storage.manifest import FIGURES
from splitbench.storage.study import Study
from splitbench.summary.findings import findings
from splitbench.summary.findings.finding import Table

_OPENING = """\
# Findings

What the default study shows. Every number is computed from the tables in `results/published`, and
`./run python scripts/findings.py` writes this page. [The glossary](glossary.md) defines the words, and
[the report](paper.md) gives the same findings for a study of your own."""

# These signs mean something to Markdown. An underscore does only at the start or the end of a word.
_SPECIAL = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


def document(study: Study, opening: str = _OPENING) -> str:
    """Return the whole page."""
    blocks = [opening]
    for finding in findings(study):
        claim = escape(finding.claim)
        if not finding.is_paragraph:
            claim = f"**{claim}**"
        blocks += [f"## {finding.title}", claim, escape(finding.explanation)]
        for table in finding.tables:
            if table.rows:
                blocks += [f"*{escape(table.caption)}*", _table(table)]
    return "\n\n".join(blocks) + "\n"


def pictures(snapshot: Path, address: str) -> str:
    """Return a section with the main figures of a snapshot, which the page reaches under `address`."""
    blocks = ["## Figures"]
    for figure in read_json(snapshot / FIGURES)["figures"]:
        blocks += [
            f"![{escape(figure['title'])}]({address}/figures/{figure['name']}.png)",
            escape(figure["caption"]),
        ]
    return "\n" + "\n\n".join(blocks) + "\n"


def escape(text: str) -> str:
    """Return Markdown that shows the text as it is, on one line."""
    return _SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))


def _table(table: Table) -> str:
    lines = [
        _line(map(escape, table.header)),
        _line("--:" if letter == "r" else "---" for letter in table.align),
    ]
    lines += [_line(map(escape, row)) for row in table.rows]
    return "\n".join(lines)


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
