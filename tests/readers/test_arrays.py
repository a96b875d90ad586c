"""NumPy and MATLAB files."""

import gzip
import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import sparse
from scipy.io import savemat

from splitbench.errors import InputError
from splitbench.readers import read_regression, read_signal
from tests.readers.arrays import X, Y, assert_example, png


@pytest.mark.parametrize("names", ["Ab", "Xy", "xY", "aB"])
def test_npz_and_mat_are_read_under_each_pair_of_names(tmp_path, names):
    a, b = names
    np.savez(tmp_path / "d.npz", **{a: X.astype(np.uint8), b: Y.astype(np.int16)})
    assert_example(read_regression(tmp_path / "d.npz"), False)
    for matrix in (X, sparse.csc_array(X.astype(float))):
        for style in ({}, {"do_compression": True}, {"format": "4"}):
            savemat(tmp_path / "d.mat", {a: matrix, b: Y, "about": "text"}, **style)
            assert_example(read_regression(tmp_path / "d.mat"), sparse.issparse(matrix))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
@pytest.mark.parametrize("prefix", ["", "X_"])
def test_a_sparse_matrix_is_put_together_from_its_parts(tmp_path, layout, prefix):
    sparse.save_npz(tmp_path / "m.npz", sparse.csr_array(X).asformat(layout))
    with np.load(tmp_path / "m.npz") as parts:
        np.savez(tmp_path / "d.npz", y=Y, **{prefix + key: value for key, value in parts.items()})
    assert_example(read_regression(tmp_path / "d.npz"), True)


PARTS = {"data": [1.0, 2], "indices": [0, 1], "indptr": [0, 1, 2, 2, 2], "shape": [4, 3], "y": Y}


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"A": X, "b": Y[:3]}, "4 × 3, but b has 3 values; is A transposed"),
        ({"A": X, "b": X}, "must be a vector"),
        ({"A": X * 1j, "b": Y}, "complex"),
        ({"A": X.astype(str), "b": Y}, "not real numbers"),
        ({"A": np.where(X == 5, np.nan, X), "b": Y}, "A, row 3, column 2"),
        ({"A": X, "b": Y, "X": X, "y": Y}, "keep one pair"),
        ({"M": X}, "found: M"),
        (PARTS | {"indices": [0, 3]}, "damaged"),
        (PARTS | {"indices": [0, -1]}, "damaged"),
        (PARTS | {"indices": [0, 1.5]}, "integers"),
        (PARTS | {"indptr": [0, 9, 1, 2, 2]}, "damaged"),
        (PARTS | {"shape": [4, 10**12]}, "over the limit"),
        (PARTS | {"shape": [4, 4]}, "csr or csc"),
        (PARTS | {"data": [1, np.inf]}, "A, row 2, column 2"),
    ],
)
def test_a_faulty_npz_file_is_refused_with_the_cause(tmp_path, variables, message):
    np.savez(tmp_path / "d.npz", **variables)
    with pytest.raises(InputError, match=message):
        read_regression(tmp_path / "d.npz")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "d.npz", A=np.array([Trap()]), b=Y)
    with pytest.raises(InputError, match="pickled"):
        read_regression(tmp_path / "d.npz")
    assert not (tmp_path / "sprung").exists()


def test_a_damaged_or_too_new_mat_file_is_refused(tmp_path):
    path = tmp_path / "d.mat"
    savemat(path, {"A": X, "b": Y})
    clean = path.read_bytes()
    for content, message in [
        (clean.replace(struct.pack("ii", 4, 3), struct.pack("ii", 10**6, 10**6)), "over the limit"),
        (clean.replace(struct.pack("ii", 12, 96), struct.pack("ii", 9999, 96)), "type code"),
        (clean[:-5], "cut short"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(500), "-v7"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_regression(path)


@pytest.mark.parametrize(("shape", "message"), [((10**6, 10**6), "over the limit"), ((10**8,), "cut short")])
def test_an_npy_header_that_claims_too_much_is_refused(tmp_path, shape, message):
    with (tmp_path / "s.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with pytest.raises(InputError, match=message):
        read_signal(tmp_path / "s.npy")


def matlab_string(name):
    """Return an object as MATLAB stores it: no dimensions, but its name, its type system and its class."""
    texts = (struct.pack("II", 1, len(text)) + text.ljust(8, b"\0") for text in (name, b"MCOS", b"string"))
    body = struct.pack("IIII", 6, 8, 17, 0) + b"".join(texts) + struct.pack("II", 14, 0)
    return struct.pack("II", 14, len(body)) + body


def test_a_matlab_object_is_refused_only_if_it_is_needed(tmp_path):
    path = tmp_path / "d.mat"
    savemat(path, {"A": X, "b": Y})
    clean = path.read_bytes()
    packed = zlib.compress(matlab_string(b"about"))
    path.write_bytes(clean[:128] + struct.pack("II", 15, len(packed)) + packed + clean[128:])
    data = read_regression(path)
    assert_example(data, False)
    assert "not used: about" in data.summary
    savemat(path, {"A": X})
    path.write_bytes(path.read_bytes() + matlab_string(b"b"))
    with pytest.raises(InputError, match="b is a MATLAB object of class string"):
        read_regression(path)


def test_version_4_mat_is_known_by_its_content(tmp_path):
    file = io.BytesIO()
    savemat(file, {"A": X, "b": Y}, format="4")
    (tmp_path / "d.gz").write_bytes(gzip.compress(file.getvalue()))
    assert_example(read_regression(tmp_path / "d.gz"), False)


def test_words_in_the_target_of_an_npz_file_become_classes(tmp_path):
    np.savez(tmp_path / "d.npz", X=X, y=["spam", "ham", "ham", "spam"])
    data = read_regression(tmp_path / "d.npz", labels=True)
    assert (data.classes, data.target.tolist()) == (("ham", "spam"), [1, 0, 0, 1])


WRITERS = {
    "d.npz": (read_regression, lambda file: np.savez_compressed(file, A=X, b=Y)),
    "d.mat": (read_regression, lambda file: savemat(file, {"A": sparse.csc_array(X * 1.0), "b": Y})),
    "i.npy": (read_signal, lambda file: np.save(file, X)),
    "i.png": (read_signal, lambda file: file.write(png(X, 8, 0))),
    "i.jpg": (read_signal, lambda file: Image.fromarray(X.astype(np.uint8)).save(file, "JPEG")),
    "i.tif": (read_signal, lambda file: tifffile.imwrite(file, X.astype(np.uint8))),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused_and_nothing_is_printed(tmp_path, capfd, name):
    read, write = WRITERS[name]
    file = io.BytesIO()
    write(file)
    for length in range(9, len(file.getvalue()) - 8, 7):
        (tmp_path / name).write_bytes(file.getvalue()[:length])
        with pytest.raises(InputError, match=name):
            read(tmp_path / name)
    assert capfd.readouterr() == ("", "")
