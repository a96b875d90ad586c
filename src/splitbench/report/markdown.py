"""Write the findings of the published snapshot as the manual's page docs/findings.md."""

import re
from collections.abc import Iterable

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


def document(study: Study) -> str:
    """Return the whole page."""
    blocks = [_OPENING]
    for finding in findings(study):
        claim = escape(finding.claim)
        if not finding.is_paragraph:
            claim = f"**{claim}**"
        blocks += [f"## {finding.title}", claim, escape(finding.explanation)]
        for table in finding.tables:
            if table.rows:
                blocks += [f"*{escape(table.caption)}*", _table(table)]
    return "\n\n".join(blocks) + "\n"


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
