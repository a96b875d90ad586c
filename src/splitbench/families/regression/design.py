"""A design matrix that stays sparse when its columns are centred."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.linalg.operators import as_dense
from splitbench.model.family import Data


@dataclass(frozen=True, eq=False)
class Design:
    """A = matrix − left · rightᵀ. The rank-one part, if there is one, is never formed."""

    matrix: Any
    shift: tuple[Array, Array] | None = None

    @staticmethod
    def of(data: Data) -> "Design":
        """From a family's data: "A", and "means" where they are yet to be subtracted."""
        matrix = data["A"]
        return Design(matrix, (np.ones(matrix.shape[0]), data["means"]) if "means" in data else None)

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @cached_property
    def T(self) -> "Design":
        return Design(self.matrix.T, self.shift and (self.shift[1], self.shift[0]))

    def __matmul__(self, x: Array) -> Array:
        image = self.matrix @ x
        return image - self.shift[0] * (self.shift[1] @ x) if self.shift else image

    def __abs__(self) -> "Design":
        """A bound on the terms that a product adds up, and so on its rounding."""
        return Design(abs(self.matrix), self.shift and (-np.abs(self.shift[0]), np.abs(self.shift[1])))

    def columns(self, chosen: Any) -> "Design":
        return Design(self.matrix[:, chosen], self.shift and (self.shift[0], self.shift[1][chosen]))

    def scaled(self, factors: Array) -> "Design":
        """Each column times its factor."""
        matrix = self.matrix @ sp.diags_array(factors) if sp.issparse(self.matrix) else self.matrix * factors
        return Design(matrix, self.shift and (self.shift[0], self.shift[1] * factors))

    def gram(self) -> Array:
        """AᵀA, dense."""
        gram = as_dense(self.matrix.T @ self.matrix)
        if not self.shift:
            return gram
        left, right = self.shift
        cross = np.outer(self.matrix.T @ left - (left @ left) / 2 * right, right)
        return gram - cross - cross.T

    @cached_property
    def norms(self) -> Array:
        """Of the columns."""
        squares = (self.matrix**2).sum(axis=0)
        if self.shift:
            left, right = self.shift
            squares = squares - right * (2 * (self.matrix.T @ left) - (left @ left) * right)
        return np.sqrt(np.maximum(squares, 0.0))

    @cached_property
    def units(self) -> Array:
        """The factors that give each column unit norm; a zero column takes that of the longest."""
        return 1 / np.where(self.norms > 0, self.norms, self.norms.max() or 1.0)

    def operator(self) -> Any:
        """The matrix as a term takes it."""
        if not self.shift:
            return self.matrix
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(self.shape, self.__matmul__, self.T.__matmul__, dtype=float)
