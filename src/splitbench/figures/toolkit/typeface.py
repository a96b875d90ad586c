"""The fonts of the figures. They come with Matplotlib, so a figure looks the same on every machine."""

import atexit
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from fontTools import subset
from matplotlib import font_manager, get_data_path

_FULL, _LEAN = "DejaVu Sans", "DejaVu Sans Lean"
_LEAN_LETTERS = [*map(chr, range(32, 127)), *"αβγδηθκλμρστχℓ⁻⁰¹²³⁴⁵⁶⁷⁸⁹₀₁−‖·×∞…≤≥→–ñéũ"]
_FALLBACKS = ("Noto Sans CJK JP", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Arial Unicode MS", "SimSun")


@cache
def fonts() -> list[str]:
    """DejaVu Sans, which has Latin, Greek and Cyrillic letters, then an installed font for other scripts."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [_FULL, *[name for name in _FALLBACKS if name in installed][:1]]


def families() -> list[str]:
    """The same behind a lean copy of the first: embedding from the whole font takes as long as drawing."""
    _lean_copy()
    return [_LEAN, *fonts()]


@cache
def has_glyph(letter: str) -> bool:
    paths = (font_manager.findfont(font_manager.FontProperties(family=[name])) for name in fonts())
    return any(font_manager.get_font(path).get_char_index(ord(letter)) for path in paths)


@cache
def _lean_copy() -> None:
    options = subset.Options(legacy_kern=True, notdef_outline=True)
    options.drop_tables = [*options.drop_tables, "GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    folder = TemporaryDirectory(prefix="splitbench-font-")
    path = Path(folder.name) / "lean.ttf"
    with subset.load_font(Path(get_data_path()) / "fonts/ttf/DejaVuSans.ttf", options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text="".join(_LEAN_LETTERS))
        subsetter.subset(font)
        for record in font["name"].names:
            if record.nameID in (1, 4, 6):  # the family, full and PostScript names
                record.string = _LEAN.replace(" ", "") if record.nameID == 6 else _LEAN
            elif record.nameID in (2, 17):  # the style
                record.string = "Regular"
        font.save(path)
    font_manager.fontManager.addfont(path)
    atexit.register(folder.cleanup)
