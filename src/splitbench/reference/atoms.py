"""A term taken apart, through the calculus, into a sum of weight · h(Mx + offset) with simple h."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench import functions as fn
from splitbench.arrays import Array, is_ours, probe_rng
from splitbench.errors import InputError
from splitbench.functions.term import Derived
from splitbench.linalg.operators import Linear
from splitbench.reference.probing import probed
from splitbench.tolerances import EPSILON

MOST_PROBED = 2 * 10**8  # entries of an operator that is known only through its products
MOST_ENTRIES = 2_500_000  # nonzeros of a matrix, or of the whole conic program
POWERS = 10  # steps of the power method
ENTRYWISE = (fn.L1, fn.Huber, fn.Box, fn.Support, fn.Hinge, fn.KullbackLeibler, fn.LogBarrier, fn.Logistic)


class NoReference(InputError):
    """The problem may well have a solution, which this route cannot give."""


class NoConicForm(NoReference):
    """A term is known only through its oracles."""


def require_small(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise NoReference(f"it is too large for a conic solver: {count:,.0f} {what}, of at most {limit:,}")


@dataclass(frozen=True, eq=False)
class Atom:
    """weight · term(matrix @ x + offset)."""

    term: Any
    matrix: Any
    offset: Array
    weight: float = 1.0

    @staticmethod
    def of(term: fn.Term, size: int) -> "Atom":
        return Atom(term, sp.eye_array(size, format="csr"), np.zeros(size))

    @staticmethod
    def free(size: int) -> "Atom":
        return Atom.of(fn.Box(), size)

    @property
    def size(self) -> int:
        return len(self.offset)

    @cached_property
    def smooth(self) -> bool:
        return bool(self.term.offers("gradient"))

    @cached_property
    def blocks(self) -> Any:
        """For each entry of the argument, the number of the block over which the term separates."""
        if isinstance(self.term, fn.GroupL2):
            return self.term.owners
        separable = isinstance(self.term, (*ENTRYWISE, fn.Quadratic))  # whose Hessian is known whole
        return np.arange(self.size) if separable else np.zeros(self.size, int)

    @cached_property
    def gain(self) -> float:
        """The spectral norm of the matrix, roughly."""
        probe = probe_rng().standard_normal(self.matrix.shape[1])
        for _ in range(POWERS):
            probe = self.matrix.T @ (self.matrix @ (probe / (np.abs(probe).max() or 1.0)))
        return float(np.abs(probe).max() ** 0.5)

    def argument(self, x: Array) -> Array:
        return self.matrix @ x + self.offset

    def prox(self, v: Array, steps: Array) -> Array:
        """With a step for each block."""
        return self.term.prox(v, self.weight * (steps if len(steps) > 1 else steps[0]))

    def then(self, term: fn.Term, matrix: Any = None, shift: Any = 0.0, weight: float = 1.0) -> "Atom":
        """weight · term(matrix @ z + shift), where z is this atom's argument."""
        if matrix is None:
            return Atom(term, self.matrix, self.offset + shift, self.weight * weight)
        matrix = sp.csr_array(matrix)
        return Atom(term, matrix @ self.matrix, matrix @ self.offset + shift, self.weight * weight)


