"""Limits on the size of a user's data, which docs/data.md states.

They turn a damaged size or a file that is too large into a message, before memory runs out. They are round
numbers of our choosing: the largest dense array that they allow takes 2 GB.
"""

from collections.abc import Sequence
from math import prod

from splitbench.errors import InputError

MAX_BYTES = 2**31
MAX_VALUES = 250_000_000
MAX_SIDE = 10_000_000  # This limits the rows of a matrix, and its columns.
MAX_PIXELS = 100_000_000
MAX_TABLE_COLUMNS = 1_000_000

# Real text packs about tenfold, so a small file that passes this ratio is refused long before MAX_BYTES.
MAX_EXPANSION = 200
# Any file may unpack to this size, since a constant array packs far better than text.
FREE_EXPANSION_BYTES = 2**27

# Large data are unpacked and scanned in pieces of this size, so that no second copy of them is made.
CHUNK_BYTES = 2**22


def check(where: str, count: int, limit: int, unit: str) -> None:
    """Refuse a count that is over its limit. `where` names the file, and perhaps a variable in it."""
    if count > limit:
        raise InputError(f"{where}: {count:,} {unit} is over the limit of {limit:,}")


def check_shape(where: str, shape: Sequence[int], *, sparse: bool = False) -> None:
    """Refuse a declared shape before anything of that shape is allocated."""
    sides = [int(side) for side in shape]
    if min(sides, default=0) < 0:
        raise InputError(f"{where}: the shape {tuple(sides)} is damaged")
    if not sparse:
        check(where, prod(sides), MAX_VALUES, "values")
    is_vector = len(sides) - sides.count(1) <= 1
    if sparse or not is_vector:
        check(where, max(sides, default=0), MAX_SIDE, "rows or columns")


def check_expansion(where: str, packed_size: int, unpacked_size: int) -> None:
    """Refuse a compressed file that unpacks to implausibly many bytes."""
    limit = min(MAX_BYTES, max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed_size))
    if unpacked_size > limit:
        raise InputError(f"{where}: unpacks to over {limit:,} bytes, the limit for a file of its size")


def count_lines_with_digits(data: bytes) -> int:
    """Count the lines of a text file that hold a digit, without decoding it.

    We turn every digit into 0 and every line end into a newline, delete all other bytes, and count how often
    a newline follows a 0.
    """
    digits = b"0123456789"
    line_ends = b"\r\n"
    translation = bytes.maketrans(digits + line_ends, b"0" * len(digits) + b"\n" * len(line_ends))
    other_bytes = bytes(set(range(256)) - set(digits + line_ends))

    count = 0
    last_byte = b""
    for start in range(0, len(data), CHUNK_BYTES):
        reduced = last_byte + data[start : start + CHUNK_BYTES].translate(translation, other_bytes)
        count += reduced.count(b"0\n")
        last_byte = reduced[-1:]
    if last_byte == b"0":  # The last line has no line end.
        count += 1
    return count
