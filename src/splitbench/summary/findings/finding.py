"""A finding and its tables. All of it is plain text, which each kind of output escapes for itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Table:
    """A table of text.

    Attributes:
        name: the name of its LaTeX file.
        caption: what it shows.
        align: a letter for each column, which is l for a name, r for a number or p for prose.
        header: the heading of each column.
        rows: the cells of each row.
        breaks: the positions of the rows that begin a new block.
    """

    name: str
    caption: str
    align: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    breaks: Sequence[int] = ()


@dataclass(frozen=True)
class Finding:
    """One result of a study.

    Attributes:
        title: its heading.
        claim: the result, in a sentence or a few.
        explanation: what was counted, and how.
        tables: the numbers behind the claim.
        numbers: the figures that a paper may quote, by the name of their LaTeX macro.
        alarm: whether it reports something wrong, and so must come first.
        is_paragraph: whether the claim is a whole paragraph, which is too long to print in bold.
    """

    title: str
    claim: str
    explanation: str
    tables: Sequence[Table] = ()
    numbers: dict[str, str] = field(default_factory=dict)
    alarm: bool = False
    is_paragraph: bool = False
