"""Read NumPy's npy and npz files, without ever unpickling.

The header of an array is checked before NumPy reads it, so that a damaged shape allocates nothing.
"""

import io
import zipfile
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np

from splitbench.readers import limits
from splitbench.readers.arrays import Variables, check_real
from splitbench.readers.source import Source

# These are the arrays in which scipy.sparse.save_npz stores a matrix.
_INTEGER_PARTS = ("indices", "indptr", "row", "col", "shape")
_SPARSE_PARTS = ("data", *_INTEGER_PARTS, "format", "_is_array")


def read_npy(source: Source) -> np.ndarray:
    with source.parsing("npy"):
        return _read_array(source, "the array", io.BytesIO(source.data), len(source.data))


def read_npz(source: Source) -> Variables:
    """Return the variables of an archive.

    A sparse matrix M is stored in parts named M_data, M_indices and so on. Parts without a prefix, as
    scipy.sparse.save_npz writes them, stand for A.
    """
    with source.parsing("npz"):
        archive = zipfile.ZipFile(io.BytesIO(source.data))

    def load(name: str, member: zipfile.ZipInfo) -> np.ndarray:
        limits.check(source.name, member.file_size, limits.MAX_BYTES, "unpacked bytes")
        with source.parsing("npz"), archive.open(member) as stream:
            return _read_array(source, name, stream, member.file_size)

    variables = {}
    for member in archive.infolist():
        name = member.filename.removesuffix(".npy")
        variables[name] = partial(load, name, member)

    prefixes = [name.removesuffix("shape") for name in variables if name.endswith("shape")]
    for prefix in prefixes:
        name = prefix.rstrip("_.") or "A"
        if prefix + "data" in variables and name not in variables:
            present_parts = [part for part in _SPARSE_PARTS if prefix + part in variables]
            loaders = {part: variables.pop(prefix + part) for part in present_parts}
            variables[name] = partial(_load_sparse, source, name, loaders)
    return variables


def _read_array(source: Source, name: str, stream: IO[bytes], size: int) -> np.ndarray:
    """Read the one array in a stream of `size` bytes."""
    npy = np.lib.format
    if npy.read_magic(stream) == (1, 0):
        shape, _, dtype = npy.read_array_header_1_0(stream)
    else:
        shape, _, dtype = npy.read_array_header_2_0(stream)
    if dtype.kind not in "SU":  # Text may be the labels of classes, or the name of a sparse format.
        check_real(source, name, dtype)
    limits.check_shape(f"{source.name}, {name}", shape)
    if prod(shape) * dtype.itemsize > size - stream.tell():
        raise source.error(f"{name} is cut short: the file is too small for its shape {shape}")

    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    if stream.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
        raise source.error(f"more arrays follow {name}; save the one you want, or join them")
    return array


def _load_sparse(source: Source, name: str, loaders: Variables) -> Any:
    """Put a sparse matrix together from its parts."""
    from scipy import sparse

    parts = {part: load() for part, load in loaders.items()}
    with source.parsing(f"a sparse matrix {name}"):
        for part in _INTEGER_PARTS:
            if part in parts and parts[part].dtype.kind not in "iu":
                raise source.error(f"the {part} of {name} must be integers")
        height, width = (int(side) for side in parts["shape"])
        shape = (height, width)
        limits.check_shape(f"{source.name}, {name}", shape, sparse=True)
        check_real(source, name, parts["data"].dtype)
        data = parts["data"].astype(np.float64)
        if "row" in parts:
            return sparse.coo_array((data, (parts["row"], parts["col"])), shape=shape)

        constructors = {"csr": sparse.csr_array, "csc": sparse.csc_array}
        layout = _find_compressed_format(source, name, parts, height, width)
        if layout not in constructors:
            raise source.error(f"{name} has the sparse format {layout[:20]!r}; save it as csr, csc or coo")
        matrix = constructors[layout]((data, parts["indices"], parts["indptr"]), shape=shape)
        if matrix.nnz != len(data):
            raise source.error(f"the indptr of {name} does not end at its number of entries")
        check_indices(matrix)
        return matrix


def _find_compressed_format(source: Source, name: str, parts: dict[str, Any], height: int, width: int) -> str:
    """Return the stored format, or else tell csr from csc by the number of index pointers."""
    if "format" in parts:
        return str(parts["format"].astype(str).item())
    if height == width:
        raise source.error(f"{name} is square, so it could be csr or csc; store which as {name}_format")
    return "csr" if len(parts["indptr"]) == height + 1 else "csc"


def check_indices(matrix: Any) -> None:
    """Raise ValueError on indices that would send SciPy's compiled code out of bounds."""
    if (np.diff(matrix.indptr.astype(np.int64)) < 0).any():
        raise ValueError("the index pointers decrease")
    matrix.check_format(full_check=True)
