"""A small regression problem, and helpers for the tests of binary files."""

import struct
import zlib

import numpy as np
from scipy import sparse

X = np.array([[1, 0, 200], [0, 0, 0], [0, 5, 0], [3, 0, 0]])

Y = np.array([1, -1, 4, 2])


def assert_example(data, is_sparse):
    assert isinstance(data.matrix, sparse.csr_array if is_sparse else np.ndarray)
    assert data.matrix.dtype == data.target.dtype == np.float64
    np.testing.assert_array_equal(data.matrix.toarray() if is_sparse else data.matrix, X)
    np.testing.assert_array_equal(data.target, Y)


def png(pixels, depth, colour_type, size=None):
    """Return a PNG file, written from the specification because Pillow cannot write 16-bit colour."""

    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = struct.pack(">IIBBBBB", *(size or pixels.shape[1::-1]), depth, colour_type, 0, 0, 0)
    rows = b"".join(b"\0" + row.astype(">u2" if depth == 16 else "u1").tobytes() for row in pixels)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks))
