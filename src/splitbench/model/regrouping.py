"""Regroup a sum of terms into a form that the methods accept.

A sum has no order, but a method expects f + g + h(Kx), or f + h(Kx). We offer two forms:

    ordered:  f is the sum of the smooth terms, g is one term with a prox, and h(Kx) holds the others.
    stacked:  f is one term with a prox, and h(Kx) holds all the others.

Several summands become one h(Kx) by stacking their maps into K. Then h is the separable sum of their outer
terms, and so has a prox.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, Scalar, Vector
from splitbench.functions import Composed, Quadratic, SeparableSum, Term, Zero
from splitbench.linalg.operators import Linear
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting
from splitbench.model.summands import Sample, Summand

# For each term of a regrouped splitting, the positions of the original terms that it holds.
Groups = list[list[int]]


def regrouped(splitting: Splitting) -> list[Splitting]:
    """Return the ordered and the stacked form, where they exist and differ from the splitting itself."""
    if splitting.coupled:
        return []
    terms = splitting.terms
    known: list[Groups] = [[[i] for i in range(len(terms))]]
    if len(terms) == 3 and splitting.outer_index == 1:
        known.append([[0], [2], [1]])  # Methods already read f + h(Kx) + g in this order.

    forms: list[Splitting] = []
    for name, groups in (("ordered", _ordered_groups(terms)), ("stacked", _stacked_groups(terms))):
        if groups is None or groups in known:
            continue
        if all(Summand.of(terms[i]).outer.offers("prox") for i in groups[-1]):
            forms.append(Regrouped(name, splitting, groups))
            known.append(groups)
    return forms


def _ordered_groups(terms: Sequence[Term]) -> Groups | None:
    """Return the groups of the ordered form, or None if no term is smooth."""
    nonzero = [i for i, term in enumerate(terms) if not term.is_zero]
    smooth = [i for i in nonzero if terms[i].offers("gradient")]
    if not smooth:
        return None
    with_prox = [i for i in nonzero if i not in smooth and terms[i].offers("prox")]
    without_prox = [i for i in nonzero if i not in smooth and i not in with_prox]
    g = with_prox[:1]
    h = with_prox[1:] + without_prox
    if g and h:
        return [smooth, g, h]
    return [smooth, g or h]


def _stacked_groups(terms: Sequence[Term]) -> Groups:
    """Return the groups of the stacked form. As f we prefer a quadratic, then the most strongly convex."""
    nonzero = [i for i, term in enumerate(terms) if not term.is_zero]
    with_prox = [i for i in nonzero if terms[i].offers("prox")]
    with_prox.sort(key=lambda i: (not isinstance(terms[i], Quadratic), -terms[i].convexity))
    f = with_prox[:1]
    return [f, [i for i in nonzero if i not in f]]


class Regrouped(Splitting):
    """A splitting of which each term is a group of the terms of another one, its `origin`."""

    def __init__(self, name: str, origin: Splitting, groups: Groups) -> None:
        self.origin = origin
        self._groups = groups
        terms: list[Term] = []
        for position, group in enumerate(groups):
            members = [origin.terms[i] for i in group]
            if not members:
                terms.append(Zero())
            elif len(members) == 1:
                terms.append(members[0])
            elif position == 0:
                terms.append(_Sum(members))
            else:
                terms.append(_stack(members, origin.start.size))
        super().__init__(name, *terms, start=origin.start, recover=origin.recover, scale=origin.scale)

    def solved(self, reference: Reference) -> Splitting:
        """Return a copy that knows its solution, which is derived from the solution of the origin."""
        solution = self.origin.solved(reference).solution
        assert solution is not None
        extra: dict[str, Any] = {}
        if solution.subgradients:
            sums = [sum((solution.subgradients[i] for i in group), 0 * solution.x) for group in self._groups]
            extra[f"{self.name}.subgradients"] = sums
            extra[f"{self.name}.multiplier"] = self._multiplier(reference, solution)
        own = Reference(solution.x, None, solution.certificate or 0.0, bool(solution.unique), extra)
        return super().solved(own)

    def _multiplier(self, reference: Reference, solution: Solution) -> Array | None:
        """Return the multiplier of the last term, or None unless that of each of its members is known."""
        blocks = []
        for i in self._groups[-1]:
            block = self._member_multiplier(i, reference, solution)
            if block is None:
                return None
            blocks.append(block)
        if not blocks:
            return None
        if isinstance(self.outer, _Stack):
            return np.concatenate(blocks) / self.outer.row_weights
        return np.concatenate(blocks)

    def _member_multiplier(self, i: int, reference: Reference, solution: Solution) -> Array | None:
        """Return the y ∈ ∂h(Kx*) of the origin's term i."""
        summand = Summand.of(self.origin.terms[i])
        if summand.operator is None:
            return solution.subgradients[i]
        if summand.smooth:
            return summand.outer.gradient(summand.image(solution.x))
        fallback = solution.multiplier if i == self.origin.outer_index else None
        return reference.extra.get(f"{self.origin.name}.multiplier.{i}", fallback)


