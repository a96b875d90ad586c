"""The cache of machine code gives the right code or none, whatever has happened to its folder."""

import ctypes
import errno
import itertools
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import pytest

from splitbench.compiler import jit
from splitbench.compiler.caching import read_checked, write_checked

NUMBERS = itertools.count(1)


@pytest.fixture
def number():
    """A number that no other test has compiled a function for."""
    return next(NUMBERS)


def compile_and_call(number, folder):
    """Call a function that returns this number, as a new process with this cache folder would."""
    source = f"define i64 @loop() nounwind {{ ret i64 {number} }}"
    with patch.object(jit, "_addresses", {}):
        function = ctypes.CFUNCTYPE(ctypes.c_int64)(jit.address(source, folder))
    return function()


def test_code_is_compiled_once_and_again_only_if_its_file_is_damaged(number, tmp_path):
    with patch.object(jit, "_compile", wraps=jit._compile) as compiler:
        assert compile_and_call(number, tmp_path) == number
        assert compile_and_call(number, tmp_path) == number
        assert compiler.call_count == 1

        (file,) = tmp_path.iterdir()
        whole = file.read_bytes()
        for damaged in (b"", whole[:-9], whole[:-1] + b"?"):
            file.write_bytes(damaged)
            assert compile_and_call(number, tmp_path) == number
            assert file.read_bytes() == whole
        assert compiler.call_count == 4


def test_code_runs_without_a_folder_that_can_be_written(number, tmp_path):
    assert compile_and_call(number, None) == number
    (tmp_path / "file").touch()
    assert compile_and_call(number, tmp_path / "file" / "loops") == number


def test_code_runs_on_a_full_disk_and_leaves_no_file(number, tmp_path):
    with patch("pathlib.Path.write_bytes", side_effect=OSError(errno.ENOSPC, "No space left on device")):
        assert compile_and_call(number, tmp_path / "full") == number
    assert list((tmp_path / "full").iterdir()) == []


def test_a_reader_never_sees_half_a_file(tmp_path):
    path = tmp_path / "loop"
    code = bytes(1 << 20)
    write_checked(path, "label", code)

    def rewrite_and_read(_):
        write_checked(path, "label", code)
        return read_checked(path, "label")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(rewrite_and_read, range(24))) == {code}
    assert list(tmp_path.iterdir()) == [path]
