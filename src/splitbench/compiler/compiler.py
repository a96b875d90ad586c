"""From LLVM assembly to the address of machine code, through a cache in memory and one on disk.

A file is named by a hash of all that its code depends on, so it cannot go stale. It is renamed into place
whole and begins with its checksum, so that neither a race nor damage can get wrong code run.
"""

import hashlib
import os
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

_FEATURES = llvm.get_host_cpu_features().flatten()
_TARGET = f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {_FEATURES} {llvm.llvm_version_info}"
LANES = 8 if "+avx512f" in _FEATURES else 4  # doubles in a vector register

_addresses: dict[str, int] = {}
_lock = threading.Lock()


def address(source: str, folder: Path | None) -> int:
    """Of the function `@loop` in `source`. It stays valid until the process ends."""
    with _lock:
        if source not in _addresses:
            name = "loop_" + hashlib.sha256((_TARGET + source).encode()).hexdigest()[:32]
            code = _read(folder / name) if folder else None
            if code is None:
                code = _compile(source.replace("@loop", f"@{name}"))
                if folder:
                    _write(folder / name, code)
            engine = _engine()
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _addresses[source] = engine.get_function_address(name)
        return _addresses[source]


def _processor() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(llvm.get_host_cpu_name(), _FEATURES, opt=2, jit=True)


_shared_processor = cache(_processor)


@cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _processor())  # which it takes for its own


def _compile(source: str) -> bytes:
    """The source is vectorised already, so LLVM's optimiser, which takes most of its time, is left out."""
    with llvm.parse_assembly(source) as module:
        module.triple = llvm.get_process_triple()
        module.verify()
        return bytes(_shared_processor().emit_object(module))


def _read(path: Path) -> bytes | None:
    try:
        checksum, _, code = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return code if checksum == _checksum(path, code) else None


def _write(path: Path, code: bytes) -> None:
    """A folder that is full or cannot be written costs only the cache."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            (draft := Path(scratch, path.name)).write_bytes(_checksum(path, code) + b"\n" + code)
            draft.replace(path)


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(path.name) + code).hexdigest().encode()
