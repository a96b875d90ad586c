"""A scaling that gives the same scaled program in whatever units the data came, up to powers of two.

Ruiz's method has many fixed points, and which it reaches depends on the units that it starts from. So here it
starts from the factors that bring the logarithms of the entries of K and q nearest to 0, by least squares. A
change of units only shifts that solution.

The program may fall into blocks that share no variable and no row. Each is a program of its own, so it gets
its own unit for x, from its bounds, and its own unit for the objective. A large block then leaves no mark on
a small one.
"""

from dataclasses import dataclass

import numpy as np
import qdldl
from scipy import sparse

from splitbench.arrays import Array
from splitbench.qp.matrices import Indices, Triangle, block_maxima, products, row_norms
from splitbench.qp.program import Program
from splitbench.qp.scaling import (
    MAX_EXPONENT,
    MODERATE_SIZE,
    Equilibrated,
    ScaledProgram,
    nearest_power_of_two,
    ruiz_factors,
)
from splitbench.tolerances import DATA_ROUNDING, EPSILON

# Without P, the least squares do not fix the unit of x. This shift picks one, which is replaced afterwards.
LEAST_SQUARES_SHIFT = 1e-9

# A cost counts with this weight beside an entry of K. It is a heuristic. With 0, the factors can grow
# geometrically along a chain of rows. With 1, a cost that is truly faint would distort its variable.
COST_WEIGHT = 0.1


@dataclass(frozen=True)
class NaturalUnits:
    """A scaled program, with the units of the entries of x and of y.

    Attributes:
        blocks: the block of each variable, followed by that of each row.
        least_lengths: for each block, the least size of the scaled x that its data suggest.
    """

    program: ScaledProgram
    x_units: Array
    y_units: Array
    blocks: Indices
    least_lengths: Array

    def scale_x(self, x: Array) -> Array:
        return x / self.x_units

    def unscale_x(self, x: Array) -> Array:
        return x * self.x_units

    def scale_y(self, y: Array) -> Array:
        return y / self.y_units

    def unscale_y(self, y: Array) -> Array:
        return y * self.y_units

    def negligible_errors(self, x: Array, y: Array) -> Array:
        """Return the error that is lost in each equation's block, at a point and in the original units.

        That is one rounding of the largest term of its kind. A row may also be wrong by DATA_ROUNDING of the
        least length that the data suggest, since the active set is not resolved more finely.
        """
        program = self.program
        of_variables = self.blocks[: program.n]
        of_rows = self.blocks[program.n :]
        x = np.abs(self.scale_x(x))
        image, Aty = products(program.abs_K, np.concatenate([x, np.abs(self.scale_y(y))]))
        gradients = block_maxima(image[: program.n] + Aty + np.abs(program.q), of_variables, self.blocks)
        lengths = block_maxima(x, of_variables, self.blocks)
        row_errors = EPSILON * lengths + DATA_ROUNDING * np.minimum(lengths, self.least_lengths)
        errors = np.concatenate([EPSILON * gradients[of_variables], row_errors[of_rows]])
        return errors / program.equation_factors


Scaling = Equilibrated | NaturalUnits


def in_natural_units(program: Program) -> NaturalUnits:
    """Return the program with rows, and with an x and an objective in each block, of about unit size."""
    n = program.n
    entries = program.K.upper().tocoo(copy=True)
    entries.eliminate_zeros()
    blocks = program.blocks
    factors = _least_squares_factors(entries, program.q, blocks)
    factors *= ruiz_factors(program.K.scaled(factors, factors))

    forced, reach = _lengths(program, factors[:n], blocks)
    lengths = np.where(np.isfinite(reach), np.maximum(forced, reach), 1.0)
    columns = nearest_power_of_two(factors[:n] * lengths[blocks[:n]])
    norms = _norms(program.K, columns)
    rows = _inverses(norms[n:])
    costs = _inverses(block_maxima(np.maximum(norms[:n], np.abs(columns * program.q)), blocks[:n], blocks))
    scaled = ScaledProgram(program, columns, rows, costs[blocks[:n]])
    return NaturalUnits(scaled, columns, rows / costs[blocks[n:]], blocks, reach / lengths)


def differ(first: Scaling, second: Scaling) -> bool:
    """Return whether the two scalings disagree by more than a moderate factor on the unit of any entry."""
    x_ratios = first.scale_x(second.unscale_x(np.ones(first.program.n)))
    y_ratios = first.scale_y(second.unscale_y(np.ones(first.program.m)))
    ratios = np.concatenate([x_ratios, y_ratios])
    return bool(ratios.max() > MODERATE_SIZE or ratios.min() < 1 / MODERATE_SIZE)


def _least_squares_factors(entries: sparse.coo_array, q: Array, blocks: Indices) -> Array:
    """Return the factors d that minimise the sum of log²|d_i K_ij d_j| over the given entries of K.

    Each nonzero cost adds a small multiple of log²|d_j q_j t|, with an unknown t for each block.
    """
    size = blocks.size
    costly = np.flatnonzero(q)
    first = np.concatenate([entries.row, costly])
    second = np.concatenate([entries.col, size + blocks[costly]])
    logarithms = np.log2(np.abs(np.concatenate([entries.data, q[costly]])))
    weights = np.concatenate([np.ones(entries.nnz), np.full(costly.size, COST_WEIGHT)])

    identity = sparse.eye_array(size + blocks.max() + 1, format="csr")
    design = identity[first] + identity[second]
    weighted = design.T @ sparse.diags_array(weights)
    normal_matrix = sparse.csc_array(weighted @ design + LEAST_SQUARES_SHIFT * identity)
    exponents = -qdldl.Solver(normal_matrix).solve(weighted @ logarithms)[:size]
    return np.exp2(np.clip(exponents, -MAX_EXPONENT, MAX_EXPONENT))


def _lengths(program: Program, columns: Array, blocks: Indices) -> tuple[Array, Array]:
    """Return two sizes of x in each block, for these factors on the variables.

    The first is how far the rows force x from 0. The second is how far the objective pulls it, up to the
    nearest bound, and is infinite if nothing limits it. A far bound has no say, as it may stand for no bound.
    """
    n = program.n
    norms = _norms(program.K, columns)
    P_sizes = block_maxima(norms[:n], blocks[:n], blocks)
    q_sizes = block_maxima(np.abs(columns * program.q), blocks[:n], blocks)
    reach = np.divide(
        q_sizes, P_sizes, out=np.full(q_sizes.size, np.inf), where=(P_sizes > 0) & (q_sizes > 0)
    )

    is_informative = (norms[n:] > 0) & (program.bound_rounding == 0)
    row_blocks = blocks[n:][is_informative]
    l = program.l[is_informative] / norms[n:][is_informative]
    u = program.u[is_informative] / norms[n:][is_informative]
    for bounds in (l, u):
        np.minimum.at(reach, row_blocks, np.where(bounds == 0, np.inf, np.abs(bounds)))
    forced = block_maxima(np.abs(np.clip(0.0, l, u)), row_blocks, blocks)
    return forced, reach


def _norms(K: Triangle, columns: Array) -> Array:
    """Return the ∞-norms of the rows of P and of A, with these factors on the variables."""
    factors = np.ones(K.starts.size - 1)
    factors[: K.n] = columns
    return row_norms(K.scaled(factors, factors))


def _inverses(sizes: Array) -> Array:
    """Return the powers of two that bring the sizes to about 1, and 1 for a size of 0."""
    return nearest_power_of_two(1 / np.where(sizes > 0, sizes, 1.0))
