"""A user's file in memory: its bytes, its text, and the notes and warnings gathered while reading it."""

import importlib
import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

from splitbench.errors import InputError
from splitbench.readers import limits
from splitbench.readers.decoding import decode
from splitbench.readers.options import ReadOptions

# The first bytes of a compressed file, and the module of the standard library that unpacks it.
_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\x00": "lzma"}


@dataclass
class Source:
    """A file that is being read.

    Attributes:
        name: the file's name without its folder, with which every message begins.
        data: its bytes, unpacked if it was compressed.
        options: what the user has said about how to read it.
        notes: the facts that go into the summary, such as the separator.
        warnings: what the user should check.
        truncated: whether `data` is only the beginning of the file.
        lacks_header: whether the file is a table in which no header was found.
    """

    name: str
    data: bytes
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    truncated: bool = False
    lacks_header: bool = False

    def error(self, cause: str, place: str = "") -> InputError:
        """Return the error that names the file, the place in it if there is one, and the cause."""
        if place:
            return InputError(f"{self.name}, {place}: {cause}")
        return InputError(f"{self.name}: {cause}")

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.name}: {message}")

    def note_header(self, row: int | None) -> None:
        """Record the row of a table's header, or that it has none."""
        self.lacks_header = row is None
        self.notes.append("no header" if row is None else f"header in row {row}")

    def summary(self, content: str) -> str:
        """Return one line that says what the file holds and how it was read."""
        return f"{self.name}: {'; '.join([content, *self.notes])}"

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Silence another library's parser, and turn whatever a damaged file raises into an `InputError`."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except (InputError, ImportError):
            raise
        except MemoryError:
            raise self.error(f"there is not enough memory to read it as {kind}") from None
        except Exception as error:
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            if isinstance(error, NotImplementedError):
                raise self.error(f"this kind of {kind} is not supported ({cause})") from error
            raise self.error(f"cannot be read as {kind}; it may be damaged or cut short ({cause})") from error

    def beginning(self, size: int) -> "Source":
        """Return about the first `size` bytes as a new source, by which a large file can be judged quickly.

        The cut must not fall within a character. It is therefore made at a multiple of four bytes, and
        where the next two bytes cannot continue a character of UTF-8 or UTF-16.
        """
        size -= size % 4
        while size > 4 and not self.data[size : size + 2].isascii():
            size -= 4
        return Source(self.name, self.data[:size], self.options, truncated=len(self.data) > size)

    def read_text(self) -> str:
        """Decode the file, and note its encoding."""
        stated = self.options.encoding
        text, encoding, guessed = decode(self.name, self.data, stated, truncated=self.truncated)
        self.notes.append(f"encoding {encoding}")
        if guessed:
            self.warn(f"not UTF-8, so read as {encoding}; if names look wrong, set encoding")
        blank = not text or text.isspace()
        if blank and not self.truncated:
            raise self.error("the file is empty")
        return text

    @cached_property
    def lines(self) -> list[str]:
        return self.read_text().split("\n")


def open_source(path: str | os.PathLike[str], options: ReadOptions) -> Source:
    """Load a file, and unpack it if it is compressed with gzip, bzip2 or xz."""
    file = Path(path)
    source = Source(file.name, _read_bytes(file), options)
    for signature, module in _COMPRESSIONS.items():
        if re.match(signature, source.data):
            source.data = _unpack(source, module)
    if not source.data:
        raise source.error("the file is empty")
    return source


def _read_bytes(file: Path) -> bytes:
    try:
        if file.is_dir():
            raise InputError(f"{file}: this is a folder, not a file")
        if not file.exists():
            raise InputError(f"{file}: no such file{_suggest_similar_file(file)}")
        if not file.is_file():
            raise InputError(f"{file}: this is not a regular file")
        limits.check(file.name, file.stat().st_size, limits.MAX_BYTES, "bytes")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from error


def _suggest_similar_file(file: Path) -> str:
    siblings = {other.name.lower(): other.name for other in file.parent.glob("*")}
    similar = get_close_matches(file.name.lower(), siblings, n=1, cutoff=0.8)
    if not similar:
        return ""
    return f". Did you mean {siblings[similar[0]]!r}?"


def _unpack(source: Source, module_name: str) -> bytes:
    """Unpack the file in pieces, so that one that expands without bound is refused early."""
    module = importlib.import_module(module_name)
    unpacked = io.BytesIO()
    with source.parsing(module_name), module.open(io.BytesIO(source.data)) as stream:
        for piece in iter(lambda: stream.read(limits.CHUNK_BYTES), b""):
            limits.check_expansion(source.name, len(source.data), unpacked.tell() + len(piece))
            unpacked.write(piece)
    return unpacked.getvalue()
