"""Matrix completion: ½‖P(X − M)‖² + λ‖X‖_*, where P keeps the known entries of M. x is X, row after row.

    data_penalty   f = ½‖P(X − M)‖²           g = λ‖X‖_*    α = 1, and ρ = 0 unless every entry is known
    exact          f = the set P(X − M) = 0   g = ‖X‖_*     instead, with the key `exact`

‖X‖_* is the sum of the singular values.

X may have 4 million entries, but each iteration takes a full singular value decomposition.
"""

from typing import Literal, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, model_validator

from splitbench import InputError, Reference, Splitting
from splitbench.families.matrices import KnownDistance, MatrixFamily
from splitbench.functions import Box, LeastSquares, Nuclear
from splitbench.model.family import Data

MOST_ENTRIES = 4_000_000  # each iteration takes a full singular value decomposition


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
        if self.exact:
            return dict.fromkeys(("lam", "lam_ratio"), "beside exact") | super().unused()
        return ({} if self.lam is None else {"lam_ratio": "beside lam"}) | super().unused()

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.rank > min(self.m, self.n):
            raise ValueError(f"rank is {self.rank}, but M is only {self.m} × {self.n}")
        if self.m * self.n > MOST_ENTRIES:
            raise ValueError(f"M would have {self.m * self.n:,} entries, over the limit of {MOST_ENTRIES:,}")
        return self

    def generate(self, rng: np.random.Generator) -> Data:
        if self.data is None:
            M = rng.standard_normal((self.m, self.rank)) @ rng.standard_normal((self.rank, self.n))
            M += self.noise * np.sqrt(np.mean(M**2)) * rng.standard_normal(M.shape)
            M.flat[rng.permutation(M.size)[max(round(self.known * M.size), 1) :]] = np.nan
            source = f"a {self.m} × {self.n} matrix of rank {self.rank}"
        else:
            M, source = self.read(layout=self.layout)
            if M.size > MOST_ENTRIES:
                raise InputError(
                    f"{self.data}: the matrix has {M.size:,} entries, over the limit of {MOST_ENTRIES:,}"
                )
        known, M = ~np.isnan(M), np.nan_to_num(M)
        greatest = float(np.linalg.norm(M, 2)) or 1.0
        return {"M": M, "known": known, "lam": self.lam or self.lam_ratio * greatest, "source": source}

    def splittings(self, data: Data) -> list[Splitting]:
        M, known, start = data["M"].ravel(), data["known"].ravel(), np.zeros(data["M"].size)
        if not self.exact:
            terms = KnownDistance(M, known), Nuclear(data["M"].shape, float(data["lam"]))
            return [Splitting("data_penalty", *terms, start=start)]
        matching = Box(np.where(known, M, -np.inf), np.where(known, M, np.inf))
        return [Splitting("exact", matching, Nuclear(data["M"].shape), start=start, scale=float(data["lam"]))]

    def reference(self, data: Data) -> Reference | None:
        from splitbench.reference import automatic_reference

        (splitting,) = self.splittings(data)
        if not self.exact:
            known = data["known"].ravel()
            f = LeastSquares(sp.eye_array(known.size, format="csr")[known], data["M"].ravel()[known])
            splitting = Splitting(splitting.name, f, splitting.terms[1], start=splitting.start)
        return automatic_reference([splitting])
