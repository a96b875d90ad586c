"""Read regression data: a matrix of features and a target."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitbench.readers import limits
from splitbench.readers.classes import absent_labels, numbered
from splitbench.readers.columns import Column, find_row_number_columns, find_column, find_columns
from splitbench.readers.formats import find_format
from splitbench.readers.libsvm import read_libsvm
from splitbench.readers.matlab import read_mat
from splitbench.readers.matrices import Variables, as_matrix, as_vector, find_variable
from splitbench.readers.npy import read_npz
from splitbench.readers.options import DETECT, ReadOptions
from splitbench.readers.source import Source, open_source
from splitbench.readers.table import TABLES, read_table

_PAIRS = (("A", "b"), ("X", "y"), ("A", "y"), ("X", "b"))


@dataclass(frozen=True, eq=False)
class Regression:
    """What `read_regression` gives.

    Attributes:
        matrix: a float64 array, or a csr_array when the file is sparse.
        target: a value for each row, or the position of its word in `classes`.
        names: of the matrix's columns.
        summary: what was read, in one line.
        warnings: on anything doubtful.
        classes: the words of a target that was read from words.
        numbers: the places of the columns in the file, from 1.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import numpy as np
        >>> from splitbench import readers
        >>> with TemporaryDirectory() as folder:
        ...     np.savetxt(f"{folder}/a.csv", [[1, 2.5], [3, 4.5]], "%g", ",", header="size,price")
        ...     read = readers.read_regression(f"{folder}/a.csv")
        >>> read.names, read.matrix.shape
        (('size',), (2, 1))
    """

    matrix: Any
    target: np.ndarray
    names: tuple[str, ...]
    summary: str
    warnings: tuple[str, ...]
    classes: tuple[str, ...] = ()
    numbers: tuple[int, ...] = ()


def read_regression(
    path: str | os.PathLike[str],
    *,
    target: Column | None = None,
    columns: Sequence[Column] | None = None,
    drop: Sequence[Column] = (),
    options: ReadOptions = DETECT,
    labels: bool = False,
) -> Regression:
    """Read delimited text, xlsx, ARFF, LIBSVM, npz or mat.

    Args:
        path: of the file.
        target: the column to predict, by its name or its number from 1. By default the last that is not
            dropped.
        columns: the features. By default all the others but row names.
        drop: columns to leave out.
        options: how to read the file, where that is not to be detected.
        labels: whether the target may hold words.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import numpy as np
        >>> from splitbench import readers
        >>> with TemporaryDirectory() as folder:
        ...     np.savetxt(f"{folder}/a.csv", [[1, 2.5], [3, 4.5]], "%g", ",", header="size,price")
        ...     read = readers.read_regression(f"{folder}/a.csv", target="price")
        >>> read.target
        array([2.5, 4.5])
    """
    source = open_source(path, options)
    kind = find_format(source, "regression data", (*TABLES, "libsvm", "npz", "mat"))
    if kind in TABLES:
        table = read_table(source, kind)
        names = table.names
        position = _target_position(source, names, target, drop)
        label = names[position]
        chosen = _features(source, names, columns, drop, position, table.layout.row_names)
        values, classes = table.numbers([*chosen, position], labelled=labels), table.classes
        matrix, response = np.ascontiguousarray(values[:, :-1]), values[:, -1].copy()
    else:
        matrix, response, classes, label, first = _stored_apart(source, kind, labels)
        if target is not None and str(target).lower() not in (label.lower(), "y"):
            raise source.error(f"target is set to {target!r}, but in this format it is always {label!r}")
        names = [f"x{j}" for j in range(first, first + matrix.shape[1])]
        chosen = _features(source, names, columns, drop, None)
        if columns is not None or len(chosen) < len(names):
            matrix = matrix[:, chosen]

    kept = tuple(names[j] for j in chosen)
    dense = isinstance(matrix, np.ndarray)
    for j in find_row_number_columns(matrix)[:5] if dense else []:
        source.warn(f"column {kept[j]!r} looks like row numbers; if it is, list it in drop")
    if find_row_number_columns(response[:, None]):
        source.warn(f"the target {label!r} looks like row numbers")
    shape = f"{matrix.shape[0]} rows × {len(kept)} features"
    if not isinstance(matrix, np.ndarray):
        shape += f", {matrix.nnz} entries stored"
    if left := len(names) - len(kept) - (kind in TABLES):
        shape += f", {left} column(s) left out"
    summary, numbers = source.summary(f"{shape}; target {label!r}"), tuple(j + 1 for j in chosen)
    return Regression(matrix, response, kept, summary, tuple(source.warnings), classes, numbers)


def _target_position(source: Source, names: list[str], target: Column | None, drop: Sequence[Column]) -> int:
    dropped = set(find_columns(source, drop, names))
    if target is None:
        if len(dropped) == len(names):
            raise source.error("every column is dropped")
        return max(set(range(len(names))) - dropped)
    position = find_column(source, target, names)
    if position in dropped:
        raise source.error(f"column {names[position]!r} is the target, but is also listed in drop")
    return position


def _features(
    source: Source,
    names: list[str],
    columns: Sequence[Column] | None,
    drop: Sequence[Column],
    target: int | None,
    row_names: bool = False,
) -> list[int]:
    listed = range(len(names)) if columns is None else find_columns(source, columns, names)
    if columns is not None and target is not None and target in listed:
        raise source.error(
            f"{names[target]!r} is the target, so remove it from columns, or set another target"
        )
    excluded = {target, *find_columns(source, drop, names)}
    if row_names and columns is None and 0 not in excluded:
        source.warn(
            "column 1 has no name, so it is left out as row numbers or names; to keep it, set columns"
        )
        excluded.add(0)
    chosen = [j for j in listed if j not in excluded]
    if not chosen:
        hint = "; if the file has several columns, set separator" if len(names) == 1 else ""
        raise source.error(f"no column is left as a feature{hint}")
    return chosen


def _stored_apart(
    source: Source, kind: str, labels: bool
) -> tuple[Any, np.ndarray, tuple[str, ...], str, int]:
    """The matrix, the target with its classes and name, and the number of the first feature."""
    if kind == "libsvm":
        matrix, response, first = read_libsvm(source)
        return matrix, response, (), "label", first
    variables = read_npz(source) if kind == "npz" else read_mat(source)
    name, label = _find_pair(source, variables)
    matrix = as_matrix(source, name, variables[name]())
    response, classes = _stored_target(source, label, variables[label](), labels)
    rows, width = matrix.shape
    limits.check(source.name, width, limits.MAX_SIDE, "columns")
    if not rows or not width:
        raise source.error(f"{name} is empty")
    if rows != len(response):
        hint = f"; is {name} transposed?" if width == len(response) else ""
        raise source.error(f"{name} is {rows} × {width}, but {label} has {len(response)} values{hint}")
    others = [other for other in variables if other not in (name, label)]
    source.notes.append(f"matrix {name!r}" + (f"; not used: {', '.join(others[:10])}" if others else ""))
    return matrix, response, classes, label, 1


def _stored_target(source: Source, name: str, array: Any, labels: bool) -> tuple[np.ndarray, tuple[str, ...]]:
    if not (labels and array.dtype.kind in "SU"):
        return as_vector(source, name, array), ()
    words = [str(word, "latin-1").strip() if isinstance(word, bytes) else word.strip() for word in array.flat]
    if absent := absent_labels(words):
        raise source.error("the label is missing", f"{name}, row {min(map(words.index, absent)) + 1}")
    positions, classes = numbered(words)
    return as_vector(source, name, positions.reshape(array.shape)), classes


def _find_pair(source: Source, variables: Variables) -> tuple[str, str]:
    for pairs in (_PAIRS[:2], _PAIRS[2:]):
        spelled = [
            (find_variable(source, variables, a), find_variable(source, variables, b)) for a, b in pairs
        ]
        found = [(a, b) for a, b in spelled if a and b]
        if len(found) > 1:
            raise source.error("it holds both {}, {} and {}, {}; keep one pair".format(*found[0], *found[1]))
        if found:
            return found[0]
    raise source.error(
        f"expected the variables A and b, or X and y, but found: {', '.join(variables) or 'none'}"
    )
