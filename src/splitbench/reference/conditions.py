"""The optimality conditions of a sum of atoms, as a system of equations for Newton's method.

They are the conditions of `model.residual`: Σ Mᵀy = 0, and each y is a subgradient of its atom at
z = Mx + offset. Here they are scaled so that every unknown and every equation is at most about 1, and they
come with their Jacobian. They use the terms' own gradients and proxes, so nothing rests on a conic form.

A hat marks a scaled quantity: x = lengths · x̂, z = unit · ẑ and y = (value / unit) · ŷ, where `value` is the
unit of the objective. The state of Newton's method is the one vector (x̂, ŷ₁, ŷ₂, ...).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.functions import Quadratic
from splitbench.reference.atoms import Atom
from splitbench.reference.matrices import sparse_matrix
from splitbench.tolerances import EPSILON, FORMULA_ROUNDING

# The relative step of a one-sided difference quotient. This one balances truncation against rounding.
DIFFERENCE_STEP = EPSILON**0.5
# The next three are empirical. A kink that is nearer than this, relatively, is taken to be at the point.
KINK_DISTANCE = 1e-6
# Slopes that differ by this share between the left and the right show a kink.
KINK_JUMP = 1e-3
# An interior-point method leaves small numbers in place of zeros. Below this share, a multiplier may be such
# a zero, and so must not set a scale. The point is accurate to about the square root of that.
NEGLIGIBLE = 1e-6


class PrimalDualPoint(NamedTuple):
    """A point x with the multiplier of each atom, in the problem's own units."""

    x: Array
    multipliers: list[Array]


class Inclusion:
    """The condition that ŷ is a subgradient of one atom at ẑ, as an equation in the atom's oracle.

    For a smooth atom the equation is gradient(ẑ) = ŷ. For any other it is prox(ẑ + step · ŷ) = ẑ.

    Attributes:
        block_units: the unit of z in each block of the atom. A prox can take only one step for each block.
        unit: the same for each entry.
        matrix, offset: these give ẑ from x̂.
        start: the ŷ of the first guess.
        step: the step of the prox, which makes step · ŷ about as large as ẑ.
    """

    def __init__(self, atom: Atom, lengths: Array, value: float, y: Array) -> None:
        self.atom = atom
        self.value = value
        matrix = atom.matrix @ sp.diags_array(lengths)
        squared_row_norms = matrix.power(2).sum(axis=1)
        block_sizes = np.sqrt(np.bincount(atom.blocks, squared_row_norms) / np.bincount(atom.blocks))
        self.block_units = np.where(block_sizes > 0, block_sizes, block_sizes.max() or 1.0)
        self.unit = self.block_units[atom.blocks]
        self.matrix = sp.csr_array(sp.diags_array(1 / self.unit) @ matrix)
        self.offset = atom.offset / self.unit
        self.start = y * self.unit / value
        self.step = 1 / max(np.abs(self.start).max(), NEGLIGIBLE)

    def residual(self, x: Array, y: Array) -> Array:
        """Return what x̂ and ŷ leave of the equation."""
        answer = self._oracle(self._oracle_argument(x, y))
        if self.atom.smooth:
            return (answer - y) / self._stiffness
        return self.matrix @ x + self.offset - answer

    def linearised(self, x: Array, y: Array) -> tuple[Any, Any]:
        """Return the sparse matrices C and D for which the residual changes by C dẑ − D dŷ."""
        jacobian = self._jacobian(self._oracle_argument(x, y), DIFFERENCE_STEP)
        if self.atom.smooth:
            scaling = sp.diags_array(1 / self._stiffness)
            return scaling @ jacobian, scaling
        return sp.eye_array(len(y)) - jacobian, self.step * jacobian

    def differentiable(self, x: Array, y: Array) -> Any:
        """Return, for each entry, whether its block is well away from any kink of the oracle."""
        v = self._oracle_argument(x, y)
        right = self._jacobian(v, KINK_DISTANCE)
        left = self._jacobian(v, -KINK_DISTANCE)
        slope = 1.0  # No prox is steeper.
        if self.atom.smooth:
            slope = abs(right).max(axis=1).toarray()
        at_kink = abs(right - left).max(axis=1).toarray() > KINK_JUMP * slope
        kinks_per_block = np.bincount(self.atom.blocks, at_kink)
        return kinks_per_block[self.atom.blocks] == 0

    def multiplier(self, x: Array, y: Array) -> Array:
        """Return the atom's multiplier in its own units, from the unscaled x and the scaled ŷ."""
        if self.atom.smooth:
            return self.atom.gradient(self.atom.image(x))
        return y * self.value / self.unit

    def make_exact(self, x: Array, y: Array) -> None:
        """Write the exact zeros and bounds of the prox into the unscaled x, if M only selects entries."""
        atom = self.atom
        matrix = atom.matrix
        selects_entries = np.all(np.diff(matrix.indptr) == 1) and len(set(matrix.indices)) == atom.size
        if atom.smooth or not selects_entries:
            return
        z = atom.prox(atom.image(x) + self.unit * self.step * y, self._unscaled_steps)
        exact = (z == 0) | atom.term.is_set
        x[matrix.indices[exact]] = ((z - atom.offset) / matrix.data)[exact]

    def _oracle_argument(self, x: Array, y: Array) -> Array:
        z = self.matrix @ x + self.offset
        if self.atom.smooth:
            return z
        return z + self.step * y

    def _oracle(self, v: Array) -> Array:
        """Return the scaled gradient of a smooth atom, and otherwise the scaled prox."""
        if self.atom.smooth:
            return self.atom.gradient(self.unit * v) * self.unit / self.value
        return self.atom.prox(self.unit * v, self._unscaled_steps) / self.unit

    def _jacobian(self, v: Array, relative_step: float) -> Any:
        """Return the Jacobian of the oracle at v, by one-sided differences.

        It is block diagonal, so one call can move the k-th entry of every block at once.
        """
        if isinstance(self.atom.term, Quadratic):
            return self._hessian
        blocks = self.atom.blocks
        block_start = np.searchsorted(blocks, blocks)
        block_length = np.bincount(blocks)[blocks]
        place_in_block = np.arange(len(v)) - block_start
        magnitudes = np.maximum.reduceat(np.maximum(np.abs(v), 1.0), np.unique(block_start))[blocks]
        steps = (v + relative_step * magnitudes) - v  # These are the steps as they will be rounded.

        here = self._oracle(v)
        found = []
        for k in range(block_length.max()):
            change = self._oracle(v + np.where(place_in_block == k, steps, 0.0)) - here
            rows = np.flatnonzero(block_length > k)
            columns = block_start[rows] + k
            found.append((change[rows] / steps[columns], rows, columns))
        slopes, rows, columns = map(np.concatenate, zip(*found, strict=True))

        if not self.atom.smooth:
            # Most slopes of most proxes are exactly 0 or 1, so we remove the rounding from those.
            is_whole = abs(slopes - slopes.round()) <= FORMULA_ROUNDING / abs(relative_step)
            slopes = np.where(is_whole, slopes.round(), slopes)
        kept = slopes != 0
        return sp.csr_array((slopes[kept], (rows[kept], columns[kept])), shape=(len(v), len(v)))

    @cached_property
    def _unscaled_steps(self) -> Array:
        """The step of the atom's own prox in each block."""
        return self.step * self.block_units**2 / self.value

    @cached_property
    def _hessian(self) -> Any:
        """The scaled Hessian of a quadratic atom."""
        unit = sp.diags_array(self.unit)
        return sp.csr_array(unit @ sparse_matrix(self.atom.term.P) @ unit * (self.atom.weight / self.value))

    @cached_property
    def _stiffness(self) -> Array:
        """The divisor of a smooth atom's equation. A steep gradient magnifies the rounding in z."""
        if isinstance(self.atom.term, Quadratic):
            return 1 + self._hessian.diagonal()
        return 1 + self.atom.weight * self.atom.term.lipschitz * self.unit**2 / self.value


