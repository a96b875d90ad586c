"""A conic program, min ½vᵀPv + qᵀv subject to Av + b in a product of cones, and the means to write one."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.reference.atoms import MOST_ENTRIES, require_small

MOST_VARIABLES = 100_000

Kind = Literal["zero", "nonnegative", "second_order", "exponential", "semidefinite"]


def require_room(variables: int) -> None:
    require_small(variables, MOST_VARIABLES, "variables or more")


@dataclass(frozen=True)
class Expression:
    """An affine vector function of the variables. It has a column for each one that there may yet be."""

    matrix: Any
    constant: Array

    __array_ufunc__ = None  # so that an array on the left hands over

    @staticmethod
    def of(value: Any, size: int) -> "Expression":
        if isinstance(value, Expression):
            return value if len(value) == size else value[np.zeros(size, int)]
        return Expression(sp.csr_array((size, MOST_VARIABLES)), np.zeros(size) + value)

    def mapped(self, matrix: Any) -> "Expression":
        return Expression(sp.csr_array(matrix) @ self.matrix, matrix @ self.constant)

    def sum(self) -> "Expression":
        return self.mapped(np.ones((1, len(self))))

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: Any) -> "Expression":
        return Expression(self.matrix[rows], self.constant[rows])

    def __add__(self, other: Any) -> "Expression":
        size = max(len(self), len(other)) if isinstance(other, Expression) else len(self)
        left, right = Expression.of(self, size), Expression.of(other, size)
        return Expression(left.matrix + right.matrix, left.constant + right.constant)

    def __mul__(self, factors: Any) -> "Expression":
        return self.mapped(sp.diags_array(np.zeros(len(self)) + factors))

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __sub__(self, other: Any) -> "Expression":
        return self + -other

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other

    __radd__, __rmul__ = __add__, __mul__


def stacked(*parts: Expression) -> Expression:
    matrix = sp.vstack([part.matrix for part in parts], format="csr")
    return Expression(matrix, np.concatenate([part.constant for part in parts]))


class Cones(NamedTuple):
    """Consecutive cones of one kind, each with its number of rows."""

    kind: Kind
    sizes: Any


class Data(NamedTuple):
    P: Any
    q: Array
    A: Any
    b: Array
    cones: list[Cones]


class ConeProgram:
    def __init__(self) -> None:
        self.size = self.height = 0  # the numbers of variables, and of rows
        self._squares: list[tuple[Expression, Any]] = []
        self._costs = [Expression.of(0.0, 1)]
        self._rows = [Expression.of(0.0, 0)]
        self._cones: list[Cones] = []

    def variable(self, size: int) -> Expression:
        first, self.size = self.size, self.size + size
        require_room(self.size)
        return Expression(sp.eye_array(size, MOST_VARIABLES, k=first, format="csr"), np.zeros(size))

    def pay(self, costs: Expression) -> None:
        """Add their sum to the objective."""
        self._costs.append(costs.sum())

    def pay_square(self, z: Expression, P: Any) -> None:
        """Add ½zᵀPz, for a matrix or a number P."""
        self._squares.append((z, P if sp.issparse(P) else P * sp.eye_array(len(z))))

    def require(self, kind: Kind, rows: Expression, sizes: Any = None) -> slice:
        """The rows lie in cones of these sizes; by default in one. Returns where their multipliers are."""
        if len(rows):
            self._rows.append(rows)
            self._cones.append(Cones(kind, np.array([len(rows)] if sizes is None else sizes)))
        self.height += len(rows)
        return slice(self.height - len(rows), self.height)

    def nonnegative(self, *parts: Expression) -> None:
        self.require("nonnegative", stacked(*parts))

    def exponential(self, a: Expression, b: Any, c: Any) -> None:
        """b exp(a/b) ≤ c in each entry."""
        if size := len(a):
            rows = stacked(a, Expression.of(b, size), Expression.of(c, size))
            self.require("exponential", rows[np.arange(3 * size).reshape(3, size).T.ravel()], [3] * size)

    def semidefinite(self, entries: Expression, places: Any) -> None:
        """For the symmetric matrix `entries[places]`. Clarabel takes a triangle of the same norm."""
        i, j = np.tril_indices(len(places))
        require_small(len(i) ** 2, 2 * MOST_ENTRIES, "nonzeros for a semidefinite cone")
        self.require("semidefinite", entries[places[i, j]] * np.where(i == j, 1.0, np.sqrt(2)))

    def data(self) -> Data:
        n, rows = self.size, stacked(*self._rows)
        P, q = sp.csr_array((n, n)), stacked(*self._costs).sum().matrix[:, :n].toarray()[0]
        for z, weights in self._squares:
            M = z.matrix[:, :n]
            P, q = P + M.T @ weights @ M, q + M.T @ (weights @ z.constant)
        require_small(P.nnz + rows.matrix.nnz, MOST_ENTRIES, "nonzeros")
        return Data(sp.csr_array(P), q, rows.matrix[:, :n], rows.constant, self._cones)
