"""Fill in the generated parts of the manual's pages.

Such a part begins with `<!-- generated: NAME -->` and ends with `<!-- end -->`. `tables.NAME` writes it.
"""

import re
from pathlib import Path

from scripts.manual import tables

ROOT = Path(__file__).resolve().parents[2]
# The findings are generated whole, by scripts/findings.py.
_FINDINGS = {ROOT / "docs" / name for name in ("findings.md", "collections.md")}
PAGES = [ROOT / "README.md", *sorted(set((ROOT / "docs").glob("*.md")) - _FINDINGS)]
_GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def filled(text: str) -> str:
    """Return the page with each generated part written anew."""

    def written_anew(part: re.Match[str]) -> str:
        opening, name, closing = part.groups()
        content = getattr(tables, name)()
        return f"{opening}\n{content}\n\n{closing}"

    return _GENERATED.sub(written_anew, text)


def written_words(text: str) -> int:
    """Count the words that are not generated. Examples count, but the bars and rules of tables do not."""
    tokens = _GENERATED.sub("", text).split()
    return len([token for token in tokens if any(sign.isalnum() for sign in token)])