def simplest(atom: Atom) -> Iterator[Atom]:
    """Atoms that add up to this one, but for a constant. A subclass stays whole: it may mean anything."""
    h, size = atom.term, atom.size
    rows = sp.eye_array(size, format="csr")
    parts: list[Atom] = []
    match type(h):
        case fn.Zero:
            pass
        case fn.Scaled:
            parts = [atom.then(h.term, weight=h.weight)]
        case fn.Translated:
            parts = [atom.then(h.term, shift=-h.shift)]
        case fn.PlusSquaredDistance:
            parts = [atom.then(h.term), atom.then(fn.SquaredDistance(h.center, h.weight))]
        case fn.PlusLinear:
            parts = [atom.then(h.term), atom.then(fn.Quadratic([[0.0]], [1.0]), h.slope[None])]
        case fn.SparseGroupL2:
            parts = [atom.then(h.grouped), atom.then(h.entrywise)]
        case fn.Composed | fn.SemiOrthogonal:
            parts = [atom.then(h.term, entries(h.operator))]
        case fn.SeparableSum:
            parts = [atom.then(term, rows[block]) for term, block in h.blocks]
        case fn.TotalVariation if size > 1:
            parts = [atom.then(fn.L1(h.weight), rows[1:] - rows[:-1])]
        case fn.PairedHuber if size > h.first + 1:
            outer = fn.Huber(h.mu, h.weight) if h.mu else fn.L1(h.weight)
            parts = [atom.then(outer, (rows[1:] - rows[:-1])[h.first :: 2] / 2)]
        case fn.TotalVariation | fn.PairedHuber:
            pass
        case fn.HalfSpace:
            parts = [atom.then(fn.Box(high=h.offset), h.normal[None])]
        case fn.Affine:
            parts = [atom.then(fn.Box(0, 0), h._rows, -h._rows @ h._point)]
        case fn.LeastSquares if not (h._normal and h.A.shape[0] > 2 * size):  # else AᵀA is the smaller
            parts = [atom.then(fn.SquaredDistance(h.b), entries(h.A)), *_ridge(atom)]
        case fn.Logistic:
            loss = fn.Logistic(Linear.identity(len(h.labels)), np.ones(len(h.labels)))
            yield atom.then(loss, sp.diags_array(h.labels) @ entries(h.A))
            parts = _ridge(atom)
        case fn.L1 | fn.Huber | fn.GroupL2 if not np.any(h.weight):
            pass
        case fn.L1 if not np.all(h.weight):
            parts = [atom.then(fn.L1(h.weight[h.weight > 0]), rows[h.weight > 0])]
        case fn.GroupL2:
            yield _consecutive(atom)
        case _:
            yield atom
    for part in parts:
        yield from simplest(part)


def require_ours(term: fn.Term) -> None:
    """Tells at once, before any operator is probed, that a term holds code whose form is unknown."""
    if not is_ours(type(term)) or isinstance(term, fn.Function):
        raise NoConicForm(f"{term} has no conic form")
    for inner in [term.term] if isinstance(term, Derived) else getattr(term, "terms", ()):
        require_ours(inner)


def entries(operator: Linear) -> Any:
    """As a sparse matrix, without the rounding that an operator such as an FFT leaves in place of zeros."""
    if operator.explicit:
        matrix = operator.matrix
        count = matrix.nnz if sp.issparse(matrix) else np.count_nonzero(matrix)
        require_small(int(count), MOST_ENTRIES, f"nonzeros in {operator.name}")
        return sp.csr_array(matrix)
    if (matrix := probed(operator, MOST_ENTRIES)) is not None:
        return matrix
    require_small(operator.shape[0] * operator.shape[1], MOST_PROBED, f"entries of {operator.name}")
    rows, values, ends = [], [], [0]
    for column in operator.columns():
        rows.append(np.flatnonzero(np.abs(column) > 4 * EPSILON * np.abs(column).max()))
        values.append(column[rows[-1]])
        ends.append(ends[-1] + len(rows[-1]))
        require_small(ends[-1], MOST_ENTRIES, f"nonzeros or more in {operator.name}")
    return sp.csr_array(sp.csc_array((np.concatenate(values), np.concatenate(rows), ends), operator.shape))


def _ridge(atom: Atom) -> list[Atom]:
    return [atom.then(fn.SquaredDistance(np.zeros(atom.size), atom.term.ridge))] if atom.term.ridge else []


def _consecutive(atom: Atom) -> Atom:
    """A group norm whose groups follow one another, cover its argument and all have a weight."""
    h = atom.term
    weights = np.broadcast_to(h.weight, h.owners[-1] + 1)
    members, lengths = h.members[weights[h.owners] > 0], np.bincount(h.owners)[weights > 0]
    groups = np.split(np.arange(len(members)), np.cumsum(lengths)[:-1])
    term = fn.GroupL2(groups, weights[weights > 0])
    return replace(atom, term=term, matrix=atom.matrix[members], offset=atom.offset[members])
