"""LIBSVM files."""

import bz2
import gzip
import lzma

import pytest

from splitbench.errors import InputError
from splitbench.readers import limits, read_regression
from tests.readers.arrays import assert_example

LIBSVM = b"+1 1:1 3:200\n-1\n\n4 2:5 # note\n2 1:3\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_libsvm_is_known_by_its_content(tmp_path, pack):
    path = tmp_path / "data.txt"
    path.write_bytes(pack(LIBSVM))
    assert_example(read_regression(path), True)
    assert read_regression(path, drop=["x1", 2]).matrix.toarray().ravel().tolist() == [200, 0, 0, 0]


@pytest.mark.parametrize(
    "entry", ["1000000000000:1", "2000000000:1", "1:2", "-3:1", "3:nan", "3:", "3:1,5", "3:1_0", "x"]
)
def test_a_bad_entry_is_refused_with_its_row_and_column(tmp_path, entry):
    path = tmp_path / "data.txt"
    path.write_text(f"1 1:1\n\n2 1:1 {entry}\n")
    with pytest.raises(InputError, match="row 3, column 3"):
        read_regression(path)


@pytest.mark.parametrize("end", ["", "\n", "\n\n# 3 rows\n"])
def test_libsvm_limits_are_exact(tmp_path, monkeypatch, end):
    monkeypatch.setattr(limits, "MAX_SIDE", 3)
    path = tmp_path / "d.libsvm"
    for text in ("1 1:1\n2 2:1\n3 3:1", "1 0:1\n2 1:1\n3 2:1"):
        path.write_text(text + end)
        assert read_regression(path).matrix.shape == (3, 3)
    for text in ("1 1:1 # a\n2 2:1\n3 3:1\n4 1:1", "1 1:1\n2 2:1\n3 3:1\n4 1:1", "1 0:1 3:1", "1 4:1"):
        path.write_text(text + end)
        with pytest.raises(InputError, match="over the limit of 3"):
            read_regression(path)
