"""The settings that resolve an ambiguous file."""

from dataclasses import dataclass

from splitbench.errors import InputError, unknown

WHITESPACE = " "  # As a separator, this stands for any run of blanks and tabs.
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "whitespace": WHITESPACE}
_FORMATS = ("text", "xlsx", "arff", "libsvm", "npy", "npz", "mat", "png", "jpeg", "tiff", "mps")
# Letter case does not matter in these options. Each is listed with the other words for its values.
_SYNONYMS = {
    "separator": {**SEPARATORS, "space": WHITESPACE, "\\t": "\t"},
    "decimal": {"comma": ",", "point": ".", "dot": "."},
    "missing": {},
    "format": {"csv": "text", "tsv": "text", "txt": "text", "qps": "mps", "tif": "tiff", "jpg": "jpeg"},
}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Whatever is left as None is detected from its content.

    Args:
        separator: "comma", "semicolon", "tab", "pipe", "whitespace", or a punctuation mark.
        decimal: "." or ",".
        encoding: a Python codec. A byte-order mark takes precedence over it.
        header: whether the first row holds names. With True, a row that has too few cells to name the columns
            is passed over.
        sheet: the name of a workbook's sheet. By default the only visible one that holds numbers is read.
        format: "text", "xlsx", "arff", "libsvm", "npy", "npz", "mat", "png", "jpeg", "tiff" or "mps".
        missing: "drop" leaves out the rows of a table that lack a value. By default they are refused.

    Examples:
        >>> from splitbench import readers
        >>> readers.ReadOptions(decimal=",").decimal
        ','
    """

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None
    format: str | None = None
    missing: str | None = None

    def __post_init__(self) -> None:
        for option, synonyms in _SYNONYMS.items():
            value = getattr(self, option)
            if value is not None:
                word = str(value).lower()
                object.__setattr__(self, option, synonyms.get(word, word))

        if self.separator is not None and not _can_separate(self.separator):
            names = ", ".join(SEPARATORS)
            raise InputError(f"separator {self.separator!r} is not a punctuation mark or one of: {names}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.header is not None and not isinstance(self.header, bool):
            raise InputError(f"header must be true or false, not {self.header!r}")
        if self.format is not None and self.format not in _FORMATS:
            raise unknown("format", self.format, _FORMATS)
        if self.missing not in (None, "refuse", "drop"):
            raise InputError(f"missing must be refuse or drop, not {self.missing!r}")
        if self.encoding is not None and not _is_text_encoding(str(self.encoding)):
            raise InputError(f"unknown encoding {self.encoding!r}; try utf-8 or cp1252")


def _can_separate(mark: str) -> bool:
    """Return whether this is one character that is not part of a number, a quote or a line end."""
    return len(mark) == 1 and not mark.isalnum() and mark not in '"\r\n.+-'


def _is_text_encoding(name: str) -> bool:
    # Looking the name up would not do, since Python also has codecs such as idna, which are not for files.
    try:
        b"\xff".decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True


DETECT = ReadOptions()
