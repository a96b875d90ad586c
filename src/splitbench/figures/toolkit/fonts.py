"""The fonts of the figures.

We use DejaVu Sans, which comes with Matplotlib, so that a figure looks the same on every machine. Embedding
it in a PDF takes as long as drawing the figure, because Matplotlib cuts the whole font down for every file.
So we make a small copy with the usual characters once in each process, and fall back on the whole font for
any other character.
"""

import atexit
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib import font_manager, get_data_path

_FULL_FONT = "DejaVu Sans"
_SMALL_FONT = "DejaVu Sans Lean"
_USUAL_CHARACTERS = "".join(map(chr, range(32, 127))) + "αβγδηθκλμρστχℓ⁻⁰¹²³⁴⁵⁶⁷⁸⁹₀₁−‖·×∞…≤≥→–ñéũ"
# DejaVu Sans has Latin, Greek and Cyrillic letters. Other scripts need one of these to be installed.
_FALLBACKS = ("Noto Sans CJK JP", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Arial Unicode MS", "SimSun")


def font_families() -> list[str]:
    """Return the fonts in the order in which Matplotlib should search them for a character."""
    _register_small_font()
    return [_SMALL_FONT, *_complete_fonts()]


@cache
def has_glyph(character: str) -> bool:
    """Return whether any of the fonts can draw the character."""
    for name in _complete_fonts():
        path = font_manager.findfont(font_manager.FontProperties(family=[name]))
        if font_manager.get_font(path).get_char_index(ord(character)):
            return True
    return False


@cache
def _complete_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    fallbacks = [name for name in _FALLBACKS if name in installed]
    return [_FULL_FONT, *fallbacks[:1]]


@cache
def _register_small_font() -> None:
    """Write the small copy to a temporary folder, and make it known to Matplotlib."""
    folder = TemporaryDirectory(prefix="splitbench-font-")
    atexit.register(folder.cleanup)
    path = Path(folder.name) / "lean.ttf"

    options = subset.Options(legacy_kern=True, notdef_outline=True)
    options.drop_tables = [*options.drop_tables, "GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    with subset.load_font(Path(get_data_path()) / "fonts/ttf/DejaVuSans.ttf", options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_USUAL_CHARACTERS)
        subsetter.subset(font)
        _rename(font, _SMALL_FONT)
        font.save(path)
    font_manager.fontManager.addfont(path)


def _rename(font: TTFont, name: str) -> None:
    """Give the font a name of its own, so that Matplotlib does not take it for the whole font."""
    by_name_id = {
        1: name,  # the family
        2: "Regular",  # the style
        4: name,  # the full name
        6: name.replace(" ", ""),  # the PostScript name
        17: "Regular",  # the typographic style
    }
    for record in font["name"].names:
        if record.nameID in by_name_id:
            record.string = by_name_id[record.nameID]
