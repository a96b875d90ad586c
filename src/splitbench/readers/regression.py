"""Read regression data: a matrix of features and a target.

In a table the target is one of the columns. LIBSVM, npz and mat files store it apart from the matrix.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from splitbench.readers import limits
from splitbench.readers.arrays import Variables, as_matrix, as_vector, find_variable
from splitbench.readers.columns import Column, find_column, find_columns, find_row_number_columns
from splitbench.readers.formats import TABLE_FORMATS, find_format
from splitbench.readers.labels import encode_labels, find_missing_labels
from splitbench.readers.libsvm import read_libsvm
from splitbench.readers.matlab import read_mat
from splitbench.readers.npy import read_npz
from splitbench.readers.options import DETECT, ReadOptions
from splitbench.readers.source import Source, open_source
from splitbench.readers.table import read_table

# These are the names that the matrix and the target may have in an npz or mat file.
_USUAL_PAIRS = (("A", "b"), ("X", "y"))
_MIXED_PAIRS = (("A", "y"), ("X", "b"))


@dataclass(frozen=True, eq=False)
class Regression:
    """What `read_regression` gives.

    Attributes:
        matrix: a float64 array, or a csr_array when the file is sparse.
        target: a value for each row, or the position of its word in `classes`.
        names: the names of the matrix's columns.
        summary: what was read, in one line.
        warnings: anything that the user should check.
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


class _Features(NamedTuple):
    """The matrix of the `chosen` columns, the names of all columns, and how many were left out."""

    matrix: Any
    chosen: list[int]
    column_names: list[str]
    left_out: int


class _Target(NamedTuple):
    """The target's values and name, and its classes if it was read from words."""

    values: np.ndarray
    name: str
    classes: tuple[str, ...] = ()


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
        path: the file.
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
    file_format = find_format(source, "regression data", (*TABLE_FORMATS, "libsvm", "npz", "mat"))
    read = _from_table if file_format in TABLE_FORMATS else _from_matrix_and_target
    features, response = read(source, file_format, target, columns, drop, labels)

    names = tuple(features.column_names[j] for j in features.chosen)
    if isinstance(features.matrix, np.ndarray):
        for j in find_row_number_columns(features.matrix)[:5]:
            source.warn(f"column {names[j]!r} looks like row numbers; if it is, list it in drop")
    if find_row_number_columns(response.values[:, None]):
        source.warn(f"the target {response.name!r} looks like row numbers")

    return Regression(
        matrix=features.matrix,
        target=response.values,
        names=names,
        summary=source.summary(f"{_describe(features)}; target {response.name!r}"),
        warnings=tuple(source.warnings),
        classes=response.classes,
        numbers=tuple(j + 1 for j in features.chosen),
    )


def _describe(features: _Features) -> str:
    description = f"{features.matrix.shape[0]} rows × {len(features.chosen)} features"
    if not isinstance(features.matrix, np.ndarray):
        description += f", {features.matrix.nnz} entries stored"
    if features.left_out:
        description += f", {features.left_out} column(s) left out"
    return description


def _from_table(
    source: Source,
    file_format: str,
    target: Column | None,
    columns: Sequence[Column] | None,
    drop: Sequence[Column],
    allow_labels: bool,
) -> tuple[_Features, _Target]:
    table = read_table(source, file_format)
    names = table.names
    target_column = _choose_target(source, names, target, drop)
    chosen = _choose_features(source, names, columns, drop, target_column, table.layout.has_row_names)
    values = table.read_columns([*chosen, target_column], allow_labels=allow_labels)

    matrix = np.ascontiguousarray(values[:, :-1])
    features = _Features(matrix, chosen, names, left_out=len(names) - len(chosen) - 1)
    return features, _Target(values[:, -1].copy(), names[target_column], table.classes)


def _from_matrix_and_target(
    source: Source,
    file_format: str,
    target: Column | None,
    columns: Sequence[Column] | None,
    drop: Sequence[Column],
    allow_labels: bool,
) -> tuple[_Features, _Target]:
    if file_format == "libsvm":
        matrix, labels, first_index = read_libsvm(source)
        response = _Target(labels, "label")
    else:
        variables = read_npz(source) if file_format == "npz" else read_mat(source)
        matrix, response = _load_pair(source, variables, allow_labels)
        first_index = 1
    if target is not None and str(target).lower() not in (response.name.lower(), "y"):
        raise source.error(f"target is set to {target!r}, but in this format it is always {response.name!r}")

    names = [f"x{first_index + j}" for j in range(matrix.shape[1])]
    chosen = _choose_features(source, names, columns, drop)
    left_out = len(names) - len(chosen)
    if columns is not None or left_out:
        matrix = matrix[:, chosen]
    return _Features(matrix, chosen, names, left_out), response


