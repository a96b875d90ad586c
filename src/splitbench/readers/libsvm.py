"""Read LIBSVM text, which has on each line a label and then index:value pairs.

scikit-learn parses the file. It does not say where a fault is, so after a failure we look for it ourselves.
"""

import io
import math
from typing import Any, NamedTuple

import numpy as np

from splitbench.readers import limits
from splitbench.readers.source import Source


class LibsvmData(NamedTuple):
    """A file's csr_array and labels. `first_index`, 0 or 1, is what the file calls the first column."""

    matrix: Any
    labels: np.ndarray
    first_index: int


def read_libsvm(source: Source) -> LibsvmData:
    from scipy.sparse import csr_array

    _check_size_before_decoding(source)
    text = source.read_text().replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    if source.options.decimal == ",":
        text = text.replace(",", ".")
    matrix, labels = _parse(source, text)
    if not len(matrix.indices):
        raise source.error("there are no index:value pairs")

    # Indices count from 1 unless a 0 occurs.
    first_index = min(int(matrix.indices.min()), 1)
    source.notes.append(f"LIBSVM, indices from {first_index}")
    shape = (matrix.shape[0], matrix.shape[1] - first_index)
    limits.check_shape(source.name, shape, sparse=True)
    shifted = csr_array((matrix.data, matrix.indices - first_index, matrix.indptr), shape=shape)
    return LibsvmData(shifted, labels, first_index)


def _check_size_before_decoding(source: Source) -> None:
    data = source.data
    # A comment may hold digits or a colon, so each is allowed for.
    comment_count = data.count(b"#")
    row_count = limits.count_lines_with_digits(data) - comment_count
    entry_count = data.count(b":") - data.count(b"qid:") - comment_count
    limits.check(source.name, row_count, limits.MAX_SIDE, "rows")
    limits.check(source.name, entry_count, limits.MAX_VALUES, "values")


def _parse(source: Source, text: str) -> tuple[Any, np.ndarray]:
    """Return the matrix, with a column for the index 0, and the labels."""
    from sklearn.datasets import load_svmlight_file

    if "_" in text:  # Python would read 1_0 as 10.
        _refuse_first_bad_entry(source, text)
    with source.parsing("LIBSVM"):
        try:
            matrix, labels = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)
        except (ValueError, OverflowError):
            _refuse_first_bad_entry(source, text)
            raise
    all_finite = np.isfinite(matrix.data).all() and np.isfinite(labels).all()
    largest_index = matrix.shape[1] - 1
    if not all_finite or largest_index > limits.MAX_SIDE:
        _refuse_first_bad_entry(source, text)
    return matrix, labels


def _refuse_first_bad_entry(source: Source, text: str) -> None:
    for row, line in enumerate(text.split("\n"), 1):
        words = line.partition("#")[0].split()
        if words and not _is_finite(words[0]):
            raise source.error(f"the label {words[0][:40]!r} is not a finite number", f"row {row}, column 1")
        previous_index = -1
        for column, entry in enumerate(words[1:], 2):
            index = entry.partition(":")[0]
            if index == "qid" and column == 2:  # Ranking data name their query here.
                continue
            fault = _find_fault(entry, previous_index)
            if fault:
                raise source.error(f"{entry[:40]!r} {fault}", f"row {row}, column {column}")
            previous_index = int(index)


def _find_fault(entry: str, previous_index: int) -> str | None:
    index, colon, value = entry.partition(":")
    if not colon or not index.isdecimal():
        return "is not index:value"
    # The length is tested first, because Python refuses to convert thousands of digits.
    if len(index) > 18 or int(index) > limits.MAX_SIDE:
        return f"has an index over the limit of {limits.MAX_SIDE:,}"
    if int(index) <= previous_index:
        return f"follows index {previous_index}, but indices must increase"
    if "," in value:
        return "has no finite value; for decimal commas set decimal=,"
    if not _is_finite(value):
        return "has no finite value"
    return None


def _is_finite(word: str) -> bool:
    try:
        return "_" not in word and math.isfinite(float(word))
    except ValueError:
        return False
