"""A function is loaded from the disk only if the files are sound, and were made for this processor."""

import errno
import fcntl
import runpy
import shutil
from unittest.mock import patch

import numba
import pytest

from splitbench.compiler import caching


@pytest.fixture
def load(tmp_path, monkeypatch):
    """A function that calls a cached function as a new process would, and says whether the disk had it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "doubling.py"
    source.write_text("def double(x):\n    return 2 * x\n")
    function = runpy.run_path(source, run_name=__name__)["double"]

    def was_cached():
        double = caching.compiled(function)
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    return was_cached


def zero_the_middle(content):
    middle = len(content) // 2
    return content[:middle] + bytes(64) + content[middle + 64 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-20], zero_the_middle])
def test_a_damaged_file_is_compiled_again_and_replaced(load, tmp_path, pattern, damage):
    assert not load()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert not load()
    assert load()


def test_two_processors_keep_their_own_code_and_refuse_that_of_the_other(load, tmp_path):
    assert not load()
    (ours,) = tmp_path.rglob("*.nbc")
    with patch.object(caching, "processor", return_value="a newer one"):
        assert not load()
    assert load()

    (theirs,) = set(tmp_path.rglob("*.nbc")) - {ours}
    shutil.copy(theirs, ours)
    assert not load()


def test_the_lock_is_taken_on_a_file_that_is_open_for_writing(load):
    modes = []
    with patch.object(fcntl, "lockf", side_effect=lambda file, _: modes.append(file.writable())):
        load()
    assert modes == [True]


def test_a_function_runs_on_a_full_disk_without_locks(load):
    with (
        patch("numba.core.caching.IndexDataCacheFile._save_index", side_effect=OSError(errno.ENOSPC, "full")),
        patch.object(fcntl, "lockf", side_effect=OSError(errno.ENOLCK, "no locks")),
    ):
        assert not load()
