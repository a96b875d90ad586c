"""A conic program, and a small language in which to write one.

The program is: minimise ½vᵀPv + qᵀv subject to Av + b ∈ C, where C is a product of cones. One asks a
`ConeProgram` for variables, combines them into affine expressions, and adds those as costs or constraints.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.reference.errors import MOST_NONZEROS, require_small

# The most variables of a program, including those that the conic forms add.
MOST_VARIABLES = 100_000

ConeKind = Literal["zero", "nonnegative", "second_order", "exponential", "semidefinite"]


def require_few_variables(count: int) -> None:
    require_small(count, MOST_VARIABLES, "variables or more")


@dataclass(frozen=True)
class Expression:
    """The vector matrix @ v + constant, as a function of the variables v.

    The sparse matrix always has MOST_VARIABLES columns, so an expression stays valid when variables are
    added. Products with `*` are entry by entry, and an expression of one entry is broadcast in a sum.
    """

    matrix: Any
    constant: Array

    __array_ufunc__ = None  # With this, NumPy leaves `array * expression` to our own operators.

    @staticmethod
    def of(value: Any, size: int) -> "Expression":
        """Broadcast a number, an array or an expression to `size` entries."""
        if not isinstance(value, Expression):
            return Expression(sp.csr_array((size, MOST_VARIABLES)), np.zeros(size) + value)
        if len(value) == size:
            return value
        return value[np.zeros(size, int)]

    def mapped(self, matrix: Any) -> "Expression":
        """Return matrix @ self."""
        return Expression(sp.csr_array(matrix) @ self.matrix, matrix @ self.constant)

    def sum(self) -> "Expression":
        return self.mapped(np.ones((1, len(self))))

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: Any) -> "Expression":
        return Expression(self.matrix[rows], self.constant[rows])

    def __add__(self, other: Any) -> "Expression":
        size = len(self)
        if isinstance(other, Expression):
            size = max(size, len(other))
        left = Expression.of(self, size)
        right = Expression.of(other, size)
        return Expression(left.matrix + right.matrix, left.constant + right.constant)

    def __mul__(self, factors: Any) -> "Expression":
        return self.mapped(sp.diags_array(np.zeros(len(self)) + factors))

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __sub__(self, other: Any) -> "Expression":
        return self + -other

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


def concatenate(*parts: Expression) -> Expression:
    matrix = sp.vstack([part.matrix for part in parts], format="csr")
    return Expression(matrix, np.concatenate([part.constant for part in parts]))


class Cones(NamedTuple):
    """Consecutive cones of one kind. `sizes` is an array with the number of rows of each."""

    kind: ConeKind
    sizes: Any


class ProgramData(NamedTuple):
    """A finished program. P and A are sparse, and the cones follow the order of A's rows."""

    P: Any
    q: Array
    A: Any
    b: Array
    cones: list[Cones]

    def cones_with_rows(self) -> Iterator[tuple[Cones, slice]]:
        """Yield each run of cones with the rows of A that it takes."""
        first = 0
        for cones in self.cones:
            end = first + cones.sizes.sum()
            yield cones, slice(first, end)
            first = end


class ConeProgram:
    """A conic program that is being written."""

    def __init__(self) -> None:
        self._variable_count = 0
        self._row_count = 0
        self._quadratic_costs: list[tuple[Expression, Any]] = []  # Each (z, P) stands for ½zᵀPz.
        self._linear_costs = [Expression.of(0.0, 1)]
        self._rows = [Expression.of(0.0, 0)]
        self._cones: list[Cones] = []

    def variable(self, size: int) -> Expression:
        """Return a new vector of variables."""
        first = self._variable_count
        self._variable_count += size
        require_few_variables(self._variable_count)
        return Expression(sp.eye_array(size, MOST_VARIABLES, k=first, format="csr"), np.zeros(size))

    def add_cost(self, costs: Expression) -> None:
        """Add the sum of these entries to the objective."""
        self._linear_costs.append(costs.sum())

    def add_quadratic_cost(self, z: Expression, P: Any) -> None:
        """Add ½zᵀPz to the objective. P is a sparse matrix or a number."""
        if not sp.issparse(P):
            P = P * sp.eye_array(len(z))
        self._quadratic_costs.append((z, P))

    def require(self, kind: ConeKind, rows: Expression, sizes: Any = None) -> slice:
        """Require that the rows lie in cones of these sizes, by default in a single one.

        Returns the place of the constraint's multipliers among all the multipliers.
        """
        if sizes is None:
            sizes = [len(rows)]
        if len(rows):
            self._rows.append(rows)
            self._cones.append(Cones(kind, np.array(sizes)))
        first = self._row_count
        self._row_count += len(rows)
        return slice(first, self._row_count)

    def nonnegative(self, *parts: Expression) -> None:
        """Require that every entry of each part is at least 0."""
        self.require("nonnegative", concatenate(*parts))

    def exponential(self, a: Expression, b: Any, c: Any) -> None:
        """Require that b exp(a/b) ≤ c in each entry."""
        size = len(a)
        if size == 0:
            return
        rows = concatenate(a, Expression.of(b, size), Expression.of(c, size))
        in_triples = np.arange(3 * size).reshape(3, size).T.ravel()
        self.require("exponential", rows[in_triples], [3] * size)

    def semidefinite(self, entries: Expression, places: Any) -> None:
        """Require that the symmetric matrix `entries[places]` is positive semidefinite.

        Clarabel takes one triangle, with the off-diagonal entries times √2 so that the norm is kept.
        """
        i, j = np.tril_indices(len(places))
        require_small(len(i) ** 2, 2 * MOST_NONZEROS, "nonzeros for a semidefinite cone")
        self.require("semidefinite", entries[places[i, j]] * np.where(i == j, 1.0, np.sqrt(2)))

    def data(self) -> ProgramData:
        """Assemble the matrices. Constants in the objective are dropped."""
        n = self._variable_count
        rows = concatenate(*self._rows)
        P = sp.csr_array((n, n))
        q = concatenate(*self._linear_costs).sum().matrix[:, :n].toarray()[0]
        for z, weights in self._quadratic_costs:
            M = z.matrix[:, :n]
            P = P + M.T @ weights @ M
            q = q + M.T @ (weights @ z.constant)
        require_small(P.nnz + rows.matrix.nnz, MOST_NONZEROS, "nonzeros")
        return ProgramData(sp.csr_array(P), q, rows.matrix[:, :n], rows.constant, self._cones)
