"""Read the cells of a dense ARFF file, the format of Weka and OpenML.

Each line "@attribute NAME TYPE" names a column, and the rows follow the line "@data". The types are ignored,
since the cells are converted like those of any other table.
"""

import re
from collections.abc import Iterator

from splitbench.readers.grid import Grid, Row
from splitbench.readers.source import Source

# Text stands in single or double quotes, within which a backslash escapes the next character.
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)", re.I)
# A cell ends at a comma, a tab, a comment or the end of the line.
_CELL = re.compile(rf" *+({_QUOTED}|[^,\t%]*+) *+(,\t*|\t+|%.*|$)")


def read_arff(source: Source) -> Grid:
    lines = _lines_without_comments(source)
    names = []
    for number, line in lines:
        attribute = _ATTRIBUTE.match(line)
        if attribute:
            names.append(_unquote(attribute[1]))
        elif line.lower().startswith("@data") and names:
            source.notes.append("ARFF")
            rows = (_split_row(source, row_number, text) for row_number, text in lines)
            return Grid(rows, header=Row(number, names))
        elif not line.lower().startswith("@relation"):
            raise source.error("expected @attribute, or @data below the attributes", f"row {number}")
    raise source.error("there is no @data")


def _lines_without_comments(source: Source) -> Iterator[tuple[int, str]]:
    """Yield the number and the stripped text of each line that is neither blank nor a comment."""
    for number, line in enumerate(source.lines, 1):
        text = line.strip()
        if text and not text.startswith("%"):
            yield number, text


def _split_row(source: Source, number: int, line: str) -> Row:
    if line.startswith("{"):
        raise source.error("sparse ARFF is not read; save it as dense ARFF or as LIBSVM", f"row {number}")
    cells = []
    position = 0
    while position < len(line):
        cell = _CELL.match(line, position)
        if not cell:
            raise source.error("text follows a closing quote", f"row {number}")
        cells.append(_unquote(cell[1]))
        position = cell.end()
    return Row(number, cells)


def _unquote(word: str) -> str:
    return word[1:-1] if re.fullmatch(_QUOTED, word) else word
