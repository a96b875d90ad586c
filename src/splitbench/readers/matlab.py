"""Read MATLAB's mat files, up to version 7, with SciPy.

SciPy trusts the sizes and type codes in a file, and can crash on damaged ones. So we first split the file
into its variables and check each. The layout is that of MathWorks' "MAT-File Format", level 5: after the
header, each variable is an element. An element is a tag, which holds a type code and a size, followed by
that many bytes. Those of a variable are elements in turn: its flags, dimensions, name and values.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from splitbench.readers import limits
from splitbench.readers.arrays import Variables
from splitbench.readers.npy import check_indices
from splitbench.readers.source import Source

# These are sizes and offsets in bytes. The last two count from the beginning of a variable.
_HEADER_SIZE = 128
_TAG_SIZE = 8
_FLAGS_OFFSET = 16
_DIMENSIONS_OFFSET = 24

# These are type codes of elements.
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_COMPRESSED_TYPE = 15
_UTF8_TYPE = 16

# The lowest byte of a variable's flags is its class. Strings, tables and dates are opaque objects.
_CLASS_MASK = 0xFF
_SPARSE_CLASS = 5
_NUMERIC_CLASSES = range(5, 16)
_OPAQUE_CLASS = 17
_COMPLEX_FLAG = 0x800

_NUMERIC_CLASS_NAMES = ("double", "single", "int", "uint", "logical", "sparse")


class _Variable(NamedTuple):
    """A variable that is not loaded yet. `file` is a mat file that holds it."""

    name: str
    shape: tuple[int, ...]
    class_name: str
    file: bytes


def read_mat(source: Source) -> Variables:
    from scipy.io.matlab import matfile_version

    with source.parsing("mat"):
        # SciPy says 0 for version 4, 1 for versions 5 to 7, and 2 for version 7.3, which is HDF5.
        generation, _ = matfile_version(io.BytesIO(source.data))
        if generation == 2:
            raise source.error("mat files of version 7.3 cannot be read; in MATLAB, save it with '-v7'")
        variables = list(_split_and_check(source)) if generation == 1 else _list_variables(source.data)
    own_variables = [variable for variable in variables if not variable.name.startswith("__")]
    return {variable.name: partial(_load, source, variable) for variable in own_variables}


def _list_variables(file: bytes) -> list[_Variable]:
    from scipy.io import whosmat

    return [_Variable(name, shape, class_name, file) for name, shape, class_name in whosmat(io.BytesIO(file))]


def _load(source: Source, variable: _Variable) -> Any:
    from scipy.io import loadmat

    name = variable.name
    if not variable.class_name.startswith(_NUMERIC_CLASS_NAMES):
        raise source.error(f"{name} is a MATLAB {variable.class_name}, not an array of numbers")
    # A logical array may be sparse. If it is dense, the size of its element bounds what is allocated.
    may_be_sparse = variable.class_name in ("sparse", "logical")
    limits.check_shape(f"{source.name}, {name}", variable.shape, sparse=may_be_sparse)
    with source.parsing("mat"):
        array = loadmat(io.BytesIO(variable.file), variable_names=[name])[name]
        if isinstance(array, np.ndarray):
            limits.check_shape(f"{source.name}, {name}", array.shape)
        elif array.format == "csc":
            check_indices(array)
    return array


def _split_and_check(source: Source) -> Iterator[_Variable]:
    """Yield each variable of a level 5 file, checked, in a file of its own."""
    header = source.data[:_HEADER_SIZE]
    byte_order = "<" if header.endswith(b"IM") else ">"
    data = memoryview(source.data)
    position = _HEADER_SIZE
    unpacked_size = 0
    while position < len(data):
        type_code, size = _read_tag(data, position, byte_order)
        end = position + _TAG_SIZE + size
        if end > len(data):
            raise ValueError("a variable runs past the end of the file")
        stored = data[position:end]
        position = end

        element = stored
        if type_code == _COMPRESSED_TYPE:
            # The tag is unpacked first, to learn how large the rest is.
            _, size = _read_tag(_unpack(stored, _TAG_SIZE), 0, byte_order)
            unpacked_size += size
            limits.check(source.name, unpacked_size, limits.MAX_BYTES, "unpacked bytes")
            element = _unpack(stored, _TAG_SIZE + size)

        (flags,) = struct.unpack_from(byte_order + "I", element, _FLAGS_OFFSET)
        if flags & _CLASS_MASK == _OPAQUE_CLASS:
            yield _describe_object(element, byte_order)
        else:
            _check_type_codes(element, byte_order, flags)
            yield from _list_variables(header + stored)


def _read_tag(data: memoryview, position: int, byte_order: str) -> tuple[int, int]:
    """Return the type code and the size of the element at this position."""
    return struct.unpack_from(byte_order + "II", data, position)


def _unpack(compressed_element: memoryview, size: int) -> memoryview:
    return memoryview(zlib.decompressobj().decompress(compressed_element[_TAG_SIZE:], size))


def _read_parts(variable: memoryview, byte_order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type code and the bytes of each element of a variable, after its flags."""
    position = _DIMENSIONS_OFFSET
    while True:
        type_code, size = _read_tag(variable, position, byte_order)
        small_size, small_type_code = divmod(type_code, 2**16)
        if small_size:
            # Up to four bytes are stored in the second half of the tag itself.
            start = position + _TAG_SIZE // 2
            yield small_type_code, variable[start : start + small_size]
            position += _TAG_SIZE
            continue
        start = position + _TAG_SIZE
        if start + size > len(variable):
            raise ValueError("an array runs past the end of its variable")
        yield type_code, variable[start : start + size]
        padding = -size % 8
        position = start + size + padding


def _describe_object(variable: memoryview, byte_order: str) -> _Variable:
    """Describe an object, which SciPy cannot list. It has no dimensions, but begins with three names."""
    parts = islice(_read_parts(variable, byte_order), 3)
    name, _type_system, class_name = (str(text, "latin-1") for _, text in parts)
    return _Variable(name, (), f"object of class {class_name}", b"")


def _check_type_codes(variable: memoryview, byte_order: str, flags: int) -> None:
    array_class = flags & _CLASS_MASK
    if array_class not in _NUMERIC_CLASSES:
        return
    expected_parts = ["dimensions", "name", "values"]
    if array_class == _SPARSE_CLASS:
        expected_parts += ["row indices", "column pointers"]
    if flags & _COMPLEX_FLAG:
        expected_parts += ["imaginary values"]
    for part, (type_code, _) in zip(expected_parts, _read_parts(variable, byte_order), strict=False):
        is_name_in_utf8 = part == "name" and type_code == _UTF8_TYPE
        if type_code not in _NUMBER_TYPES and not is_name_in_utf8:
            raise ValueError(f"unknown type code {type_code}")
