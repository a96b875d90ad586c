"""Formats that are not read are named, and tables that resemble them are still tables."""

import io
import pickle
import sqlite3
import tarfile
import zipfile

import imagecodecs
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import sparse
from scipy.io import mmwrite, wavfile

from splitbench.errors import InputError
from splitbench.readers import read_qp, read_regression, read_signal

FRAME = pd.DataFrame({"a": [1.5, 2, 4], "y": [3.0, 1, 2]})


def image(kind):
    return lambda path: Image.new("L", (8, 8)).save(path, kind)


def content(data):
    return lambda path: path.write_bytes(data)


def matrix_market(matrix):
    def write(path):
        file = io.BytesIO()
        mmwrite(file, matrix, comment=" my matrix")
        path.write_bytes(file.getvalue())

    return write


def opendocument(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("META-INF/manifest.xml", "")


def tar(path):
    with tarfile.open(path, "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


def database(path):
    connection = sqlite3.connect(path)
    FRAME.to_sql("t", connection)
    connection.close()


FOREIGN = [
    ("MatrixMarket", matrix_market(sparse.eye_array(3))),
    ("MatrixMarket", matrix_market(np.ones((3, 2)))),
    *(("JSON", lambda p, o=o: FRAME.to_json(p, orient=o)) for o in ("columns", "records", "values")),
    ("JSON", lambda path: FRAME.to_json(path, orient="records", lines=True)),
    ("JSON", content("[\n  1.5,\n  2\n]".encode("utf-16"))),
    ("HTML", FRAME.to_html),
    ("Stata", FRAME.to_stata),
    ("Stata", lambda path: FRAME.to_stata(path, version=118)),
    ("Parquet", content(b"PAR1\x15\x04\x15\x30" + bytes(20) + b"PAR1")),
    ("WAV", lambda path: wavfile.write(path, 8000, np.zeros(9, np.int16))),
    ("LP format", content(b"\\* Model *\\\nMaximize\nOBJ: 3 x\nSubject To\ncap: x <= 3\nEnd")),
    ("LP format", content(b"min\n obj: +1 x\nst\n r: +1 x >= +3\nbounds\nend\n")),
    *((name, image(name.replace(" ", ""))) for name in ("WebP", "GIF", "BMP", "PPM", "JPEG 2000", "PDF")),
    ("Zstandard", content(imagecodecs.zstd_encode(b"1,2\n"))),
    ("pickle", content(pickle.dumps([1.5]))),
    ("OpenDocument", opendocument),
    ("tar archive", tar),
    ("SQLite", database),
]


@pytest.mark.parametrize(("name", "write"), FOREIGN, ids=[name for name, _ in FOREIGN])
def test_an_unsupported_format_is_named_with_a_way_to_convert_it(tmp_path, name, write):
    write(tmp_path / "data")
    for read in (read_regression, read_signal, read_qp):
        with pytest.raises(InputError, match=f"data: this is .*{name}.*; "):
            read(tmp_path / "data")


@pytest.mark.parametrize(
    "names", ["PAR1,PAR2", "min,max", "min max", "[m],[kg]", "[1/s],y", "BMI,y", "ID3,y", "P1,P2"]
)
def test_a_header_that_resembles_a_signature_is_still_a_table(tmp_path, names):
    (tmp_path / "data").write_text(f"{names}\n" + "1,5\n2,7\n".replace(",", "," if "," in names else " "))
    assert read_regression(tmp_path / "data").target.tolist() == [5, 7]
