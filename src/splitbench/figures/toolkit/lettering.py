"""Text in figures and their file names. Users' names stay text."""

from splitbench.figures.toolkit.typeface import has_glyph


def printable(text: str, width: int = 200) -> str:
    """One line of at most `width` letters. A letter that no font has is given as its code point."""
    letters = " ".join(str(text).split())
    line = "".join(c if c.isprintable() and has_glyph(c) else f"[{ord(c):04X}]" for c in letters)
    if len(line) <= width:
        return line
    tail = (width - 1) // 2  # names often differ only at their end
    return f"{line[: width - 1 - tail]}…{line[len(line) - tail :]}"


def literal(text: str) -> str:
    """A label for a user's own axes, where $ starts mathtext and a leading _ hides it from the legend."""
    line = printable(text).replace("$", r"\$")
    return f" {line}" if line.startswith("_") else line
