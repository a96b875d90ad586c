"""A scaling that gives the same scaled program in whatever units the data came, up to powers of two.

Ruiz's method has many fixed points, and which it reaches depends on the units that it starts from. So here it
starts from the factors that bring the logarithms of the entries of K nearest to 0, by least squares. A change
of units only shifts that solution.

The program may fall into blocks that share no variable and no row. Each is a program of its own, so it gets
its own unit for x, from its bounds, and its own unit for the objective. A large block then leaves no mark on
a small one.
"""

from dataclasses import dataclass

import numpy as np
import qdldl
from scipy import sparse

from splitbench.arrays import Array
from splitbench.qp.matrices import Indices, Triangle, row_norms
from splitbench.qp.program import Program
from splitbench.qp.scaling import (
    MODERATE_SIZE,
    Equilibrated,
    ScaledProgram,
    nearest_power_of_two,
    ruiz_factors,
)

# Without P, the least squares do not fix the unit of x. This shift picks one, which is replaced afterwards.
LEAST_SQUARES_SHIFT = 1e-9


@dataclass(frozen=True)
class NaturalUnits:
    """A scaled program, with the units of the entries of x and of y."""

    program: Program
    x_units: Array
    y_units: Array

    def scale_x(self, x: Array) -> Array:
        return x / self.x_units

    def unscale_x(self, x: Array) -> Array:
        return x * self.x_units

    def scale_y(self, y: Array) -> Array:
        return y / self.y_units

    def unscale_y(self, y: Array) -> Array:
        return y * self.y_units


Scaling = Equilibrated | NaturalUnits


def in_natural_units(program: Program) -> NaturalUnits:
    """Return the program with rows, and with an x and an objective in each block, of about unit size."""
    from scipy.sparse.csgraph import connected_components

    n = program.n
    upper = program.K.upper().copy()  # Removing the zeros must not change the indices of K.
    upper.eliminate_zeros()
    _, blocks = connected_components(upper, directed=False)
    factors = _least_squares_factors(upper)
    factors *= ruiz_factors(program.K.scaled(factors, factors))

    columns = nearest_power_of_two(factors[:n] * _lengths(program, factors[:n], blocks)[blocks[:n]])
    norms = _norms(program.K, columns)
    rows = _inverses(norms[n:])
    costs = _inverses(_block_maxima(np.maximum(norms[:n], np.abs(columns * program.q)), blocks[:n], blocks))
    scaled = ScaledProgram(program, columns, rows, costs[blocks[:n]])
    return NaturalUnits(scaled, columns, rows / costs[blocks[n:]])


def differ(first: Scaling, second: Scaling) -> bool:
    """Return whether the two scalings disagree by more than a moderate factor on the unit of any entry."""
    x_ratios = first.scale_x(second.unscale_x(np.ones(first.program.n)))
    y_ratios = first.scale_y(second.unscale_y(np.ones(first.program.m)))
    ratios = np.concatenate([x_ratios, y_ratios])
    return bool(ratios.max() > MODERATE_SIZE or ratios.min() < 1 / MODERATE_SIZE)


def _least_squares_factors(upper: sparse.csc_array) -> Array:
    """Return the factors d that minimise the sum of log²|d_i K_ij d_j| over the nonzero entries of K."""
    pattern = upper.copy()
    pattern.data[:] = 1.0
    logarithms = upper.copy()
    logarithms.data = np.log2(np.abs(upper.data))
    counts = pattern.sum(axis=0) + pattern.sum(axis=1) - pattern.diagonal()
    sums = logarithms.sum(axis=0) + logarithms.sum(axis=1) - logarithms.diagonal()
    normal_matrix = sparse.csc_array(pattern + sparse.diags_array(counts + LEAST_SQUARES_SHIFT))
    return np.exp2(-qdldl.Solver(normal_matrix, upper=True).solve(sums))


def _lengths(program: Program, columns: Array, blocks: Indices) -> Array:
    """Return an estimate of the size of x in each block, for these factors on the variables.

    x goes as far as the rows force it. The objective pulls it further, but perhaps only to the nearest bound.
    A far bound has no say, because it may stand for no bound.
    """
    n = program.n
    norms = _norms(program.K, columns)
    P_sizes = _block_maxima(norms[:n], blocks[:n], blocks)
    q_sizes = _block_maxima(np.abs(columns * program.q), blocks[:n], blocks)
    reach = np.divide(
        q_sizes, P_sizes, out=np.full(q_sizes.size, np.inf), where=(P_sizes > 0) & (q_sizes > 0)
    )

    is_informative = (norms[n:] > 0) & (program.bound_rounding == 0)
    row_blocks = blocks[n:][is_informative]
    l = program.l[is_informative] / norms[n:][is_informative]
    u = program.u[is_informative] / norms[n:][is_informative]
    for bounds in (l, u):
        np.minimum.at(reach, row_blocks, np.where(bounds == 0, np.inf, np.abs(bounds)))
    forced = _block_maxima(np.abs(np.clip(0.0, l, u)), row_blocks, blocks)
    return np.where(np.isfinite(reach), np.maximum(forced, reach), 1.0)


def _norms(K: Triangle, columns: Array) -> Array:
    """Return the ∞-norms of the rows of P and of A, with these factors on the variables."""
    factors = np.ones(K.starts.size - 1)
    factors[: K.n] = columns
    return row_norms(K.scaled(factors, factors))


def _block_maxima(values: Array, owners: Indices, blocks: Indices) -> Array:
    """Return the greatest of the values that each block owns, or 0 if it owns none."""
    maxima = np.zeros(blocks.max() + 1)
    np.maximum.at(maxima, owners, values)
    return maxima


def _inverses(sizes: Array) -> Array:
    """Return the powers of two that bring the sizes to about 1, and 1 for a size of 0."""
    return nearest_power_of_two(1 / np.where(sizes > 0, sizes, 1.0))
