"""A sum has no order, but a method expects f + g + h(Kx), or f + h(Kx). These are the sum in those forms."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, Scalar, Vector
from splitbench.functions import Composed, Quadratic, SeparableSum, Term, Zero
from splitbench.linalg.operators import Linear
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting
from splitbench.model.summands import Sample, Summand


def regrouped(splitting: Splitting) -> list[Splitting]:
    """Those of the two forms that exist, and that the splitting does not have already.

    ordered: the smooth terms as f, one with a prox as g, and the others as h(Kx).
    stacked: one term with a prox as f, a quadratic if there is one, and all the others as h(Kx).
    """
    terms = splitting.terms
    if splitting.coupled:
        return []
    places = [i for i, term in enumerate(terms) if not term.is_zero]
    smooth = [i for i in places if terms[i].offers("gradient")]
    rough = sorted((i for i in places if i not in smooth), key=lambda i: not terms[i].offers("prox"))
    forms = {}
    if smooth:
        second = [i for i in rough[:1] if terms[i].offers("prox")]
        forms["ordered"] = [smooth, *filter(None, [second, rough[len(second) :]])] if rough else [smooth, []]
    proximable = [i for i in places if terms[i].offers("prox")]
    first = sorted(proximable, key=lambda i: (not isinstance(terms[i], Quadratic), -terms[i].convexity))[:1]
    forms["stacked"] = [first, [i for i in places if i not in first]]
    found, seen = list[Splitting](), [[[i] for i in range(len(terms))]]
    if len(terms) == 3 and splitting.outer_index == 1:
        seen.append([[0], [2], [1]])
    for name, groups in forms.items():
        if groups not in seen and all(_has_prox(terms[i]) for i in groups[-1]):
            found.append(Regrouped(name, splitting, groups))
            seen.append(groups)
    return found


def _has_prox(term: Term) -> bool:
    return Summand.of(term).outer.offers("prox")


class Regrouped(Splitting):
    """Each of its terms is a group of those of `origin`, which are given by their positions."""

    def __init__(self, name: str, origin: Splitting, groups: Sequence[Sequence[int]]) -> None:
        self.origin, self._groups = origin, groups
        size, members = origin.start.size, [[origin.terms[i] for i in group] for group in groups]
        terms = [
            (group or [Zero()])[0] if len(group) < 2 else _stack(group, size) if i else _Sum(group)
            for i, group in enumerate(members)
        ]
        super().__init__(name, *terms, start=origin.start, recover=origin.recover, scale=origin.scale)

    def solved(self, reference: Reference) -> Splitting:
        known = self.origin.solved(reference).solution
        assert known is not None
        extra: dict[str, Any] = {}
        if known.subgradients:
            sums = [sum((known.subgradients[i] for i in group), 0 * known.x) for group in self._groups]
            extra = {"subgradients": sums, "multiplier": self._multiplier(reference, known)}
        extra = {f"{self.name}.{key}": value for key, value in extra.items()}
        return super().solved(Reference(known.x, None, known.certificate or 0.0, bool(known.unique), extra))

    def _multiplier(self, reference: Reference, known: Solution) -> Array | None:
        """Of the last term, from those of its members."""
        found = []
        for i in self._groups[-1]:
            part = Summand.of(self.origin.terms[i])
            if part.operator is None:
                found.append(known.subgradients[i])
            elif part.outer.offers("gradient"):
                found.append(part.outer.gradient(part.image(known.x)))
            else:
                own = known.multiplier if i == self.origin.outer_index else None
                found.append(reference.extra.get(f"{self.origin.name}.multiplier.{i}", own))
        if not found or any(one is None for one in found):
            return None
        return np.concatenate(found) / (self.outer.gains if isinstance(self.outer, _Stack) else 1.0)


def origin_of(splitting: Splitting) -> Splitting:
    return splitting.origin if isinstance(splitting, Regrouped) else splitting


def by_origin(splitting: Splitting, notes: list[list[Sample]]) -> list[list[Sample]]:
    """What a method heard from the terms of a splitting, as the terms of its origin would have said it."""
    if not isinstance(splitting, Regrouped):
        return notes
    heard = [one for own in notes for one in own]
    heard += [part for one in heard if isinstance(one.term, _Stack) for part in one.term.taken_apart(one)]
    return [heard] * len(splitting.origin.terms)


class _Sum(Term):
    """Of smooth terms."""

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


class _Stack(Term):
    """Σ h_i(z_i/w_i), so that Σ h_i(K_i x) is this term at the stack of the w_i K_i x. With w_i = 1/‖K_i‖,
    one dual step suits every block, whatever the units of its K_i."""

    def __init__(self, parts: Sequence[Summand], sizes: Sequence[int]) -> None:
        self.inner = SeparableSum([part.outer for part in parts], sizes)
        self.size, self.has_domain, self.is_set = self.inner.size, self.inner.has_domain, self.inner.is_set
        self.is_gradient = self.inner.is_gradient
        self.is_cocoercive = all(getattr(part.outer, "is_cocoercive", True) for part in parts)
        self.weights = [1 / (part.norm or 1.0) for part in parts]
        self.gains = np.repeat(self.weights, sizes)

    @cached_property
    def _blocks(self) -> list[tuple[Term, slice, float]]:
        return [(*block, w) for block, w in zip(self.inner.blocks, self.weights, strict=True)]

    def value(self, z: Vector) -> Scalar:
        return self.inner.value(z / self.gains)

    def value_near(self, z: Vector, slack: Scalar) -> Scalar:
        return sum(term.value_near(z[block] / w, slack / w) for term, block, w in self._blocks)

    def prox(self, z: Vector, tau: Scalar) -> Vector:
        return np.concatenate([w * term.prox(z[block] / w, tau / w**2) for term, block, w in self._blocks])

    def offers(self, oracle: str) -> bool:
        return oracle in ("value", "prox") and self.inner.offers(oracle)

    def taken_apart(self, whole: Sample) -> list[Sample]:
        return [Sample(h, whole.point[rows] / w, w * whole.subgradient[rows]) for h, rows, w in self._blocks]


def _stack(terms: Sequence[Term], size: int) -> Composed:
    parts = [Summand.of(term) for term in terms]
    maps = [part.operator or Linear.identity(size) for part in parts]
    outer = _Stack(parts, [K.shape[0] for K in maps])
    if all(K.explicit for K in maps):
        rows: Any = sp.vstack([w * sp.csr_array(K.matrix) for K, w in zip(maps, outer.weights, strict=True)])
    else:
        rows = _Rows(maps, outer)
    return Composed(outer, Linear(rows, "the stacked operator", norm=len(maps) ** 0.5))


class _Rows:
    """The stack of maps of which some are known only through their products."""

    def __init__(self, maps: Sequence[Linear], outer: _Stack) -> None:
        self.maps, self.outer, self.shape = maps, outer, (outer.size, maps[0].shape[1])

    def matvec(self, x: Array) -> Array:
        return self.outer.gains * np.concatenate([K @ x for K in self.maps])

    def rmatvec(self, y: Array) -> Array:
        y = self.outer.gains * y
        blocks = zip(self.maps, self.outer.inner.blocks, strict=True)
        return np.sum([K.T @ y[rows] for K, (_, rows) in blocks], axis=0)