def _choose_target(source: Source, names: list[str], target: Column | None, drop: Sequence[Column]) -> int:
    """Return the position of the target, which is by default the last column that is not dropped."""
    dropped = set(find_columns(source, drop, names))
    if target is None:
        if len(dropped) == len(names):
            raise source.error("every column is dropped")
        return max(set(range(len(names))) - dropped)
    position = find_column(source, target, names)
    if position in dropped:
        raise source.error(f"column {names[position]!r} is the target, but is also listed in drop")
    return position


def _choose_features(
    source: Source,
    names: list[str],
    columns: Sequence[Column] | None,
    drop: Sequence[Column],
    target: int | None = None,
    has_row_names: bool = False,
) -> list[int]:
    """Return the positions of the features, which are by default all but the target and the row names."""
    if columns is None:
        listed = list(range(len(names)))
    else:
        listed = find_columns(source, columns, names)
        if target is not None and target in listed:
            cause = f"{names[target]!r} is the target, so remove it from columns, or set another target"
            raise source.error(cause)

    excluded = {target, *find_columns(source, drop, names)}
    if has_row_names and columns is None and 0 not in excluded:
        source.warn(
            "column 1 has no name, so it is left out as row numbers or names; to keep it, set columns"
        )
        excluded.add(0)

    chosen = [j for j in listed if j not in excluded]
    if not chosen:
        cause = "no column is left as a feature"
        if len(names) == 1:
            cause += "; if the file has several columns, set separator"
        raise source.error(cause)
    return chosen


def _load_pair(source: Source, variables: Variables, allow_labels: bool) -> tuple[Any, _Target]:
    """Load the matrix and the target from the variables of an npz or mat file."""
    matrix_name, target_name = _find_pair(source, variables)
    matrix = as_matrix(source, matrix_name, variables[matrix_name]())
    target = _as_target(source, target_name, variables[target_name](), allow_labels)

    height, width = matrix.shape
    limits.check(source.name, width, limits.MAX_SIDE, "columns")
    if not height or not width:
        raise source.error(f"{matrix_name} is empty")
    if height != len(target.values):
        cause = f"{matrix_name} is {height} × {width}, but {target_name} has {len(target.values)} values"
        if width == len(target.values):
            cause += f"; is {matrix_name} transposed?"
        raise source.error(cause)

    source.notes.append(f"matrix {matrix_name!r}")
    unused = [name for name in variables if name not in (matrix_name, target_name)]
    if unused:
        source.notes.append(f"not used: {', '.join(unused[:10])}")
    return matrix, target


def _find_pair(source: Source, variables: Variables) -> tuple[str, str]:
    """Return the names of the matrix and the target, as the file spells them."""
    for pairs in (_USUAL_PAIRS, _MIXED_PAIRS):
        present = []
        for pair in pairs:
            matrix_name, target_name = (find_variable(source, variables, name) for name in pair)
            if matrix_name and target_name:
                present.append((matrix_name, target_name))
        if len(present) > 1:
            both = " and ".join(", ".join(pair) for pair in present)
            raise source.error(f"it holds both {both}; keep one pair")
        if present:
            return present[0]
    found = ", ".join(variables) or "none"
    raise source.error(f"expected the variables A and b, or X and y, but found: {found}")


def _as_target(source: Source, name: str, array: Any, allow_labels: bool) -> _Target:
    holds_text = array.dtype.kind in "SU"
    if not (allow_labels and holds_text):
        return _Target(as_vector(source, name, array), name)

    if array.dtype.kind == "S":
        array = np.char.decode(array, "latin-1")
    labels = [label.strip() for label in array.flat]
    missing = find_missing_labels(labels)
    if missing:
        first_row = min(labels.index(label) for label in missing) + 1
        raise source.error("the label is missing", f"{name}, row {first_row}")
    positions, classes = encode_labels(labels)
    return _Target(as_vector(source, name, positions.reshape(array.shape)), name, classes)
