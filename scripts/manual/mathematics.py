"""Set a page's mathematics as MathML, which needs no script and no font from elsewhere."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(div|span) class="arithmatex">\\[\[(](.*?)\\[\])]</\1>', re.DOTALL)
_NOT_PROSE = re.compile(r"(<(?:pre|code|math)\b.*?</(?:pre|code|math)>|<[^>]*>)", re.DOTALL)
# Docstrings write indices as in x_k, x_{k+1}, prox_{τg} and r^k. A name such as dual_share is left alone.
_INDEX = re.compile(r"(?<=[^\s_])([_^])(?:\{([^{}]*)\}|([^\W_]|\*)(?![A-Za-z_]))")


def typeset(content: str) -> str:
    """Convert the formulas in a page's HTML, and raise or lower the indices in its prose."""
    pieces = _NOT_PROSE.split(_FORMULA.sub(_mathml, content))
    # After the split, every other piece is prose.
    pieces[::2] = (_INDEX.sub(_index, prose) for prose in pieces[::2])
    return "".join(pieces)


def _mathml(formula: re.Match[str]) -> str:
    mathml = convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")
    # Bars and slashes would be stretched, and spaced like a plus.
    tight = r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>'
    mathml = re.sub(r"<mo[^>]*>(&#x0(?:2016|007C|002F);)</mo>", tight, mathml)
    return f'<{formula[1]} class="arithmatex">{mathml}</{formula[1]}>'


def _index(found: re.Match[str]) -> str:
    tag = "sub" if found[1] == "_" else "sup"
    return f"<{tag}>{found[2] or found[3]}</{tag}>"
