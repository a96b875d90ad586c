"""Find the separator of a delimited file from its first lines.

Tab, semicolon, pipe, comma and blanks are tried in that order, and the first that stands in at least half of
the lines is taken. The comma comes late because it may be a decimal mark. Python's csv.Sniffer, which pandas
uses, does not allow for decimal commas, titles or a single column.
"""

import re

from splitbench.readers.numerals import is_number
from splitbench.readers.options import WHITESPACE
from splitbench.readers.source import Source

_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = re.compile(r"[-+\u2212]?\d+(,\d+)?([eE][-+]?\d+)?")
_LOOSE_NUMBER = r"[-+\u2212]?[\d.]*,?\d[\d.eE+-]*"
# A tab beside another separator is only padding.
_LONE_TAB = r"(?<![,;|])\t(?![,;|])"
# Two commas within a cell, or commas beside decimal points, show that commas separate the cells.
_SEPARATING_COMMA = r",[^;]*,|,.*\.|\..*,"
_SEMICOLON_BETWEEN_NUMBERS = r"\d;\s*[-+]?\d"
# No program writes an integer with a leading zero or as -0, or an exponent after a long integer.
_CERTAIN_DECIMAL_COMMA = re.compile(r",0\d|^-0,|,\d\d+[eE]")

# The patterns above backtrack, and would be slow on a very long line or a very long run of digits.
_INSPECTED_CHARACTERS = 10_000
_LONG_NUMBER = re.compile(r"[\d.]{30,}")


def find_separator(source: Source, lines: list[str], one_column: bool) -> str | None:
    """Return the separator, or None for a single column.

    `lines` are the first lines that are not blank, stripped. `one_column` says that the caller expects a
    single column, so that 1,5 may be one number.
    """
    separator = _most_likely_separator(lines)
    if separator == "," and _commas_are_decimal(source, lines, one_column):
        return None
    return separator


def _most_likely_separator(lines: list[str]) -> str | None:
    # The later half of the lines is far enough down to be data.
    sample = [_simplify(line) for line in lines[len(lines) // 2 :]]

    def in_most_lines(pattern: str) -> bool:
        matching = [line for line in sample if re.search(pattern, line)]
        return bool(matching) and len(matching) >= len(sample) / 2

    if in_most_lines(_LONE_TAB):
        return WHITESPACE if _mixes_tabs_and_blanks(sample) else "\t"
    for mark in ";|":
        # A mark within the text cells of a comma-separated file does not stand beside numbers.
        number_in_a_cell = rf"(^|[{mark}])\s*{_LOOSE_NUMBER}\s*([{mark}]|$)"
        if in_most_lines(number_in_a_cell) and in_most_lines(f"[{mark}]"):
            return mark
    if in_most_lines(";") and not in_most_lines(_SEPARATING_COMMA):
        return ";"
    if in_most_lines(","):
        words_with_commas = [word for line in sample for word in line.split() if "," in word]
        blanks_separate = in_most_lines(r"\s") and all(map(_COMMA_NUMBER.fullmatch, words_with_commas))
        if not blanks_separate:
            return ";" if in_most_lines(_SEMICOLON_BETWEEN_NUMBERS) else ","
    if in_most_lines(r"\|"):
        return "|"
    if in_most_lines(r"[ \t]"):
        return WHITESPACE
    # Rows that have lost all values but one show no tab once they are stripped.
    if any("\t" in line for line in lines):
        return "\t"
    return None


def _simplify(line: str) -> str:
    """Shorten a line, and hide the marks within its quoted cells."""
    unquoted = _QUOTED.sub("q", line[:_INSPECTED_CHARACTERS])
    return _LONG_NUMBER.sub("0", unquoted)


def _mixes_tabs_and_blanks(lines: list[str]) -> bool:
    """Return whether some cell between tabs holds several numbers."""
    for line in lines:
        for cell in line.split("\t"):
            words = cell.split()
            if len(words) > 1 and not is_number(cell) and all(map(is_number, words)):
                return True
    return False


def _commas_are_decimal(source: Source, lines: list[str], one_column: bool) -> bool:
    """Return whether lines such as 1,5 hold one number each, and not two."""
    numbers = [line for line in lines if _COMMA_NUMBER.fullmatch(line)]
    if not numbers:
        return False
    start = lines.index(numbers[0])
    body = lines[start:]
    if len(numbers) <= len(body) / 2:
        return False

    if source.options.decimal:
        return source.options.decimal == ","
    has_header = start > 0
    header_names_two_columns = has_header and "," in _QUOTED.sub("", lines[start - 1])
    if not one_column or header_names_two_columns:
        return False
    if has_header or any(map(_CERTAIN_DECIMAL_COMMA.search, body)):
        source.warn("read as one column with decimal commas; if it has two columns, set separator=comma")
        return True
    example = next(line for line in body if "," in line)
    raise source.error(
        f"{example!r} is ambiguous; set decimal=, if it is one number, or separator=comma if it is two"
    )
