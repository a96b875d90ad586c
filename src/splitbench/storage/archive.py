"""Store nested arrays, sparse matrices, numbers and text in one npz file, with the same bytes every time.

The file is a zip. Each array is a member in NumPy's npy format, and each byte string is a compressed member.
The member index.json holds the rest as a list of keys and values. A number or a text stands there as it is.
Anything else is an object with one key, which names its type:

    {"array": "0.npy"}    {"bytes": "1.csv"}    {"list": [...]}    {"tuple": [...]}
    {"dict": [pairs]}     {"sparse": [layout, is_array, shape, data, indices, indptr]}
"""

import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from splitbench.errors import InputError
from splitbench.storage.files import FORMAT, check_version, writing

_INDEX = "index.json"
_CONTAINERS = {"list": list, "tuple": tuple, "dict": dict}


def write_archive(path: Path, items: Iterable[tuple[Any, Any]]) -> None:
    """Store pairs of a key and a value. They are written as they come, so a generator keeps memory small."""
    with writing(path) as file, zipfile.ZipFile(file, "w") as archive:
        packed = [[_pack(key, archive), _pack(value, archive)] for key, value in items]
        # A bare ZipInfo has a fixed date, where a bare name would get the time of writing.
        archive.writestr(zipfile.ZipInfo(_INDEX), json.dumps({"format": FORMAT, "items": packed}))


class Archive(Mapping[Any, Any]):
    """The mapping that `write_archive` stored. Each value is read when it is asked for."""

    def __init__(self, path: Path | IO[bytes]) -> None:
        try:
            self._zip = zipfile.ZipFile(path)
            index = json.loads(self._zip.read(_INDEX))
            check_version(index, path)
            items = index["items"]
        except (OSError, KeyError, zipfile.BadZipFile, json.JSONDecodeError) as error:
            raise InputError(f"{path}: missing, damaged or cut short ({error})") from None
        self._packed_values = {self._unpack(key): value for key, value in items}

    def __iter__(self) -> Iterator[Any]:
        return iter(self._packed_values)

    def __len__(self) -> int:
        return len(self._packed_values)

    def __contains__(self, key: object) -> bool:
        return key in self._packed_values

    def __getitem__(self, key: Any) -> Any:
        return self._unpack(self._packed_values[key])

    def _unpack(self, packed: Any) -> Any:
        """Return the value for which `_pack` gave this entry of the index."""
        if not isinstance(packed, dict):
            return packed
        ((kind, content),) = packed.items()
        if kind == "bytes":
            return self._zip.read(content)
        if kind == "array":
            with self._zip.open(content) as file:
                return np.lib.format.read_array(file, allow_pickle=False)
        parts = [self._unpack(part) for part in content]
        if kind == "sparse":
            return _sparse_from_parts(*parts)
        return _CONTAINERS[kind](parts)


def check_storable(value: Any, name: str) -> None:
    """Raise an `InputError` that names the entry, if a user's value holds something that cannot be stored."""
    if isinstance(value, Mapping):
        for key, part in value.items():
            check_storable(part, f"{name}[{key!r}]")
    elif isinstance(value, list | tuple):
        for position, part in enumerate(value):
            check_storable(part, f"{name}[{position}]")
    elif not (_is_scalar(value) or _is_array(value) or sp.issparse(value)):
        kind = "an array of objects" if isinstance(value, np.ndarray) else f"a {type(value).__name__}"
        raise InputError(
            f"{name} is {kind}, which cannot be stored; keep to arrays, sparse matrices, numbers and text, "
            "and build the rest in splittings()"
        )


def _pack(value: Any, archive: zipfile.ZipFile) -> Any:
    """Write the value's arrays and byte strings into the archive, and return its entry in the index."""
    if _is_scalar(value):
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bytes):
        member = _next_member(archive, "csv")
        archive.writestr(member, value, zipfile.ZIP_DEFLATED, compresslevel=1)
        return {"bytes": member.filename}
    if _is_array(value):
        member = _next_member(archive, "npy")
        with archive.open(member, "w", force_zip64=True) as file:
            np.lib.format.write_array(file, value, allow_pickle=False)
        return {"array": member.filename}
    if sp.issparse(value):
        return {"sparse": [_pack(part, archive) for part in _sparse_parts(value)]}
    if isinstance(value, Mapping):
        return {"dict": [_pack(pair, archive) for pair in value.items()]}
    kind = "tuple" if isinstance(value, tuple) else "list"
    return {kind: [_pack(part, archive) for part in value]}


def _next_member(archive: zipfile.ZipFile, suffix: str) -> zipfile.ZipInfo:
    return zipfile.ZipInfo(f"{len(archive.filelist)}.{suffix}")


def _sparse_parts(matrix: Any) -> list[Any]:
    """Return the arguments of `_sparse_from_parts`. Every layout but CSC is stored as CSR."""
    stored = matrix if matrix.format == "csc" else matrix.tocsr()
    is_array = isinstance(matrix, sp.sparray)
    return [matrix.format, is_array, matrix.shape, stored.data, stored.indices, stored.indptr]


def _sparse_from_parts(layout: str, is_array: bool, shape: tuple[int, int], *arrays: Any) -> Any:
    if layout == "csc":
        constructor = sp.csc_array if is_array else sp.csc_matrix
    else:
        constructor = sp.csr_array if is_array else sp.csr_matrix
    return constructor(arrays, shape=shape).asformat(layout)


def _is_scalar(value: Any) -> bool:
    return value is None or isinstance(value, bool | int | float | str | np.integer | np.floating | np.bool_)


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and not value.dtype.hasobject
