"""Plain text and tables as LaTeX. The output is ASCII, and needs no package but booktabs."""

import re
import unicodedata
from collections.abc import Sequence

from splitbench.summary.findings.parts import Tabular
from splitbench.summary.formatting import DIGITS, SUPERSCRIPTS

# LaTeX names a Greek letter as Unicode does, but for one spelling.
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_MATH = _GREEK | {"µ": "mu", "ℓ": "ell", "≤": "leq", "≥": "geq", "∞": "infty", "×": "times", "·": "cdot"}
_MATH |= {"‖": "Vert", "→": "to"}
_LETTERS = {"ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ł": "l", "Ł": "L"}
_SIGNS = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: rf"\ensuremath{{{{\{name}}}}}" for sign, name in _MATH.items()},
    **{letter: rf"\{name}{{}}" for letter, name in _LETTERS.items()},
    # After the \\ that ends a row, [ and * would be read as its options.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    **{sign: rf"\texttt{{\char{ord(sign)}}}" for sign in '"~^'},
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    "−": r"\ensuremath{-}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "’": "'{}",
    "…": r"\dots{}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_LOWERED = str.maketrans(SUPERSCRIPTS, DIGITS)
_COLUMNS = {"l": "l", "r": "r", "p": r"p{0.5\linewidth}"}
LONGEST_CELL = 300  # letters; a traceback must not push a table off its page


def escape(text: str) -> str:
    """Text that prints as itself. A letter that LaTeX's own fonts lack prints as its code point."""
    line = unicodedata.normalize("NFC", " ".join(str(text).split()))
    return re.sub(rf"(?P<raised>[{SUPERSCRIPTS}]+)|(?P<ligature>([-',])(?=\3))|.", _piece, line)


def tabular(table: Tabular) -> str:
    """Without a float or a caption, which are the author's."""

    def line(cells: Sequence[str]) -> str:
        short = (cell if len(cell) <= LONGEST_CELL else cell[:LONGEST_CELL] + "…" for cell in cells)
        return " & ".join(map(escape, short)) + r" \\"

    def spaced(index: int) -> str:
        return "\\addlinespace\n" if index in table.breaks else ""

    lines = [
        f"% {escape(table.caption)}",
        rf"\begin{{tabular}}{{{''.join(_COLUMNS[kind] for kind in table.align)}}}",
        r"\toprule",
        line(table.header),
        r"\midrule",
        *(spaced(index) + line(row) for index, row in enumerate(table.rows)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _piece(match: re.Match[str]) -> str:
    text = match[0]
    if match["raised"]:
        return rf"\ensuremath{{^{{{text.translate(_LOWERED)}}}}}"
    if match["ligature"]:
        return text + r"\kern0pt{}"
    if text in _SIGNS or " " <= text <= "~":
        return _SIGNS.get(text, text)
    base, *marks = list(unicodedata.normalize("NFD", text))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(text):04X}{{]}}"
