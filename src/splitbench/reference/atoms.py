"""Take a term apart into atoms, each of the form weight · h(Mx + offset) with a simple h.

`Summand.of` separates only the outermost map of a term, because a method needs the prox of all the rest. A
conic program or a Newton step needs more: here every rule of the calculus is undone, and every map is written
out as a sparse matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench import functions as fn
from splitbench.arrays import Array, is_ours, probe_rng
from splitbench.functions.term import Derived
from splitbench.linalg.operators import Linear
from splitbench.reference.errors import NoConicForm
from splitbench.reference.matrices import sparse_matrix

# The steps of the power method for the norm of a matrix. That norm only sets a scale, so it may be rough.
POWER_STEPS = 10
# The terms that are a sum of functions of single entries.
ENTRYWISE = (fn.L1, fn.Huber, fn.Box, fn.Support, fn.Hinge, fn.KullbackLeibler, fn.LogBarrier, fn.Logistic)


@dataclass(frozen=True, eq=False)
class Atom:
    """The function x ↦ weight · term(matrix @ x + offset).

    Its multiplier is a subgradient of weight · term at the image of x.
    """

    term: Any
    matrix: Any
    offset: Array
    weight: float = 1.0

    @staticmethod
    def of(term: fn.Term, size: int) -> "Atom":
        """Return the term itself, as a function of `size` unknowns."""
        return Atom(term, sp.eye_array(size, format="csr"), np.zeros(size))

    @staticmethod
    def zero(size: int) -> "Atom":
        """Return the zero function, as a box without bounds. It stands in for an empty sum of atoms."""
        return Atom.of(fn.Box(), size)

    @property
    def size(self) -> int:
        """The number of entries in the term's argument."""
        return len(self.offset)

    @cached_property
    def smooth(self) -> bool:
        return bool(self.term.offers("gradient"))

    @cached_property
    def blocks(self) -> Any:
        """The number of the block of each entry of the argument. The term is a sum over its blocks.

        A quadratic counts as entrywise, because its Hessian is known and need not be found block by block.
        """
        if isinstance(self.term, fn.GroupL2):
            return self.term.owners
        if isinstance(self.term, (*ENTRYWISE, fn.Quadratic)):
            return np.arange(self.size)
        return np.zeros(self.size, int)

    @cached_property
    def norm(self) -> float:
        """A rough estimate of the spectral norm of the matrix."""
        probe = probe_rng().standard_normal(self.matrix.shape[1])
        for _ in range(POWER_STEPS):
            probe = probe / (np.abs(probe).max() or 1.0)
            probe = self.matrix.T @ (self.matrix @ probe)
        return float(np.abs(probe).max() ** 0.5)

    def image(self, x: Array) -> Array:
        """Return the term's argument at x."""
        return self.matrix @ x + self.offset

    def pull_back(self, y: Array) -> Array:
        """Turn a multiplier into a subgradient with respect to x."""
        return self.matrix.T @ y

    def gradient(self, z: Array) -> Array:
        """Return the gradient of weight · term at its argument z."""
        return self.weight * self.term.gradient(z)

    def prox(self, v: Array, step: Any) -> Array:
        """Return the prox of weight · term. `step` is one number, or an array with one for each block."""
        if np.size(step) == 1:
            step = np.ravel(step)[0]
        return self.term.prox(v, self.weight * step)

    def with_term(self, term: fn.Term, matrix: Any = None, shift: Any = 0.0, weight: float = 1.0) -> "Atom":
        """Return this atom with its term replaced by z ↦ weight · term(matrix @ z + shift)."""
        if matrix is None:
            return Atom(term, self.matrix, self.offset + shift, self.weight * weight)
        matrix = sp.csr_array(matrix)
        return Atom(term, matrix @ self.matrix, matrix @ self.offset + shift, self.weight * weight)


