"""Matrix completion: ½‖P(X − M)‖² + λ‖X‖_*, where P keeps the known entries of M. x is X, row after row.

The nuclear norm ‖X‖_* is the sum of the singular values.

    data_penalty   f = ½‖P(X − M)‖²           g = λ‖X‖_*    α = 1, and ρ = 0 unless every entry is known
    exact          f = the set P(X − M) = 0   g = ‖X‖_*     instead, with the key `exact`

X may have 4 million entries, but each iteration takes a full singular value decomposition.
"""

from typing import Literal, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, model_validator

from splitbench import InputError, Reference, Splitting
from splitbench.arrays import Array
from splitbench.families.matrices import KnownDistance, MatrixFamily
from splitbench.functions import Box, LeastSquares, Nuclear
from splitbench.model.family import Data

# Each iteration takes a full singular value decomposition, which beyond 2,000 × 2,000 is too slow to be of
# use.
MOST_ENTRIES = 4_000_000


class MatrixCompletion(MatrixFamily):
    synthetic_keys = ("m", "n", "rank", "known", "noise")
    file_keys = (*MatrixFamily.file_keys, "layout")

    lam: float | None = Field(None, gt=0, description="the weight λ of the penalty")
    lam_ratio: float = Field(0.1, gt=0, description="λ as a share of the least that gives X = 0")
    exact: bool = Field(False, description="match the known entries exactly, with the least nuclear norm")
    layout: Literal["matrix", "triples"] | None = Field(
        None, description="of a table: matrix, with blanks, or triples of row, column and value"
    )
    m: int = Field(12, ge=1, description="rows of a synthetic M")
    n: int = Field(10, ge=1, description="columns of a synthetic M")
    rank: int = Field(2, ge=1, description="of a synthetic M, before noise")
    known: float = Field(0.7, gt=0, le=1, description="the share of its entries that are known")
    noise: float = Field(0.05, ge=0, le=1e6, description="as a share of the root mean square of M")

    def unused(self) -> dict[str, str]:
        unused = {}
        if self.exact:
            unused = dict.fromkeys(("lam", "lam_ratio"), "beside exact")
        elif self.lam is not None:
            unused["lam_ratio"] = "beside lam"
        return unused | super().unused()

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.rank > min(self.m, self.n):
            raise ValueError(f"rank is {self.rank}, but M is only {self.m} × {self.n}")
        if self.m * self.n > MOST_ENTRIES:
            raise ValueError(f"M would have {self.m * self.n:,} entries, over the limit of {MOST_ENTRIES:,}")
        return self

    def generate(self, rng: np.random.Generator) -> Data:
        """Return "M" with zeros for its unknown entries, which entries are "known", and "lam"."""
        if self.data is None:
            M = self._random_matrix(rng)
            source = f"a {self.m} × {self.n} matrix of rank {self.rank}"
        else:
            M, source = self.read(layout=self.layout)
            if M.size > MOST_ENTRIES:
                raise InputError(
                    f"{self.data}: the matrix has {M.size:,} entries, over the limit of {MOST_ENTRIES:,}"
                )
        known = ~np.isnan(M)
        M = np.nan_to_num(M)
        # The least λ that gives X = 0 is the spectral norm of P(M). If that is 0, any λ will do.
        lam_for_zero = float(np.linalg.norm(M, 2)) or 1.0
        lam = self.lam_ratio * lam_for_zero if self.lam is None else self.lam
        return {"M": M, "known": known, "lam": lam, "source": source}

    def _random_matrix(self, rng: np.random.Generator) -> Array:
        """Return a noisy matrix of low rank, with NaN for each unknown entry."""
        left = rng.standard_normal((self.m, self.rank))
        right = rng.standard_normal((self.rank, self.n))
        M = left @ right
        M += self.noise * np.sqrt(np.mean(M**2)) * rng.standard_normal(M.shape)
        known_count = max(round(self.known * M.size), 1)
        unknown_entries = rng.permutation(M.size)[known_count:]
        M.flat[unknown_entries] = np.nan
        return M

    def splittings(self, data: Data) -> list[Splitting]:
        """Return the splitting `exact` or `data_penalty`."""
        shape = data["M"].shape
        M = data["M"].ravel()
        known = data["known"].ravel()
        lam = float(data["lam"])
        start = np.zeros(M.size)
        if self.exact:
            matches_known = Box(np.where(known, M, -np.inf), np.where(known, M, np.inf))
            # Neither term has a constant that suggests a step, so λ lends it the scale of M.
            return [Splitting("exact", matches_known, Nuclear(shape), start=start, scale=lam)]
        return [Splitting("data_penalty", KnownDistance(M, known), Nuclear(shape, lam), start=start)]

    def reference(self, data: Data) -> Reference | None:
        """Return the conic solver's solution."""
        from splitbench.reference import automatic_reference

        (splitting,) = self.splittings(data)
        if self.exact:
            return automatic_reference([splitting])
        # The conic solver does not know `KnownDistance`, so we give it the same f as least squares.
        known = data["known"].ravel()
        P = sp.eye_array(known.size, format="csr")[known]
        f = LeastSquares(P, data["M"].ravel()[known])
        _, g = splitting.terms
        return automatic_reference([Splitting(splitting.name, f, g, start=splitting.start)])
