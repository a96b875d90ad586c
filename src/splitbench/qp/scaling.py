"""Ruiz equilibration: the same program, in units where every row and column has about the same size.

Ruiz's method repeatedly divides each row and column of the KKT matrix by the root of its ∞-norm. We take
the factors of the variables from it. Each constraint is then scaled to unit norm, and so is the objective.
Every factor is rounded to a power of two, so that scaling and unscaling are exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from splitbench.arrays import Array
from splitbench.qp.inputs import INFINITE_BOUND
from splitbench.qp.matrices import Triangle, compiled, max_norm, row_lengths, row_norms
from splitbench.qp.program import Program

RUIZ_PASSES = 15

# A factor lies between 2⁻²⁰⁰ and 2²⁰⁰, so that a product of a few of them cannot overflow.
MAX_EXPONENT = 200

# As a heuristic, A or x as a whole is rescaled only if its size differs from 1 by more than this factor.
MODERATE_SIZE = 1e3


@dataclass(frozen=True)
class Equilibrated:
    """A scaled program with its factors. `scale_x`, `unscale_x`, `scale_y` and `unscale_y` convert points.

    Attributes:
        program: the scaled program, in the variable x̃.
        columns: the factors of the variables: x is columns · x̃.
        rows: the factors on the rows of A.
        cost: the factor on the objective.

    Examples:
        >>> import numpy as np
        >>> from splitbench import qp
        >>> scaled = qp.equilibrate(qp.Program(P=[[1e6]], q=[1], r=0, A=[[1]], l=[0], u=[1]))
        >>> scaled.unscale_x(scaled.scale_x(np.array([3.0])))
        array([3.])
    """

    program: Program
    columns: Array
    rows: Array
    cost: float

    def scale_x(self, x: Array) -> Array:
        return x / self.columns

    def unscale_x(self, x: Array) -> Array:
        return x * self.columns

    def scale_y(self, y: Array) -> Array:
        return y * self.cost / self.rows

    def unscale_y(self, y: Array) -> Array:
        return y * self.rows / self.cost


def equilibrate(program: Program) -> Equilibrated:
    """Scale a program by Ruiz's method.

    The rows and columns of [[P, Aᵀ], [A, 0]] get about unit ∞-norm. Then x as a whole is scaled, if it is
    below 1e-3 or above 1e3 in size, and then the objective. Every factor is a power of two, so nothing is
    rounded.

    Args:
        program: the `Program`.

    Examples:
        >>> from splitbench import qp
        >>> scaled = qp.equilibrate(qp.Program(P=[[1e6]], q=[1], r=0, A=[[1]], l=[0], u=[1]))
        >>> bool(scaled.program.P.max() < 10)
        True
    """
    scaled = _scale(program, _column_factors(program))
    measure = scaled.program.error_measure
    # Most bounds may be huge numbers that stand for no bound, so the nearest one counts too.
    length = _common_unit([size for size in (*measure.lengths, measure.nearest_bound) if size])
    if length == 1:
        return scaled
    return _scale(program, length * scaled.columns)


def _column_factors(program: Program) -> Array:
    """Return the factors of the variables, by Ruiz's method after P and A are brought to a common size."""
    n = program.n
    norms = row_norms(program.K)
    # A bound on one variable can be rescaled freely, so it says nothing of that variable's size.
    couples_variables = row_lengths(program.A) > 1
    P_size = max_norm(norms[:n]) or 1.0
    A_size = max_norm(norms[n:][couples_variables]) or 1.0
    A_weights = np.where(couples_variables, 1 / _common_unit([A_size]), 0.0)
    weights = np.concatenate([np.full(n, 1 / P_size), A_weights])
    factors = ruiz_factors(program.K.scaled(weights, np.ones(weights.size)))
    return nearest_power_of_two(factors[:n])


