"""Read a signal or an image."""

import os
from dataclasses import dataclass

import numpy as np

from splitbench.readers.columns import Column, find_row_number_columns, find_column
from splitbench.readers.formats import find_format
from splitbench.readers.images import read_jpeg, read_png, read_tiff
from splitbench.readers.matrices import as_floats
from splitbench.readers.npy import read_npy
from splitbench.readers.options import DETECT, ReadOptions
from splitbench.readers.source import Source, open_source
from splitbench.readers.table import TABLES, read_table

_ARRAY_READERS = {"npy": read_npy, "png": read_png, "jpeg": read_jpeg, "tiff": read_tiff}


@dataclass(frozen=True, eq=False)
class Signal:
    """What `read_signal` gives.

    Attributes:
        values: float64, with one axis for a signal and two for an image.
        summary: what was read, in one line.
        warnings: on anything doubtful.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import numpy as np
        >>> from splitbench import readers
        >>> with TemporaryDirectory() as folder:
        ...     np.save(f"{folder}/a.npy", np.ones((2, 3)))
        ...     read = readers.read_signal(f"{folder}/a.npy")
        >>> read.values.shape
        (2, 3)
    """

    values: np.ndarray
    summary: str
    warnings: tuple[str, ...]


def read_signal(
    path: str | os.PathLike[str], *, column: Column | None = None, options: ReadOptions = DETECT
) -> Signal:
    """Read a column of text, xlsx or ARFF, an npy array, or a PNG, JPEG or TIFF image.

    Pixels keep their stored values. A palette is looked up, and colour becomes 0.299 R + 0.587 G + 0.114
    B. Transparency and an Orientation tag are ignored, with a warning, and thumbnails are passed over.
    Stacks, animations, CMYK and 12-bit JPEG files are refused.

    Args:
        path: of the file.
        column: a name, or a number from 1. It is needed when a table has several.
        options: how to read the file, where that is not to be detected.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> import numpy as np
        >>> from splitbench import readers
        >>> with TemporaryDirectory() as folder:
        ...     np.savetxt(f"{folder}/a.csv", [[1, 2.5], [3, 4.5]], "%g", ",", header="size,price")
        ...     read = readers.read_signal(f"{folder}/a.csv", column="size")
        >>> read.values
        array([1., 3.])
    """
    source = open_source(path, options)
    kind = find_format(source, "a signal or image", (*TABLES, *_ARRAY_READERS))
    values = (
        _from_array(source, kind, column) if kind in _ARRAY_READERS else _from_table(source, kind, column)
    )
    size = f"{len(values)} values" if values.ndim == 1 else "{} × {} pixels".format(*values.shape)
    summary = source.summary(f"{size} from {values.min():g} to {values.max():g}")
    return Signal(values, summary, tuple(source.warnings))


def _from_table(source: Source, kind: str, column: Column | None) -> np.ndarray:
    one_column = str(column) == "1" or not str(column).isdecimal()
    table = read_table(source, kind, one_column=one_column)
    if column is None and len(table.names) - table.layout.row_names > 1:
        listed = ", ".join(table.names[:20]) + (", ..." if len(table.names) > 20 else "")
        raise source.error(f"there are {len(table.names)} columns; set column to one of: {listed}")
    chosen = len(table.names) - 1 if column is None else find_column(source, column, table.names)
    source.notes.insert(0, f"column {table.names[chosen]!r}")
    values = table.numbers([chosen])
    if find_row_number_columns(values):
        source.warn(f"column {table.names[chosen]!r} looks like row numbers")
    return values.ravel()


def _from_array(source: Source, kind: str, column: Column | None) -> np.ndarray:
    array = _ARRAY_READERS[kind](source)
    name = "the array" if kind == "npy" else "the image"
    if array.ndim not in (1, 2) or not array.size:
        raise source.error(f"{name} has shape {array.shape}, but must be one signal (1-D) or one image (2-D)")
    if column is not None:
        if kind != "npy" or array.ndim != 2:
            raise source.error(f"column is set, but {name} has no columns to choose from")
        chosen = find_column(source, column, [f"column{j + 1}" for j in range(array.shape[1])])
        name = f"column {chosen + 1}"
        source.notes.append(name)
        array = array[:, chosen]
    return as_floats(source, name, array)
