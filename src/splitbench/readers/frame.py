"""Tell the cells of a matrix from the names around it. Unlike in a table of features, most may be blank."""

from dataclasses import dataclass
from itertools import pairwise

from splitbench.readers import limits
from splitbench.readers.layout import Grid, Line
from splitbench.readers.numerals import is_absent, is_number, resembles_value
from splitbench.readers.source import Source


@dataclass(frozen=True)
class Frame:
    """Rows of equal length. `row_names` says that their first cells name them."""

    rows: list[Line]
    names: list[str]
    row_names: bool
    first_column: int
    separator: str | None

    def place(self, row: int, column: int) -> str:
        return f"row {self.rows[row].number}, column {column + self.first_column}"


def find_frame(source: Source, grid: Grid, *, ragged: bool) -> Frame:
    """Empty rows and columns at the edges are margins. With `ragged`, a row may omit its last empty cells."""
    rows, count = [], 0
    for row in grid.rows:
        count += len(row.cells)
        limits.check(source.name, count, limits.MAX_VALUES, "values")
        if ragged or len(row.cells) > 1 or row.length:
            rows.append(Line(row.number, [cell.strip() for cell in row.cells], row.labelled))
    if not any(is_number(cell) for row in rows for cell in row.cells):
        raise source.error("no row of numbers was found; correct the cells, or set separator")
    while not rows[-1].length:
        rows.pop()
    header, rows = (grid.header, rows) if grid.header else _below_words(source, rows)
    filled = [row for row in [header, *rows] if row and row.length]
    margin = min(next(j for j, cell in enumerate(row.cells) if cell) for row in filled)
    width = max(row.length for row in filled)
    if header and not ragged and len(header.cells) == width - 1:
        header = Line(header.number, ["", *header.cells])  # R gives its row names no heading
    for row in [] if ragged else [row for row in [header, *rows] if row]:
        if len(row.cells) < width:
            longest = max(filled, key=lambda row: row.length)
            cause = f"the row has {len(row.cells)} cell(s), but row {longest.number} has {width}"
            raise source.error(
                f"{cause}; write a missing value as an empty cell or as NA", f"row {row.number}"
            )

    def cut(row: Line) -> Line:
        return Line(row.number, (row.cells + [""] * width)[margin:width])

    rows, numbered = [*map(cut, rows)], False
    if header:
        header = cut(header)
    elif numbered := _has_numbered_header(source, rows):
        header, *rows = rows
    if not rows:
        raise source.error("there are no rows below the header")
    source.note_header(header.number if header else None)
    labels = [row.cells[0] for row in rows if row.length]
    unheaded = header is not None and (not header.cells[0] or (numbered and _is_word(header.cells[0])))
    row_names = all(map(_is_word, labels)) or (unheaded and all(map(is_label, labels)))
    names = [
        name or f"column{j}"
        for j, name in enumerate(header.cells if header else [""] * len(rows[0].cells), 1)
    ]
    return Frame(rows, names, row_names, margin + 1, grid.separator)


def is_label(cell: str) -> bool:
    return cell.isdecimal() or not (is_number(cell) or is_absent(cell))


def _is_word(cell: str) -> bool:
    return not (is_number(cell) or is_absent(cell))


def _below_words(source: Source, rows: list[Line]) -> tuple[Line | None, list[Line]]:
    """The header of words, if there is one, and the rows below it and below any titles."""
    first = next(i for i, row in enumerate(rows) if any(map(is_number, row.cells)))
    worded = [i for i in range(first) if not all(map(resembles_value, rows[i].cells))]
    headers = [i for i in worded if not all(map(is_absent, rows[i].cells[1:])) and len(rows[i].filled) > 1]
    if headers and source.options.header is not False:
        if (
            len(headers) > 1
            and not source.options.header
            and rows[headers[-2]].length >= rows[headers[-1]].length
        ):
            raise source.error(
                "two rows hold text where numbers belong; remove one, or set header=true to take this one",
                f"row {rows[headers[-1]].number}",
            )
        return rows[headers[-1]], rows[headers[-1] + 1 :]
    # A word alone is a title, unless rows have names: then it is a row that has no values.
    titles = [] if _is_word(rows[first].cells[0]) and len(rows[0].cells) > 1 else worded
    if titles:
        source.warn(f"row {rows[titles[-1]].number} is skipped as a title")
    start = titles[-1] + 1 if titles else 0
    return None, rows[next(i for i in range(start, len(rows)) if rows[i].length) :]


def _has_numbered_header(source: Source, rows: list[Line]) -> bool:
    """Whether the first row names the columns by numbers, as in a pivot table or from pandas."""
    if source.options.header is not None or len(rows) == 1:
        return bool(source.options.header)
    (corner, *top), side = rows[0].cells, [row.cells[0] for row in rows[1:] if row.length]
    labelled = bool(top) and all(map(is_label, top + side))
    if corner:
        certain = _is_word(corner) and not any(map(_is_word, side))
        doubtful = _is_word(corner)
    else:
        certain = all(map(_is_word, side)) or (_counts(top) and _counts(side))
        doubtful = rises(side)
    if labelled and certain:
        return True
    if len(top) > 1 and ((labelled and doubtful and rises(top)) or _counts(rows[0].cells)):
        cause = "these numbers may be column names or data; set header=true or header=false"
        raise source.error(cause, f"row {rows[0].number}")
    return False


def _counts(cells: list[str]) -> bool:
    return cells == [str(j) for j in range(len(cells))]


def rises(cells: list[str]) -> bool:
    """Whether these are increasing whole numbers, as identifiers often are."""
    return all(map(str.isdecimal, cells)) and all(float(a) < float(b) for a, b in pairwise(cells))
