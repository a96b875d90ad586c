"""Make any text safe to draw. Users name their own methods and data, so a name may hold anything."""

from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from splitbench.figures.toolkit.fonts import font_families, has_glyph

POINT = 1 / 72  # Font sizes are in points, and all other lengths in inches.


def printable(text: str, max_length: int = 200) -> str:
    """Return the text as one line of at most `max_length` characters.

    A character that no font has is written as its code point, such as [6570].
    """
    one_line = " ".join(str(text).split())
    line = "".join(_drawable(character) for character in one_line)
    if len(line) <= max_length:
        return line
    # We cut out the middle, because names often differ only at their end.
    tail = (max_length - 1) // 2
    head = max_length - 1 - tail
    return f"{line[:head]}…{line[len(line) - tail :]}"


def _drawable(character: str) -> str:
    if character.isprintable() and has_glyph(character):
        return character
    return f"[{ord(character):04X}]"


def shortened_to_fit(text: str, room: float, font_size: float) -> str:
    """Return the text as one printable line that is at most `room` inches wide."""
    line = printable(text)
    while len(line) > 1 and text_width(line, font_size) > room:
        fitting_length = int(len(line) * room / text_width(line, font_size))
        line = printable(text, max(fitting_length, 1))
    return line


@lru_cache(maxsize=4096)
def text_width(line: str, font_size: float) -> float:
    """Return the width in inches of a printable line, in the font of the figures."""
    font = FontProperties(family=font_families(), size=font_size)
    width, _, _ = text_to_path.get_text_width_height_descent(line, font, ismath=False)
    return width * POINT


def escaped_label(text: str) -> str:
    """Return a label for a user's own axes, where $ starts mathtext and a leading _ hides a legend entry."""
    line = printable(text).replace("$", r"\$")
    if line.startswith("_"):
        return f" {line}"
    return line
