"""Keep compiled code on disk, so that neither a damaged file nor another processor's code is ever run.

Numba's own cache trusts its files. An emptied index raises an exception, and a damaged block of code crashes
the process. Two machines that share a folder can also give one file name to the code for different
processors. `compiled` uses that cache with three changes:

- The names of the files include a hash of the processor.
- Each block of code begins with a checksum, which also covers what the code was compiled from. A block or an
  index that cannot be read counts as missing, so the function is compiled again.
- Processes take turns, so that the first compiles a function and the others load it.

Numba notices edits only to the file of the cached function, so that must call no compiled code of another.
"""

import hashlib
import logging
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Have Numba compile a function at its first call, and cache it on disk if there is a folder for that."""
    dispatcher: Any = numba.njit(function, error_model="numpy")
    if dispatcher is function:  # NUMBA_DISABLE_JIT is set, as it is to debug a loop.
        return function
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:  # Numba can write neither beside the function's file nor in the user's home
        _warn_of_missing_cache()
    else:
        dispatcher.compile = _locked(dispatcher._cache.lock_path)(dispatcher.compile)
    return cast(Function, dispatcher)


@cache
def _warn_of_missing_cache() -> None:
    logging.getLogger("splitbench").warning(
        "the compiled loop cannot be cached, so each process compiles it; "
        "set NUMBA_CACHE_DIR to a folder that can be written"
    )


def processor() -> str:
    """Describe the processor that this process runs on."""
    features = llvm.get_host_cpu_features().flatten()
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"


def read_checked(path: Path, label: str) -> bytes | None:
    """Return what `write_checked` wrote under this label, or None if the file is missing or is not that."""
    try:
        checksum, _, content = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    if checksum != _checksum(label, content):
        return None
    return content


def write_checked(path: Path, label: str, content: bytes) -> None:
    """Write a file under another name and then rename it, so that no reader sees half of it.

    If the folder is full or cannot be written, nothing is stored, and the next process compiles again.
    """
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            draft.write_bytes(_checksum(label, content) + b"\n" + content)
            draft.replace(path)


def _checksum(label: str, content: bytes) -> bytes:
    return hashlib.sha256(label.encode() + content).hexdigest().encode()


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keep other processes waiting. The lock only saves work, so we do without where there can be none."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            # NFS grants an exclusive lock only on a file that is open for writing.
            fcntl.lockf(stack.enter_context(path.open("ab")), fcntl.LOCK_EX)
        yield


class _Cache(FunctionCache):
    """Numba's cache of one function, in files of this processor's own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba can be told to compile for another processor, while the kernels still ask about this one.
        config: Any = numba.config
        target = f"{processor()} {config.CPU_NAME} {config.CPU_FEATURES}"
        name = f"{self._impl.filename_base}.{hashlib.sha256(target.encode()).hexdigest()[:12]}"
        self._cache_file = _CheckedFiles(self.cache_path, name, self._impl.locator.get_source_stamp())
        self.lock_path = Path(self.cache_path, f"{name}.lock")

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # the disk may be full, and the code runs all the same
            super().save_overload(signature, result)


class _CheckedFiles(IndexDataCacheFile):
    """Numba's index of a function's signatures, and a file with a checksum for the code of each."""

    def load(self, key: Any) -> Any:
        name = self._load_index().get(key)
        if name is None:
            return None
        content = read_checked(Path(self._data_path(name)), self._label(key))
        return None if content is None else pickle.loads(content)

    def save(self, key: Any, data: Any) -> None:
        name = self._name_of(key)
        write_checked(Path(self._data_path(name)), self._label(key), dumps(data))
        self._save_index(self._load_index() | {key: name})

    def _load_index(self) -> dict[Any, str]:
        """Return the entries of the index that are sound."""
        try:
            return {key: name for key, name in super()._load_index().items() if name == self._name_of(key)}
        except Exception:  # a damaged pickle can raise anything
            return {}

    def _name_of(self, key: Any) -> str:
        """Name the file after its signature. Numba would count, and two processes can count alike."""
        signature = str(key[0]).encode()
        return str(self._data_name(int.from_bytes(hashlib.sha256(signature).digest()[:6], "big")))

    def _label(self, key: Any) -> str:
        return f"{self._index_name} {self._version} {self._source_stamp!r} {key}"