def origin_of(splitting: Splitting) -> Splitting:
    """Return the splitting with its terms as they were given."""
    if isinstance(splitting, Regrouped):
        return splitting.origin
    return splitting


def samples_of_origin(splitting: Splitting, samples: list[list[Sample]]) -> list[list[Sample]]:
    """Turn the samples of each term of a splitting into samples for each term of its origin.

    Every term of the origin gets the whole list, from which `subgradients.nearest` picks that term's own.
    """
    if not isinstance(splitting, Regrouped):
        return samples
    pooled = [sample for of_term in samples for sample in of_term]
    unstacked = []
    for sample in pooled:
        if isinstance(sample.term, _Stack):
            unstacked += sample.term.split_sample(sample)
    return [pooled + unstacked] * len(splitting.origin.terms)


class _Sum(Term):
    """The sum of smooth terms."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = tuple(terms)
        self.lipschitz = sum(term.lipschitz for term in terms)
        self.convexity = sum(term.convexity for term in terms)
        self.is_gradient = all(term.is_gradient for term in terms)
        self.is_cocoercive = all(getattr(term, "is_cocoercive", True) for term in terms)

    def value(self, x: Vector) -> Scalar:
        return sum(term.value(x) for term in self.terms)

    def gradient(self, x: Vector) -> Vector:
        return sum(term.gradient(x) for term in self.terms)

    def offers(self, oracle: str) -> bool:
        return oracle != "prox" and all(term.offers(oracle) for term in self.terms)


class _Block(NamedTuple):
    """One outer term of a stack, the rows on which it acts, and the weight of those rows."""

    term: Term
    rows: slice
    weight: float


class _Stack(Term):
    """The term Σ hᵢ(zᵢ/wᵢ). At the stack z of the wᵢKᵢx, it equals Σ hᵢ(Kᵢx).

    With the weights wᵢ = 1/‖Kᵢ‖, one dual step suits every block, whatever the units of its Kᵢ.
    """

    def __init__(self, summands: Sequence[Summand], sizes: Sequence[int]) -> None:
        self.inner = SeparableSum([summand.outer for summand in summands], sizes)
        self.size = self.inner.size
        self.has_domain = self.inner.has_domain
        self.is_set = self.inner.is_set
        self.is_gradient = self.inner.is_gradient
        self.is_cocoercive = all(getattr(summand.outer, "is_cocoercive", True) for summand in summands)
        self.weights = [1 / (summand.norm or 1.0) for summand in summands]
        self.row_weights = np.repeat(self.weights, sizes)

    @cached_property
    def _blocks(self) -> list[_Block]:
        pairs = zip(self.inner.blocks, self.weights, strict=True)
        return [_Block(term, rows, weight) for (term, rows), weight in pairs]

    def value(self, z: Vector) -> Scalar:
        return self.inner.value(z / self.row_weights)

    def value_near(self, z: Vector, slack: Scalar) -> Scalar:
        return sum(h.value_near(z[rows] / w, slack / w) for h, rows, w in self._blocks)

    def prox(self, z: Vector, tau: Scalar) -> Vector:
        return np.concatenate([w * h.prox(z[rows] / w, tau / w**2) for h, rows, w in self._blocks])

    def offers(self, oracle: str) -> bool:
        return oracle in ("value", "prox") and self.inner.offers(oracle)

    def split_sample(self, whole: Sample) -> list[Sample]:
        """Turn a sample of the stack into one sample of each hᵢ."""
        return [Sample(h, whole.point[rows] / w, w * whole.subgradient[rows]) for h, rows, w in self._blocks]


class _StackedProducts:
    """The stack of the wᵢKᵢ, when some Kᵢ are known only through their products."""

    def __init__(self, maps: Sequence[Linear], outer: _Stack) -> None:
        self.maps = maps
        self.outer = outer
        self.shape = (outer.size, maps[0].shape[1])

    def matvec(self, x: Array) -> Array:
        return self.outer.row_weights * np.concatenate([K @ x for K in self.maps])

    def rmatvec(self, y: Array) -> Array:
        weighted = self.outer.row_weights * y
        blocks = zip(self.maps, self.outer.inner.blocks, strict=True)
        return np.sum([K.T @ weighted[rows] for K, (_, rows) in blocks], axis=0)


def _stack(terms: Sequence[Term], size: int) -> Composed:
    """Write the sum of these terms, each a function of `size` unknowns, as one h(Kx)."""
    summands = [Summand.of(term) for term in terms]
    maps = [summand.operator or Linear.identity(size) for summand in summands]
    outer = _Stack(summands, [K.shape[0] for K in maps])
    stacked: Any
    if all(K.explicit for K in maps):
        stacked = sp.vstack([w * sp.csr_array(K.matrix) for K, w in zip(maps, outer.weights, strict=True)])
    else:
        stacked = _StackedProducts(maps, outer)
    # Each weighted block has a norm of at most 1, so m blocks together have at most √m.
    return Composed(outer, Linear(stacked, "the stacked operator", norm=len(maps) ** 0.5))
