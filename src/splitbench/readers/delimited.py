"""Split delimited text, such as CSV, into rows of cells.

Python's csv module does the splitting. pandas is not used, because it pads a short row without a word, and
does not tell on which line of the file a row began.
"""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from splitbench.readers import limits
from splitbench.readers.grid import Grid, Row
from splitbench.readers.numerals import JOINER
from splitbench.readers.options import SEPARATORS, WHITESPACE
from splitbench.readers.separators import find_separator
from splitbench.readers.source import Source

# Excel reads a first line such as sep=; as stating the separator.
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.I)
# A blank must follow the sign, since #N/A and a column named %fat are no comments.
_COMMENT = re.compile(r"#$|#+\s|% ")
_QUOTED_OR_BARE_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_SEPARATOR_NAMES = {mark: name for name, mark in SEPARATORS.items()}
# The separator is found from this many lines, which is enough to reach past any usual title.
_INSPECTED_LINES = 100


def read_delimited(source: Source, *, one_column: bool = False) -> Grid:
    """Return the file's cells. `one_column` says that one column is expected, so 1,5 may be one number."""
    lines = source.lines
    separator = source.options.separator
    start = 0
    declaration = _SEPARATOR_LINE.fullmatch(lines[0])
    if declaration:
        separator = separator or declaration[1]
        start = 1

    comment_indices = []
    while start < len(lines) and (not lines[start].strip() or _COMMENT.match(lines[start])):
        if lines[start].strip():
            comment_indices.append(start)
        start += 1

    stripped_lines = (line.strip() for line in islice(lines, start, None))
    first_lines = list(islice(filter(None, stripped_lines), _INSPECTED_LINES))
    _check_column_count(source, first_lines)
    if separator is None:
        separator = find_separator(source, first_lines, one_column)
    if separator:
        source.notes.append(f"separator {_SEPARATOR_NAMES.get(separator, repr(separator))}")
    else:
        source.notes.append("one column")

    last_comment = None
    if comment_indices:
        source.notes.append(f"{len(comment_indices)} comment row(s) at the top")
        last_comment = _split_comment(source, comment_indices[-1], separator)
    return Grid(_split_lines(source, lines, start, separator), separator, last_comment, is_delimited=True)


def _check_column_count(source: Source, lines: list[str]) -> None:
    for line in lines:
        if len(line) > limits.MAX_TABLE_COLUMNS:
            count = max(line.count(mark) for mark in ",;\t|")
            limits.check(source.name, count, limits.MAX_TABLE_COLUMNS, "columns")


def _split_comment(source: Source, index: int, separator: str | None) -> Row:
    text = source.lines[index].lstrip("#% ").replace('"', "")
    row = next(_split_lines(source, [text], 0, separator))
    return Row(index + 1, row.cells)


def _split_lines(source: Source, lines: list[str], start: int, separator: str | None) -> Iterator[Row]:
    if separator == WHITESPACE:
        return _split_at_blanks(lines, start)
    # No line holds the joiner, so a single column stays whole.
    return _split_at_mark(source, lines, start, separator or JOINER)


def _split_at_blanks(lines: list[str], start: int) -> Iterator[Row]:
    for number, line in enumerate(islice(lines, start, None), start + 1):
        if '"' in line:
            cells = [quoted or bare for quoted, bare in _QUOTED_OR_BARE_WORD.findall(line)]
        else:
            cells = line.split()
        yield _make_row(number, line, cells)


def _split_at_mark(source: Source, lines: list[str], start: int, mark: str) -> Iterator[Row]:
    # Blanks after a closing quote are harmless, but strict parsing would refuse them.
    padded_quote = re.compile(rf'" +(?={re.escape(mark)}|$)')

    def prepare(line: str) -> str:
        if '" ' in line:
            line = padded_quote.sub('"', line)
        return line + "\n"

    prepared_lines = map(prepare, islice(lines, start, None))
    reader = csv.reader(prepared_lines, delimiter=mark, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for cells in reader:
            line = lines[number - 1]
            if line == '""':
                # pandas writes a missing value in a single column so. It must not pass for a blank row.
                cells = ['""']
            yield _make_row(number, line, cells)
            # A quoted cell may span several lines.
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"a quote is unmatched or a cell is too long ({error})", f"row {number}") from None


def _make_row(number: int, line: str, cells: list[str]) -> Row:
    has_quoted_name = line.startswith('"') and line.count('"') < 2 * len(cells)
    return Row(number, cells, has_quoted_name)
