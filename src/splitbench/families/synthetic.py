"""Random matrices and vectors with chosen properties, such as a condition number or a sparsity.

A seed gives the same ones under every BLAS, up to rounding.
"""

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, geomspace

# The most entries of a generated matrix. They take 400 MB, and generating them needs several copies.
MOST_ENTRIES = 50_000_000


def check_entries(count: int, advice: str) -> None:
    """Refuse a matrix with too many entries. A family's validator calls this before anything is allocated."""
    if count > MOST_ENTRIES:
        raise ValueError(
            f"the matrix would have {count:,} entries, over the limit of {MOST_ENTRIES:,}; {advice}"
        )


def orthonormal(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """Return a uniformly random matrix with orthonormal columns."""
    basis, triangle = np.linalg.qr(rng.standard_normal((rows, columns)))
    # A QR factorisation is unique only up to the signs of the columns, which we fix here.
    return basis * np.sign(np.diag(triangle))


def spectrum(size: int, condition: float) -> Array:
    """Return numbers from 1 down to 1/condition, evenly spaced in the logarithm."""
    return geomspace(1.0, 1 / condition, size)


def with_spectrum(rng: np.random.Generator, rows: int, columns: int, condition: float) -> Array:
    """Return a dense A such that the nonzero eigenvalues of AᵀA are those of `spectrum`."""
    rank = min(rows, columns)
    left = orthonormal(rng, rows, rank)
    right = orthonormal(rng, columns, rank)
    singular_values = np.sqrt(spectrum(rank, condition))
    return (left * singular_values) @ right.T


def definite(rng: np.random.Generator, eigenvalues: Array) -> Array:
    """Return a dense symmetric matrix with these eigenvalues, and random eigenvectors."""
    basis = orthonormal(rng, len(eigenvalues), len(eigenvalues))
    matrix = (basis * eigenvalues) @ basis.T
    return (matrix + matrix.T) / 2


def sparse_columns(rng: np.random.Generator, rows: int, columns: int, nonzeros: int) -> sp.csr_array:
    """Return a matrix whose columns have unit norm, each with `nonzeros` Gaussian entries."""
    # Adding 0, 1, 2, ... to a sorted sample makes the rows of each column distinct.
    samples = np.sort(rng.integers(rows - nonzeros + 1, size=(columns, nonzeros)))
    row_indices = samples + np.arange(nonzeros)
    values = rng.standard_normal((columns, nonzeros))
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    column_starts = nonzeros * np.arange(columns + 1)
    matrix = sp.csc_array((values.ravel(), row_indices.ravel(), column_starts), shape=(rows, columns))
    return sp.csr_array(matrix)


def sparse_vector(rng: np.random.Generator, size: int, support: int) -> Array:
    """Return a vector with Gaussian entries in `support` random places, and zeros elsewhere."""
    values = rng.standard_normal(support)
    places = rng.choice(size, support, replace=False)
    x = np.zeros(size)
    x[places] = values
    return x