class Conditions:
    """The whole system: stationarity, followed by the inclusion of each atom.

    Attributes:
        lengths: the unit of each entry of x.
        value: the unit of the objective.
        start: the state of the first guess.
        matrix: the scaled matrices of all the atoms, stacked.
    """

    def __init__(self, atoms: Sequence[Atom], guess: PrimalDualPoint, lengths: Array, value: float) -> None:
        """Scale the conditions around a first guess, which refines the rough units `lengths` and `value`."""
        pairs = list(zip(atoms, guess.multipliers, strict=True))
        growth = max(np.abs(guess.x / lengths).max(), NEGLIGIBLE**0.5)
        self.lengths = growth * lengths
        # How much each atom changes the objective when one entry of x moves by its unit.
        changes = [abs(atom.matrix).T @ np.abs(y) * self.lengths for atom, y in pairs]
        least_value = NEGLIGIBLE**0.5 * value * growth * min(growth, 1)
        self.value = max(np.max(changes, initial=0), least_value)
        self.inclusions = [Inclusion(atom, self.lengths, self.value, y) for atom, y in pairs]
        self.start = np.concatenate([guess.x / self.lengths, *(part.start for part in self.inclusions)])
        self.matrix = sp.vstack([part.matrix for part in self.inclusions], format="csr")

    def split(self, state: Array) -> tuple[Array, list[tuple[Inclusion, Array]]]:
        """Return x̂, and each inclusion with its ŷ."""
        sizes = [len(self.lengths), *(inclusion.atom.size for inclusion in self.inclusions)]
        x, *ys = np.split(state, np.cumsum(sizes[:-1]))
        return x, list(zip(self.inclusions, ys, strict=True))

    def residual(self, state: Array) -> Array:
        x, pairs = self.split(state)
        stationarity = self.matrix.T @ state[len(x) :]
        return np.concatenate([stationarity, *(inclusion.residual(x, y) for inclusion, y in pairs)])

    def error(self, state: Array) -> float:
        """Return the largest entry of the residual, or infinity if one is NaN."""
        return float(np.nan_to_num(np.abs(self.residual(state)).max(), nan=np.inf))

    def linearised(self, state: Array) -> tuple[Any, Any]:
        """Return the C and the D of all the inclusions, as block diagonal matrices."""
        x, pairs = self.split(state)
        C, D = zip(*(inclusion.linearised(x, y) for inclusion, y in pairs), strict=True)
        return sp.block_diag(C, format="csr"), sp.block_diag(D, format="csr")

    def unscaled(self, state: Array) -> PrimalDualPoint:
        """Return the state in the problem's own units. x takes the exact zeros and bounds of the proxes."""
        scaled_x, pairs = self.split(state)
        x = self.lengths * scaled_x
        sets_last = sorted(pairs, key=lambda pair: pair[0].atom.term.is_set)  # So that x ends up feasible.
        for inclusion, y in sets_last:
            inclusion.make_exact(x, y)
        return PrimalDualPoint(x, [inclusion.multiplier(x, y) for inclusion, y in pairs])
