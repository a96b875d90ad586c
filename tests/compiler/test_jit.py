"""The cache of machine code gives the right code or none, whatever has happened to its folder."""

import ctypes
import errno
import itertools
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import pytest

from splitbench.compiler import jit

NUMBERS = itertools.count(1)


@pytest.fixture
def answer():
    """A number, and a call of the code that returns it, as a new process would make it."""
    number = next(NUMBERS)
    source = f"define i64 @loop() nounwind {{ ret i64 {number} }}"

    def call(folder):
        with patch.object(jit, "_addresses", {}):
            return ctypes.CFUNCTYPE(ctypes.c_int64)(jit.address(source, folder))()

    return number, call


def test_code_is_compiled_once_and_damage_is_repaired(answer, tmp_path):
    number, call = answer
    with patch.object(jit, "_compile", wraps=jit._compile) as compiled:
        assert call(tmp_path) == call(tmp_path) == number
        assert compiled.call_count == 1
        (file,) = tmp_path.iterdir()
        whole = file.read_bytes()
        for damaged in (b"", whole[:-9], whole[:-1] + b"?"):
            file.write_bytes(damaged)
            assert call(tmp_path) == number
            assert file.read_bytes() == whole
        assert compiled.call_count == 4


def test_a_folder_that_cannot_be_written_costs_only_the_cache(answer, tmp_path):
    number, call = answer
    (tmp_path / "file").touch()
    assert call(None) == call(tmp_path / "file" / "loops") == number
    with patch("pathlib.Path.write_bytes", side_effect=OSError(errno.ENOSPC, "No space left on device")):
        assert call(tmp_path / "full") == number
    assert not list((tmp_path / "full").iterdir())


def test_a_reader_never_sees_half_a_file(tmp_path):
    path, code = tmp_path / "loop", bytes(1 << 20)
    jit._write(path, code)

    def rewrite_and_read(_):
        jit._write(path, code)
        return jit._read(path)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(rewrite_and_read, range(24))) == {code}
    assert list(tmp_path.iterdir()) == [path]
