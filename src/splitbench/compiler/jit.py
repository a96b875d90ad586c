"""Turn LLVM assembly into machine code, through a cache in memory and one on disk.

A cached file is named by a hash of the source and of the processor, so it cannot go stale. Its checksum
covers that name, so a sound file under a wrong name is refused, as a damaged one is.
"""

import hashlib
import threading
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from splitbench.compiler.caching import processor, read_checked, write_checked

_FEATURES = llvm.get_host_cpu_features().flatten()
_TARGET = f"{processor()} {llvm.llvm_version_info}"
LANES = 8 if "+avx512f" in _FEATURES else 4  # the doubles in a SIMD register

_addresses: dict[str, int] = {}  # of the functions that this process has loaded, by their source
_lock = threading.Lock()


def address(source: str, folder: Path | None) -> int:
    """Return the address of the function `@loop` in `source`. It stays valid until the process ends.

    `folder` holds the cache on disk. With None there is no such cache.
    """
    with _lock:
        if source not in _addresses:
            name = "loop_" + hashlib.sha256((_TARGET + source).encode()).hexdigest()[:32]
            code = _object_code(source, name, folder)
            engine = _engine()
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _addresses[source] = engine.get_function_address(name)
        return _addresses[source]


def _object_code(source: str, name: str, folder: Path | None) -> bytes:
    """Return an object file that defines the function under `name`, from the folder if it is there."""
    source = source.replace("@loop", f"@{name}")
    if folder is None:
        return _compile(source)
    code = read_checked(folder / name, name)
    if code is None:
        code = _compile(source)
        write_checked(folder / name, name, code)
    return code


def _new_target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(llvm.get_host_cpu_name(), _FEATURES, opt=2, jit=True)


_shared_target_machine = cache(_new_target_machine)


@cache
def _engine() -> Any:
    # The engine takes ownership of its target machine, so it cannot have the shared one.
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_target_machine())


def _compile(source: str) -> bytes:
    """Emit machine code without running LLVM's optimiser, which is slow. The source is vectorised already."""
    with llvm.parse_assembly(source) as module:
        module.triple = llvm.get_process_triple()
        module.verify()
        return bytes(_shared_target_machine().emit_object(module))
