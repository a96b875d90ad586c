"""The findings of the published snapshot as a page of the docs."""

import re
from collections.abc import Iterable

from splitbench.storage.study import Study
from splitbench.summary.findings import findings
from splitbench.summary.findings.parts import Tabular

_OPENING = """\
# Findings

What the default study shows. Every number is computed from the tables in `results/published`, and
`./run python scripts/findings.py` writes this page. [The glossary](glossary.md) defines the words, and
[the report](paper.md) gives the same findings for a study of your own."""


def document(study: Study) -> str:
    blocks = [_OPENING]
    for finding in findings(study):
        claim = escape(finding.claim)
        blocks += [f"## {finding.title}", claim if finding.plain else f"**{claim}**", escape(finding.method)]
        for table in finding.tables:
            blocks += [f"*{escape(table.caption)}*", _table(table)] if table.rows else []
    return "\n\n".join(blocks) + "\n"


def escape(text: str) -> str:
    """An underscore within a word is plain already."""
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def _table(table: Tabular) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    rule = line("--:" if kind == "r" else "---" for kind in table.align)
    return "\n".join([line(map(escape, table.header)), rule, *(line(map(escape, row)) for row in table.rows)])
