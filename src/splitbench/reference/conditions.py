"""The optimality conditions of a sum of atoms, Σ Mᵀy = 0 with each y a subgradient at Mx + offset.

They are written with the terms' own gradients and proxes, so nothing here rests on a conic form.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.functions import Quadratic
from splitbench.reference.atoms import Atom, entries
from splitbench.tolerances import EPSILON

FINE = 2.0**-26  # the relative step of a difference quotient
COARSE = 1e-6  # a kink nearer than this, relatively, is taken to be at the point
BENT = 1e-3  # slopes that differ by this much to the left and to the right show a kink
FAINT = 1e-6  # subgradients below this share of the largest force may be an interior-point method's zeros


class Inclusion:
    """That ŷ is a subgradient of one atom at ẑ, where z = unit · ẑ and y = (value / unit) · ŷ.

    With `answer` the scaled gradient, it reads answer(ẑ) = ŷ. With the prox, answer(ẑ + step · ŷ) = ẑ.
    """

    def __init__(self, atom: Atom, lengths: Array, value: float, y: Array) -> None:
        self.atom, self.value, blocks = atom, value, atom.blocks
        matrix = atom.matrix @ sp.diags_array(lengths)
        units = np.sqrt(np.bincount(blocks, matrix.power(2).sum(axis=1)) / np.bincount(blocks))
        self.units = np.where(units > 0, units, units.max() or 1.0)  # of each block
        self.unit = self.units[blocks]
        self.matrix = sp.csr_array(sp.diags_array(1 / self.unit) @ matrix)
        self.offset, self.start = atom.offset / self.unit, y * self.unit / value
        self.step = 1 / max(np.abs(self.start).max(), FAINT)

    def answer(self, v: Array) -> Array:
        atom = self.atom
        if atom.smooth:
            return atom.weight * atom.term.gradient(self.unit * v) * self.unit / self.value
        return atom.prox(self.unit * v, self.step * self.units**2 / self.value) / self.unit

    def question(self, x: Array, y: Array) -> Array:
        z = self.matrix @ x + self.offset
        return z if self.atom.smooth else z + self.step * y

    def miss(self, x: Array, y: Array) -> Array:
        answer = self.answer(self.question(x, y))
        return (answer - y) / self._stiffness if self.atom.smooth else self.matrix @ x + self.offset - answer

    def linearised(self, x: Array, y: Array) -> tuple[Any, Any]:
        """C and D, for which the miss changes by C dẑ − D dŷ."""
        slopes = self.slopes(self.question(x, y), FINE)
        if self.atom.smooth:
            return sp.diags_array(1 / self._stiffness) @ slopes, sp.diags_array(1 / self._stiffness)
        return sp.eye_array(len(y)) - slopes, self.step * slopes

    def differentiable(self, x: Array, y: Array) -> Any:
        """For each entry, whether its block is well away from any kink."""
        v, blocks = self.question(x, y), self.atom.blocks
        right, left = self.slopes(v, COARSE), self.slopes(v, -COARSE)
        size = abs(right).max(axis=1).toarray() if self.atom.smooth else 1.0
        return np.bincount(blocks, abs(right - left).max(axis=1).toarray() > BENT * size)[blocks] == 0

    def slopes(self, v: Array, share: float) -> Any:
        """The Jacobian of `answer`, by one-sided differences that move an entry of every block at once."""
        if isinstance(self.atom.term, Quadratic):
            return self._hessian
        blocks, here = self.atom.blocks, self.answer(v)
        firsts = np.searchsorted(blocks, blocks)
        sizes = np.maximum.reduceat(np.maximum(np.abs(v), 1.0), np.unique(firsts))[blocks]
        steps, lengths = (v + share * sizes) - v, np.bincount(blocks)[blocks]
        found = []
        for k in range(lengths.max()):
            rows = np.flatnonzero(lengths > k)
            change = self.answer(v + steps * (np.arange(len(v)) - firsts == k)) - here
            found.append((change[rows] / steps[firsts[rows] + k], rows, firsts[rows] + k))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        if not self.atom.smooth:  # most slopes of most proxes are exactly 0 or 1
            values = np.where(
                abs(values - values.round()) <= 4 * EPSILON / abs(share), values.round(), values
            )
        kept = values != 0
        return sp.csr_array((values[kept], (rows[kept], columns[kept])), shape=(len(v), len(v)))

    @cached_property
    def _hessian(self) -> Any:
        unit = sp.diags_array(self.unit)
        return sp.csr_array(unit @ entries(self.atom.term.P) @ unit * (self.atom.weight / self.value))

    @cached_property
    def _stiffness(self) -> Array:
        """A steep gradient magnifies the rounding of its argument."""
        if isinstance(self.atom.term, Quadratic):
            return 1 + self._hessian.diagonal()
        return 1 + self.atom.weight * self.atom.term.lipschitz * self.unit**2 / self.value


class Conditions:
    """Of all atoms, on a state (x̂, ŷ₁, ŷ₂, ...) whose entries are at most about 1."""

    def __init__(
        self, atoms: Sequence[Atom], x: Array, ys: Sequence[Array], lengths: Array, value: float
    ) -> None:
        """`lengths` and `value` are rough units of x and of the objective. The point itself refines them."""
        growth = max(np.abs(x / lengths).max(), FAINT**0.5)
        self.lengths = growth * lengths
        forces = [abs(atom.matrix).T @ np.abs(y) * self.lengths for atom, y in zip(atoms, ys, strict=True)]
        value = max(np.max(forces, initial=0), FAINT**0.5 * value * growth * min(growth, 1))
        self.parts = [Inclusion(atom, self.lengths, value, y) for atom, y in zip(atoms, ys, strict=True)]
        self.start = np.concatenate([x / self.lengths, *(part.start for part in self.parts)])
        self.matrix = sp.vstack([part.matrix for part in self.parts], format="csr")

    def split(self, state: Array) -> tuple[Array, list[tuple[Inclusion, Array]]]:
        x, *ys = np.split(
            state, np.cumsum([len(self.lengths), *(part.atom.size for part in self.parts[:-1])])
        )
        return x, list(zip(self.parts, ys, strict=True))

    def miss(self, state: Array) -> Array:
        x, pairs = self.split(state)
        return np.concatenate([self.matrix.T @ state[len(x) :], *(part.miss(x, y) for part, y in pairs)])

    def linearised(self, state: Array) -> tuple[Any, Any]:
        x, pairs = self.split(state)
        C, D = zip(*(part.linearised(x, y) for part, y in pairs), strict=True)
        return sp.block_diag(C, format="csr"), sp.block_diag(D, format="csr")

    def point(self, state: Array) -> tuple[Array, list[Array]]:
        """x and the subgradients in their own units. x takes the exact zeros and bounds of the proxes."""
        scaled, pairs = self.split(state)
        x = self.lengths * scaled
        for part, y in sorted(pairs, key=lambda pair: pair[0].atom.term.is_set):
            atom, matrix = part.atom, part.atom.matrix
            selects = np.all(np.diff(matrix.indptr) == 1) and len(set(matrix.indices)) == atom.size
            if selects and not atom.smooth:
                v = atom.argument(x) + part.unit * part.step * y
                nearest = atom.prox(v, part.step * part.units**2 / part.value)
                exact = (nearest == 0) | atom.term.is_set
                x[matrix.indices[exact]] = ((nearest - atom.offset) / matrix.data)[exact]
        return x, [
            part.atom.weight * part.atom.term.gradient(part.atom.argument(x))
            if part.atom.smooth
            else y * part.value / part.unit
            for part, y in pairs
        ]
