"""Check a QPS or MPS file, and rewrite it in the one dialect that HiGHS reads reliably.

Left alone, HiGHS drops the entries of undeclared rows, adds up repeated ones, and minimises under
"OBJSENSE MAXIMIZE", all without an error. So we read every line first, and refuse what is wrong or ambiguous.

A file is a sequence of sections, whose lines have these fields. Those in brackets are optional.

    ROWS              N|E|L|G row                  The first N row is the objective.
    COLUMNS           column row value [row value]
    RHS, RANGES       [set] row value [row value]
    BOUNDS            type [set] column [value]
    QUADOBJ, QMATRIX  column column value [column value]

In free format, blanks separate the fields. In fixed format each field has its place on the line, so that a
name may hold blanks. A file does not say which it is, so we try free format first. The rewritten file is in
free format, with the rows named cost, r0, r1, ... and the columns c0, c1, ...
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from splitbench.readers.source import Source

_SECTIONS = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX")
_SECTIONS_THAT_BEGIN_WITH_NAMES = ("COLUMNS", "RHS", "RANGES", "QUADOBJ", "QMATRIX")

# In fixed format the fields lie at these places on a line, and all other places are blank.
_FIXED_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, 61))
_FIXED_GAPS = (
    slice(0, 1),
    slice(3, 4),
    slice(12, 14),
    slice(22, 24),
    slice(36, 39),
    slice(47, 49),
    slice(61, None),
)

# Each type of bound is listed with the sides that it sets.
_BOUND_SIDES = {
    "LO": ["lower"],
    "UP": ["upper"],
    "FX": ["lower", "upper"],
    "FR": ["lower", "upper"],
    "MI": ["lower"],
    "PL": ["upper"],
}
_BOUNDS_WITH_VALUES = ("LO", "UP", "FX")
_INTEGER_BOUNDS = ("BV", "LI", "UI", "SC", "SI")
_NO_INTEGERS = "integer variables are not supported; remove their marks to solve the relaxation"

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?")
_SENSE = re.compile(r"(MAX|MIN)(IMI[SZ]E)?")
_PULP_SENSE_COMMENT = re.compile(r"\*\s*SENSE:\s*((MAX|MIN)IMI[SZ]E)\s*", re.I)
_MENTION_OF_MAXIMISING = re.compile(r"maximi[sz]|sense\W+max", re.I)
# A value this close to the largest float stands for infinity.
_INFINITE_VALUE = 1e300


class _LineError(Exception):
    """What is wrong with the line that is being read."""


@dataclass
class CheckedProblem:
    """The content of a file that has passed the check.

    Attributes:
        fixed_format: whether it was read in fixed format.
        maximise: whether it maximises. The rewritten file leaves this out.
        objective: the name of its first N row.
        free_rows: the names of its other N rows, which are left out.
        rows: the new name of each row that is kept.
        columns: the new name of each column.
        column_entries: the rewritten lines of COLUMNS by column, since HiGHS needs them grouped so.
        entries: the rewritten lines of each other section.
        warnings: what the user should check.
    """

    fixed_format: bool
    maximise: bool = False
    objective: str | None = None
    free_rows: set[str] = field(default_factory=set)
    rows: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    column_entries: dict[str, list[str]] = field(default_factory=dict)
    entries: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def to_text(self) -> str:
        """Return the rewritten file."""
        entries = dict(self.entries)
        entries["ROWS"] = ["N cost", *self.entries.get("ROWS", [])]
        entries["COLUMNS"] = []
        for name, new_name in self.columns.items():
            # A column with no entry still has to be declared, in its place.
            entries["COLUMNS"] += self.column_entries.get(name) or [f"{new_name} cost 0"]

        lines = ["NAME qp"]
        for section in _SECTIONS:
            if section in entries:
                lines.append(section)
                lines += [f"    {entry}" for entry in entries[section]]
        return "\n".join([*lines, "ENDATA\n"])


def check_mps(source: Source) -> CheckedProblem:
    """Read the file in free format, or else in fixed format."""
    failures = []
    for fixed_format in (False, True):
        checker = _Checker(fixed_format)
        try:
            return checker.read(source.lines)
        except _LineError as error:
            failures.append((checker.line_number, str(error)))
    # The reading that got further is the one that the author meant.
    line_number, cause = max(failures, key=lambda failure: failure[0])
    raise source.error(cause, f"row {line_number}")


class _Checker:
    """One reading of a file, line by line, in either free or fixed format."""

    def __init__(self, fixed_format: bool) -> None:
        self.problem = CheckedProblem(fixed_format)
        self.line_number = 0
        self._section: str | None = None
        self._sense_is_stated = False
        self._seen: set[tuple[str, ...]] = set()
        self._set_names: dict[str, str] = {}
        self._columns_with_negative_upper_bounds: list[str] = []

    def read(self, lines: list[str]) -> CheckedProblem:
        while self._section != "ENDATA":
            if self.line_number == len(lines):
                raise _LineError("the file ends without ENDATA, so it may be cut short")
            line = lines[self.line_number]
            self.line_number += 1
            self._read_line(self._remove_comment(line))

        if any(self._remove_comment(line).strip() for line in lines[self.line_number :]):
            raise _LineError("more follows ENDATA; a quadratic part belongs before it")
        if not self._sense_is_stated:
            self._read_sense_from_comments(lines)
        for name in self._columns_with_negative_upper_bounds:
            if ("BOUNDS", name, "lower") not in self._seen:
                raise _LineError(
                    f"{name!r} has a negative upper bound alone, which solvers read differently; add MI or LO"
                )
        return self.problem

    def _read_line(self, line: str) -> None:
        words = line.split()
        if not words:
            return
        keyword = words[0].upper()
        is_indented = line[0].isspace()

        if len(words) == 1 and keyword in (*_SECTIONS, "ENDATA"):
            self._section = keyword
        elif keyword == "NAME" and self._section in (None, "OBJSENSE"):
            pass
        elif keyword == "OBJSENSE" and len(words) <= 2 and (self._section is None or not is_indented):
            self._section = keyword
            self._read_sense(words[1:])
        elif self._section == "OBJSENSE":
            self._read_sense(words)
        elif keyword == "QSECTION" and words[1:] in ([], [self.problem.objective]):
            self._section = "QUADOBJ"
        elif keyword in ("QSECTION", "QCMATRIX", "CSECTION"):
            raise _LineError("quadratic and conic constraints are not supported")
        elif self._section is None or (len(words) == 1 and not is_indented):
            raise _LineError(f"{words[0][:40]!r} is not a supported section of a QPS file")
        else:
            fields = _split_fixed_fields(line) if self.problem.fixed_format else words
            self._read_entry(self._section, fields)

    def _remove_comment(self, line: str) -> str:
        """Return the line without its comment, which begins with *, or with $ from the third field on.

        Names may begin with either sign too. So an indented * begins a comment only where the line cannot be
        an entry, and a $ only where it begins no declared name.
        """
        if "*" not in line and "$" not in line:
            return line
        if line.startswith(("*", "$ ")):
            return ""
        words = line.split()
        if words[0].startswith("*") and not self._is_entry_with_starred_name(words):
            return ""
        for word in list(re.finditer(r"\S+", line))[2:]:
            if word[0].startswith("$") and not self._is_declared(word[0]):
                return line[: word.start()]
        return line

    def _is_entry_with_starred_name(self, words: list[str]) -> bool:
        if self._section not in _SECTIONS_THAT_BEGIN_WITH_NAMES or not any(map(_is_number, words[1:])):
            return False
        is_only_stars = not words[0].strip("*")
        return not is_only_stars or self._is_declared(words[1])

    def _is_declared(self, name: str) -> bool:
        return name in self.problem.rows or name in self.problem.free_rows or name in self.problem.columns

    def _read_sense(self, words: list[str]) -> None:
        for word in words:
            if not _SENSE.fullmatch(word.upper()):
                raise _LineError(f"OBJSENSE must be MAX or MIN, not {word[:40]!r}")
            self.problem.maximise = word.upper().startswith("MAX")
            self._sense_is_stated = True

    def _read_sense_from_comments(self, lines: list[str]) -> None:
        """Take the sense from the comment in which PuLP states it. Only warn of any other comment on it."""
        for number, line in enumerate(lines, 1):
            stated = _PULP_SENSE_COMMENT.fullmatch(line)
            if stated:
                self._read_sense([stated[1]])
                return
            if line.lstrip().startswith("*") and _MENTION_OF_MAXIMISING.search(line):
                doubt = "a comment speaks of maximising, but without OBJSENSE MAX it is minimised"
                self.problem.warnings.insert(0, f"row {number}: {doubt}")
                return

    def _read_entry(self, section: str, fields: list[str]) -> None:
        if section == "ROWS":
            self._read_row(fields)
        elif section == "COLUMNS":
            self._read_coefficients(fields)
        elif section in ("RHS", "RANGES"):
            self._read_right_hand_sides(section, fields)
        elif section == "BOUNDS":
            self._read_bound(fields)
        else:
            self._read_quadratic_terms(section, fields)

    def _read_row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise _LineError("expected N, E, L or G, and a row's name")
        row_type = fields[0].upper()
        name = fields[1]
        self._refuse_repeat(("ROWS", name), f"row {name!r}")

        problem = self.problem
        if row_type != "N":
            problem.rows[name] = f"r{len(problem.rows)}"
            self._write("ROWS", f"{row_type} {problem.rows[name]}")
        elif problem.objective is None:
            problem.objective = name
            problem.rows[name] = "cost"
        else:
            problem.free_rows.add(name)

    def _read_coefficients(self, fields: list[str]) -> None:
        if any(word.upper() == "'MARKER'" for word in fields):
            raise _LineError(_NO_INTEGERS)
        name = fields[0]
        column = self._declare_column(name)
        entries = self.problem.column_entries.setdefault(name, [])
        for row, value in self._read_row_values(("COLUMNS", name), fields[1:]):
            entries.append(f"{column} {self.problem.rows[row]} {_rewrite_number(value)}")

    def _read_right_hand_sides(self, section: str, fields: list[str]) -> None:
        if len(fields) % 2 == 1:
            self._refuse_second_set(section, fields[0])
            fields = fields[1:]
        for row, value in self._read_row_values((section,), fields):
            number = _rewrite_number(value, allow_infinite=row != self.problem.objective)
            self._write(section, f"set {self.problem.rows[row]} {number}")

    def _read_row_values(self, owner: tuple[str, ...], fields: list[str]) -> Iterator[tuple[str, str]]:
        """Yield each row's name and value. The `owner`, a column or a section, may give a row only one."""
        for row, value in _split_pairs(fields):
            if row in self.problem.free_rows:
                continue
            if row not in self.problem.rows:
                raise _LineError(f"{row[:40]!r} is not declared in ROWS")
            self._refuse_repeat((*owner, row), f"this entry of {row!r}")
            yield row, value

    def _read_bound(self, fields: list[str]) -> None:
        bound_type = fields[0].upper()
        names = fields[1:]
        if bound_type in _INTEGER_BOUNDS:
            raise _LineError(_NO_INTEGERS)
        needs_value = bound_type in _BOUNDS_WITH_VALUES
        value = ""
        if names and (needs_value or self._ends_with_needless_value(names)):
            value = _rewrite_number(names.pop(), allow_infinite=True)
        if bound_type not in _BOUND_SIDES or len(names) not in (1, 2):
            raise _LineError(f"expected one of {', '.join(_BOUND_SIDES)}, a set's name, a column and a value")

        if len(names) == 2:
            self._refuse_second_set("BOUNDS", names[0])
        name = names[-1]
        for side in _BOUND_SIDES[bound_type]:
            self._refuse_repeat(("BOUNDS", name, side), f"this bound of {name!r}")
        if bound_type == "UP" and float(value) < 0:
            self._columns_with_negative_upper_bounds.append(name)
        self._write("BOUNDS", f"{bound_type} set {self._find_column(name)} {value if needs_value else ''}")

    def _ends_with_needless_value(self, fields: list[str]) -> bool:
        """Return whether the fields after FR, MI or PL end with a value, which these types may have.

        Two fields are either a set and a column, or a column and a value.
        """
        if len(fields) != 2:
            return len(fields) == 3
        first, second = fields
        columns = self.problem.columns
        if first not in columns or not _is_number(second):
            return False
        if second in columns and "BOUNDS" not in self._set_names:
            raise _LineError(f"the column may be {first!r} or {second!r}; give a set, a column and a value")
        return second not in columns

    def _read_quadratic_terms(self, section: str, fields: list[str]) -> None:
        first = fields[0]
        for second, value in _split_pairs(fields[1:]):
            pair = [first, second]
            if section == "QUADOBJ":
                pair.sort()
            self._refuse_repeat(
                ("quadratic", *pair), "this entry (QUADOBJ takes one triangle, and QMATRIX both)"
            )
            self._write(
                section, f"{self._find_column(first)} {self._find_column(second)} {_rewrite_number(value)}"
            )

    def _declare_column(self, name: str) -> str:
        """Return the column's new name."""
        columns = self.problem.columns
        return columns.setdefault(name, f"c{len(columns)}")

    def _find_column(self, name: str) -> str:
        """Return the column's new name, with a warning if COLUMNS has not declared it."""
        if name not in self.problem.columns:
            warning = f"row {self.line_number}: {name!r} is not in COLUMNS, so it is a new variable"
            self.problem.warnings.append(warning)
        return self._declare_column(name)

    def _refuse_second_set(self, section: str, name: str) -> None:
        first_name = self._set_names.setdefault(section, name)
        if name != first_name:
            raise _LineError(f"{section} has two sets, {first_name!r} and {name!r}; keep one")

    def _refuse_repeat(self, key: tuple[str, ...], description: str) -> None:
        if key in self._seen:
            raise _LineError(f"{description} is given twice")
        self._seen.add(key)

    def _write(self, section: str, entry: str) -> None:
        self.problem.entries.setdefault(section, []).append(entry)


def _split_fixed_fields(line: str) -> list[str]:
    if any(line[gap].strip() for gap in _FIXED_GAPS):
        raise _LineError("the fields are not in the columns of the fixed format")
    fields = [line[place].strip() for place in _FIXED_FIELDS]
    return [text for text in fields if text]


def _split_pairs(fields: list[str]) -> Iterator[tuple[str, str]]:
    if len(fields) not in (2, 4):
        raise _LineError("expected a name, then one or two pairs of a name and a value")
    return zip(fields[::2], fields[1::2], strict=True)


def _normalise_number(word: str) -> str:
    """Replace Fortran's exponent D and the Unicode minus sign."""
    return word.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-")


def _is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(_normalise_number(word)))


def _rewrite_number(word: str, *, allow_infinite: bool = False) -> str:
    if _is_number(word):
        value = float(_normalise_number(word))
        if abs(value) < _INFINITE_VALUE:
            return repr(value)
        if allow_infinite:
            return "1e30" if value > 0 else "-1e30"
    raise _LineError(f"{word[:40]!r} is not a finite number")
