"""Turn the bytes of a data file or a config into text whose lines end in a plain newline.

charset-normalizer takes the encoding that a byte-order mark states, or else the first of a short list that
fits the bytes. A wrong choice among 8-bit code pages can garble a name but not a number, because they all
agree on digits and punctuation.
"""

import json
from typing import NamedTuple

from splitbench.errors import InputError

# Latin-1 gives a character to every byte, so the numbers of a file in any other code page can still be read.
_CODE_PAGES = ["cp1252", "latin_1"]


class Decoded(NamedTuple):
    """A file's text. `guessed` says that it is not Unicode, and that nothing stated its encoding."""

    text: str
    encoding: str
    guessed: bool


def decode(name: str, data: bytes, encoding: str | None = None, *, truncated: bool = False) -> Decoded:
    """Return the text of the file `name`. A byte-order mark takes precedence over the user's `encoding`.

    `truncated` says that `data` is only the beginning of the file.
    """
    from charset_normalizer import from_bytes

    # The library ranks encodings by how much a sample looks like prose, which a table of numbers does not:
    # it took one in twenty small UTF-8 tables with non-ASCII names for another encoding. So it gets no
    # sample, and only the one form of Unicode that the first bytes allow.
    candidates = [json.detect_encoding(data).removesuffix("-sig"), *_CODE_PAGES]
    match = from_bytes(
        data, cp_isolation=candidates, steps=1, chunk_size=0, preemptive_behaviour=False
    ).best()
    assert match is not None, "Latin-1 fits any bytes"

    if encoding is not None and not match.bom:
        text = _decode_as(name, data, encoding, truncated)
        return Decoded(_clean(name, text), encoding, guessed=False)
    encoding = match.encoding.replace("_", "-")
    return Decoded(_clean(name, str(match)), encoding, guessed=match.encoding in _CODE_PAGES)


def _decode_as(name: str, data: bytes, encoding: str, truncated: bool) -> str:
    try:
        return data.decode(encoding, "replace" if truncated else "strict")
    except UnicodeError as error:
        valid_part = data[: getattr(error, "start", 0)]
        row = valid_part.decode(encoding, "replace").count("\n") + 1
        cause = f"not valid {encoding}; save it as UTF-8, or set encoding"
        raise InputError(f"{name}, row {row}: {cause}") from None


def _clean(name: str, text: str) -> str:
    """Refuse binary data, make the line ends uniform, and remove the marks at either end."""
    for character in "\0\1":
        if character in text:
            row = text.count("\n", 0, text.index(character)) + 1
            raise InputError(
                f"{name}, row {row}: the control character {character!r} shows that this is neither text nor "
                "a known binary format. If it is text, save it as UTF-8, or set encoding"
            )
    if "\r" in text:
        # CR CR LF is what Python's csv module writes on Windows unless told otherwise.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Some programs write the byte-order mark twice, and old ones end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")