def _scale(program: Program, columns: Array) -> Equilibrated:
    """Return the program with these factors on its variables, and with rows and objective of unit size."""
    n = program.n
    factors = np.concatenate([columns, np.ones(program.m)])
    norms = row_norms(program.K.scaled(factors, factors))
    # A finite bound must stay below INFINITE_BOUND, even after its factor has been rounded up.
    rows = nearest_power_of_two(_row_factors(norms[n:], program.l, program.u, INFINITE_BOUND / 4))
    objective_size = max(norms[:n].sum() / n, max_norm(columns * program.q)) or 1.0
    cost = float(nearest_power_of_two(1 / objective_size))
    return Equilibrated(ScaledProgram(program, columns, rows, cost), columns, rows, cost)


class ScaledProgram(Program):
    """A program scaled by powers of two. Nothing is rounded, so its data need not be checked again.

    ADMM reads only K, so P and A are built when they are first used. `cost` is one factor on the
    objective, or one for each variable that is constant on each independent block. Then r is dropped.

    Attributes:
        equation_factors: the factors on the entries of Px + q + Aᵀy, followed by those on the rows.
    """

    def __init__(self, original: Program, columns: Array, rows: Array, cost: float | Array) -> None:
        self._original = original
        self._column_factors = columns
        self.equation_factors = np.concatenate([cost * columns, rows])
        self.n = original.n
        self.m = original.m
        self.convex_in_any_units = original.convex_in_any_units
        self.q = cost * columns * original.q
        self.r = cost * original.r if isinstance(cost, float) else 0.0
        self.l = rows * original.l
        self.u = rows * original.u
        self.K = original.K.scaled(self.equation_factors, np.concatenate([columns, rows]))

    @cached_property
    def P(self) -> sparse.csr_array:
        return self._scaled(self._original.P, self.equation_factors[: self.n])

    @cached_property
    def A(self) -> sparse.csr_array:
        return self._scaled(self._original.A, self.equation_factors[self.n :])

    @cached_property
    def bound_rounding(self) -> Array:
        return self.equation_factors[self.n :] * self._original.bound_rounding

    def _scaled(self, matrix: sparse.csr_array, rows: Array) -> sparse.csr_array:
        values = matrix.data * rows.repeat(row_lengths(matrix)) * self._column_factors[matrix.indices]
        values.flags.writeable = False
        return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


@compiled
def ruiz_factors(K: Triangle) -> Array:
    """Return the factors d for which every row of diag(d) · K · diag(d) has about unit ∞-norm."""
    size = K.starts.size - 1
    factors = np.ones(size)
    norms = np.zeros(size)
    for _ in range(RUIZ_PASSES):
        for i in range(size):
            norm = 0.0
            for k in range(K.starts[i], K.starts[i + 1]):
                j = K.columns[k]
                entry = abs(K.values[k]) * factors[i] * factors[j]
                norm = max(norm, entry)
                norms[j] = max(norms[j], entry)
            # This replaces the norm of the last pass. The rest of row i is met as column i of later rows.
            norms[i] = norm
        for i in range(size):
            if norms[i] > 0:
                factors[i] /= np.sqrt(norms[i])
    return factors


@compiled
def _row_factors(norms: Array, l: Array, u: Array, ceiling: float) -> Array:
    """Return the factors that make the norms 1, or less where a finite bound would exceed the ceiling."""
    factors = np.ones(norms.size)
    for i in range(norms.size):
        if norms[i] > 0:
            factors[i] = 1 / norms[i]
        largest_bound = 0.0
        for bound in (abs(l[i]), abs(u[i])):
            if bound < np.inf:
                largest_bound = max(largest_bound, bound)
        limit = ceiling / largest_bound if largest_bound > 0 else ceiling
        factors[i] = min(factors[i], limit)
    return factors


def _common_unit(sizes: list[float]) -> float:
    """Return about the size nearest to 1 if all sizes lie far to one side of 1, and otherwise 1."""
    if not sizes:
        return 1.0
    nearest = min(max(1.0, min(sizes)), max(sizes))
    if 1 / MODERATE_SIZE <= nearest <= MODERATE_SIZE:
        return 1.0
    return float(nearest_power_of_two(nearest))


def nearest_power_of_two(factors: Array | float) -> Array:
    exponents = np.rint(np.log2(factors))
    return np.exp2(np.minimum(np.maximum(exponents, -MAX_EXPONENT), MAX_EXPONENT))
