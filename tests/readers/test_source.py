"""Opening a file, and the limits on its size."""

import gzip
import subprocess
import sys

import pytest

from splitbench.errors import InputError
from splitbench.readers import limits, read_regression, table
from tests.readers.tables import (
    CLEAN,
)


def test_a_missing_file_or_a_folder_is_refused(saved, tmp_path):
    saved(CLEAN)
    with pytest.raises(InputError, match=r"no such file. Did you mean 'data.csv'"):
        read_regression(tmp_path / "Dta.csv")
    with pytest.raises(InputError, match="folder"):
        read_regression(tmp_path)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_VALUES", "MAX_TABLE_COLUMNS"])
def test_a_table_over_a_limit_is_refused(saved, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="over the limit of 2"):
        read_regression(saved(CLEAN))


def test_a_file_that_unpacks_to_too_much_is_refused(saved, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        read_regression(saved(gzip.compress(b"1,2\n" * 10**6)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r", "\r\n\r\n"])
def test_a_table_is_sized_exactly_before_it_is_decoded(saved, monkeypatch, encoding, end):
    path = saved(end.join(["Run 7", "x1;x2;y", *["1,5;2;3"] * 100]).encode(encoding))
    monkeypatch.setattr(table, "_INSPECTED_BYTES", 201)
    monkeypatch.setattr(limits, "CHUNK_BYTES", 50)
    monkeypatch.setattr(limits, "MAX_VALUES", 300)
    assert read_regression(path).matrix.shape == (100, 2)
    monkeypatch.setattr(limits, "MAX_VALUES", 299)
    monkeypatch.setattr(table.Table, "read_columns", None)
    with pytest.raises(InputError, match="300 values is over the limit of 299"):
        read_regression(path)


def test_importing_the_readers_loads_no_heavy_library():
    code = "import sys, splitbench.readers; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "splitbench.readers" in loaded
    assert not loaded & {"pandas", "sklearn", "highspy", "openpyxl", "PIL", "tifffile", "scipy.io"}
