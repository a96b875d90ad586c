"""Read a signal from a column of a table, or a signal or an image from an array or an image file."""

import os
from dataclasses import dataclass

import numpy as np

from splitbench.readers.arrays import as_floats
from splitbench.readers.columns import Column, find_column, find_row_number_columns
from splitbench.readers.formats import TABLE_FORMATS, find_format
from splitbench.readers.images import read_jpeg, read_png
from splitbench.readers.npy import read_npy
from splitbench.readers.options import DETECT, ReadOptions
from splitbench.readers.source import Source, open_source
from splitbench.readers.table import Table, read_table
from splitbench.readers.tiff import read_tiff

_ARRAY_READERS = {"npy": read_npy, "png": read_png, "jpeg": read_jpeg, "tiff": read_tiff}


@dataclass(frozen=True, eq=False)
class Signal:
    """What `read_signal` gives.

    Attributes:
        values: float64, with one axis for a signal and two for an image.
        summary: what was read, in one line.
        warnings: anything that the user should check.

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
        path: the file.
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
    file_format = find_format(source, "a signal or image", (*TABLE_FORMATS, *_ARRAY_READERS))
    if file_format in TABLE_FORMATS:
        values = _from_table(source, file_format, column)
    else:
        values = _from_array(source, file_format, column)

    size = " × ".join(map(str, values.shape))
    unit = "values" if values.ndim == 1 else "pixels"
    summary = source.summary(f"{size} {unit} from {values.min():g} to {values.max():g}")
    return Signal(values, summary, tuple(source.warnings))


def _from_table(source: Source, file_format: str, column: Column | None) -> np.ndarray:
    # Whoever asks for column 2 expects several, so a line such as 1,5 is then two numbers.
    expects_several_columns = str(column).isdecimal() and str(column) != "1"
    table = read_table(source, file_format, one_column=not expects_several_columns)
    names = table.names
    position = _find_only_column(source, table) if column is None else find_column(source, column, names)
    source.notes.insert(0, f"column {names[position]!r}")

    values = table.read_columns([position])
    if find_row_number_columns(values):
        source.warn(f"column {names[position]!r} looks like row numbers")
    return values.ravel()


def _find_only_column(source: Source, table: Table) -> int:
    """Return the position of the table's only column besides its row names."""
    names = table.names
    expected_count = 2 if table.layout.has_row_names else 1
    if len(names) > expected_count:
        listed = ", ".join(names[:20])
        if len(names) > 20:
            listed += ", ..."
        raise source.error(f"there are {len(names)} columns; set column to one of: {listed}")
    return len(names) - 1


def _from_array(source: Source, file_format: str, column: Column | None) -> np.ndarray:
    array = _ARRAY_READERS[file_format](source)
    name = "the array" if file_format == "npy" else "the image"
    if array.ndim not in (1, 2) or not array.size:
        raise source.error(f"{name} has shape {array.shape}, but must be one signal (1-D) or one image (2-D)")
    if column is None:
        return as_floats(source, name, array)

    if file_format != "npy" or array.ndim != 2:
        raise source.error(f"column is set, but {name} has no columns to choose from")
    column_names = [f"column{j + 1}" for j in range(array.shape[1])]
    position = find_column(source, column, column_names)
    name = f"column {position + 1}"
    source.notes.append(name)
    return as_floats(source, name, array[:, position])
