"""Read LIBSVM text: on each line a label, then index:value pairs."""

import io
import math
from typing import Any

import numpy as np

from splitbench.readers import limits
from splitbench.readers.source import Source


def read_libsvm(source: Source) -> tuple[Any, np.ndarray, int]:
    """The sparse matrix, the labels, and the index of the first column."""
    from scipy.sparse import csr_array
    from sklearn.datasets import load_svmlight_file

    # Counting bytes refuses a file that is too large before it is decoded.
    data, remarks = source.data, source.data.count(b"#")
    limits.check(source.name, limits.rows_with_digits(data) - remarks, limits.MAX_SIDE, "rows")
    limits.check(source.name, data.count(b":") - data.count(b"qid:") - remarks, limits.MAX_VALUES, "values")
    text = source.read_text().replace("\u2212", "-").replace("\u00a0", " ")
    if source.options.decimal == ",":
        text = text.replace(",", ".")
    if "_" in text:
        _find_fault(source, text)
    with source.parsing("LIBSVM"):
        try:
            matrix, labels = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)
        except (ValueError, OverflowError):
            _find_fault(source, text)
            raise
    finite = np.isfinite(matrix.data).all() and np.isfinite(labels).all()
    if not finite or matrix.shape[1] - 1 > limits.MAX_SIDE:
        _find_fault(source, text)
    if not len(matrix.indices):
        raise source.error("there are no index:value pairs")
    first = min(int(matrix.indices.min()), 1)
    source.notes.append(f"LIBSVM, indices from {first}")
    shape = (matrix.shape[0], matrix.shape[1] - first)
    limits.check_shape(source.name, shape, sparse=True)
    return csr_array((matrix.data, matrix.indices - first, matrix.indptr), shape=shape), labels, first


def _find_fault(source: Source, text: str) -> None:
    """Raise at the first bad entry, since scikit-learn does not say where it is."""
    for row, line in enumerate(text.split("\n"), 1):
        words = line.partition("#")[0].split()
        if words and not _is_finite(words[0]):
            raise source.error(f"the label {words[0][:40]!r} is not a finite number", f"row {row}, column 1")
        previous = -1
        for column, word in enumerate(words[1:], 2):
            index, colon, value = word.partition(":")
            if index == "qid" and column == 2:
                continue
            if not colon or not index.isdecimal():
                cause = "is not index:value"
            elif len(index) > 18 or int(index) > limits.MAX_SIDE:
                cause = f"has an index over the limit of {limits.MAX_SIDE:,}"
            elif int(index) <= previous:
                cause = f"follows index {previous}, but indices must increase"
            elif not _is_finite(value):
                cause = "has no finite value" + ("; for decimal commas set decimal=," if "," in value else "")
            else:
                previous = int(index)
                continue
            raise source.error(f"{word[:40]!r} {cause}", f"row {row}, column {column}")


def _is_finite(word: str) -> bool:
    try:
        return "_" not in word and math.isfinite(float(word))
    except ValueError:
        return False