def decompose(atom: Atom) -> Iterator[Atom]:
    """Yield simple atoms that add up to this one, except for a constant.

    We match exact types. A subclass stays whole, since it may have overridden anything.
    """
    h = atom.term
    size = atom.size
    identity = sp.eye_array(size, format="csr")
    parts: list[Atom] = []  # These are decomposed further.
    match type(h):
        case fn.Zero:
            pass
        case fn.Scaled:
            parts = [atom.with_term(h.term, weight=h.weight)]
        case fn.Translated:
            parts = [atom.with_term(h.term, shift=-h.shift)]
        case fn.PlusSquaredDistance:
            parts = [atom.with_term(h.term), atom.with_term(fn.SquaredDistance(h.center, h.weight))]
        case fn.PlusLinear:
            linear = atom.with_term(fn.Quadratic([[0.0]], [1.0]), h.slope[None])
            parts = [atom.with_term(h.term), linear]
        case fn.SparseGroupL2:
            parts = [atom.with_term(h.grouped), atom.with_term(h.entrywise)]
        case fn.Composed | fn.SemiOrthogonal:
            parts = [atom.with_term(h.term, sparse_matrix(h.operator))]
        case fn.SeparableSum:
            parts = [atom.with_term(term, identity[rows]) for term, rows in h.blocks]
        case fn.TotalVariation if size > 1:
            parts = [atom.with_term(fn.L1(h.weight), identity[1:] - identity[:-1])]
        case fn.PairedHuber if size > h.first + 1:
            outer = fn.Huber(h.mu, h.weight) if h.mu else fn.L1(h.weight)
            differences = identity[1:] - identity[:-1]
            parts = [atom.with_term(outer, differences[h.first :: 2] / 2)]
        case fn.TotalVariation | fn.PairedHuber:
            pass  # There are too few entries for any difference.
        case fn.HalfSpace:
            parts = [atom.with_term(fn.Box(high=h.offset), h.normal[None])]
        case fn.Affine:
            parts = [atom.with_term(fn.Box(0, 0), h._normals, -h._levels)]
        case fn.LeastSquares if not (h._normal and h.A.shape[0] > 2 * size):
            # A tall A is left inside its quadratic, since AᵀA is then the smaller matrix.
            parts = [atom.with_term(fn.SquaredDistance(h.b), sparse_matrix(h.A)), *_ridge(atom)]
        case fn.Logistic:
            samples = len(h.labels)
            loss_of_margins = fn.Logistic(Linear.identity(samples), np.ones(samples))
            yield atom.with_term(loss_of_margins, sp.diags_array(h.labels) @ sparse_matrix(h.A))
            parts = _ridge(atom)
        case fn.L1 | fn.Huber | fn.GroupL2 if not np.any(h.weight):
            pass
        case fn.L1 if not np.all(h.weight):
            penalised = h.weight > 0
            parts = [atom.with_term(fn.L1(h.weight[penalised]), identity[penalised])]
        case fn.GroupL2:
            yield _with_consecutive_groups(atom)
        case _:
            yield atom
    for part in parts:
        yield from decompose(part)


def require_ours(term: fn.Term) -> None:
    """Raise `NoConicForm` if the term holds a user's code. This is cheap, as it probes no operator."""
    if not is_ours(type(term)) or isinstance(term, fn.Function):
        raise NoConicForm(f"{term} has no conic form")
    inner_terms = [term.term] if isinstance(term, Derived) else getattr(term, "terms", ())
    for inner in inner_terms:
        require_ours(inner)


def _ridge(atom: Atom) -> list[Atom]:
    """Return the ridge penalty of a loss as an atom, if it has one."""
    if not atom.term.ridge:
        return []
    return [atom.with_term(fn.SquaredDistance(np.zeros(atom.size), atom.term.ridge))]


def _with_consecutive_groups(atom: Atom) -> Atom:
    """Rewrite a group norm so that its groups follow one another, cover its argument and have weights."""
    h = atom.term
    weights = np.broadcast_to(h.weight, h.owners[-1] + 1)
    members = h.members[weights[h.owners] > 0]
    group_sizes = np.bincount(h.owners)[weights > 0]
    groups = np.split(np.arange(len(members)), np.cumsum(group_sizes)[:-1])
    term = fn.GroupL2(groups, weights[weights > 0])
    return replace(atom, term=term, matrix=atom.matrix[members], offset=atom.offset[members])
