"""How far a point is from solving a problem. No method has a say in it, and the problem's units cancel.

x is optimal when the terms have subgradients at x that sum to zero. The evidence is a subgradient of each
term, at x or near it. What is left of their sum, and how far from x they were taken, are both residuals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions import Box, Term
from splitbench.model.splitting import Splitting
from splitbench.model.subgradients import nearest, searched
from splitbench.model.summands import Sample, Summand
from splitbench.tolerances import ORACLE_ROUNDING

ERROR = 1e-7  # the relative error in x that is accepted where strong convexity bounds it
ROUGHLY = 1e-6  # and the residual that any one entry may then have
FAINT = 1e-3  # the residual's share of the weakest term's slope, which it would otherwise hide

Suggestions = Callable[[], list[list[Sample]]]  # by term; called only where they are needed


@dataclass
class Optimality:
    """The evidence on a point. A `base` below is a point to compare with: the start, or the origin."""

    splitting: Splitting
    point: Array
    subgradients: list[Array]  # of each term, in the variables of x
    gaps: list[tuple[Array, float]]  # the misses of where they were taken, each with the norm of its map
    samples: dict[int, Sample]  # of the nonsmooth terms, by position

    def residual(self, base: Array) -> float:
        """The worst of the relative residuals: of the sum, of each of its entries, and of the gaps."""
        return max(*self._imbalances(base), self._gap(base))

    def bounds_error(self, base: Array, error: float = ERROR) -> bool:
        """Whether strong convexity puts x this close to the solution, relative to the way from `base`."""
        convexity = 0.0 if self.splitting.coupled else sum(term.convexity for term in self.splitting.terms)
        close = convexity and norm(self._sum) <= error * convexity * norm(self.point - base)
        return bool(
            close and self._gap(base) <= error / 100 and self._imbalances(base)[1] <= max(ROUGHLY, error)
        )

    def heeds_every_term(self, share: float = FAINT) -> bool:
        """A term that is faint beside the others may yet decide the solution, as a tiny penalty does."""
        return all(norm(self._sum) <= share * slope for slope in self._slopes if slope)

    @property
    def is_rounding(self) -> bool:
        """Whether the residual is what rounding x would leave. A solution at 0 is rounded like the start."""
        start = self.splitting.start
        vanishes = norm(self.point) <= ORACLE_ROUNDING * norm(start)
        return self.residual(start if vanishes else 0 * start) <= ORACLE_ROUNDING

    @property
    def tidied(self) -> Array:
        """The point with the exact bounds and zeros of every prox, whichever the method applied last."""
        terms = self.splitting.terms
        direct = [
            one for i, one in self.samples.items() if one.term is terms[i] and not self.splitting.coupled
        ]
        point = next((one.point for one in direct if isinstance(one.term, Box)), self.point)
        for one in direct:
            point = np.where(one.point == 0, 0.0, point)
        for one in direct:
            point = one.term.prox(point, 1.0) if isinstance(one.term, Box) else point
        return point

    @property
    def objective(self) -> float:
        """With each nonsmooth term where its prox landed, so that its weight magnifies no rounding of x."""
        terms = enumerate(self.splitting.terms)
        taken = (self.samples.get(i) or Sample(term, self.point, self.point) for i, term in terms)
        return float(sum(one.term.value(one.point.copy()) for one in taken))

    @cached_property
    def _sum(self) -> Array:
        needless = all(term.is_set or term.is_zero for term in self.splitting.terms)  # 0 is normal to any set
        return 0 * self.point if needless else np.sum(self.subgradients, axis=0)

    @cached_property
    def _slopes(self) -> list[float]:
        """Of each term but the sets: at x, or on the way there."""
        start, slopes = self.splitting.start, []
        for term, subgradient in zip(self.splitting.terms, self.subgradients, strict=True):
            if term.is_set or self.splitting.coupled:
                continue
            slope = float(norm(subgradient))
            if term.offers("gradient"):
                slope = max(slope, *(norm(term.gradient(at)) for at in (start.copy(), 0 * start)))
            elif term.offers("value"):
                for base in (start, 0 * start):
                    rise = abs(term.value(base.copy()) - term.value(self.point.copy()))
                    slope = max(slope, _ratio(rise, norm(base - self.point))) if rise < np.inf else slope
            slopes.append(slope)
        return slopes

    def _gap(self, base: Array) -> float:
        length = norm(self.point - base)
        return max((_ratio(norm(gap), gain * length) for gap, gain in self.gaps), default=0.0)

    def _imbalances(self, base: Array) -> tuple[float, float]:
        """Of the sum, in norm and in its worst entry: a norm overlooks an unknown that has other units."""
        terms = self.splitting.terms[: 1 if self.splitting.coupled else None]
        curved = [term for term in terms if term.offers("gradient") and term.lipschitz]
        parts = self.subgradients + [term.gradient(base.copy()) for term in curved]
        size = max(map(norm, parts))
        if not curved:
            whole = _ratio(norm(self._sum), max(size, min(filter(None, self._slopes), default=0.0)))
            return whole, whole
        # Each entry is held to its own size, and to its change over a move that changes the whole by `size`.
        reach = size / sum(term.lipschitz for term in curved)
        here = _gradient(curved, self.point)
        changes = [_gradient(curved, self.point + reach * one) - here for one in _directions(base.size)]
        sizes = np.where(np.any(changes, axis=0), np.abs([*parts, *changes]).max(axis=0), size)
        worst = np.max(np.abs(self._sum) / sizes) if size else 0.0
        return _ratio(norm(self._sum), size), float(np.nan_to_num(worst, nan=np.inf))


def assess(splitting: Splitting, x: Array, suggestions: Suggestions) -> Optimality | None:
    """None where there is no evidence: a term has no oracle to give it, or a coupled one was never called."""
    if splitting.coupled:
        return _coupled(splitting, x, suggestions())
    smooth = [term for term in splitting.terms if term.offers("gradient")]
    parts = {i: Summand.of(term) for i, term in enumerate(splitting.terms) if not term.offers("gradient")}
    lipschitz, gradient = sum(term.lipschitz for term in smooth), _gradient(smooth, x)
    point = x
    if lipschitz and len(parts) <= 1 and all(_has_prox(part) for part in parts.values()):
        # One forward-backward step gives a point together with a subgradient of every term there.
        point = x - gradient / lipschitz
        samples = {i: part.sample(point, 1 / lipschitz) for i, part in parts.items()}
        point = next((one.point for one in samples.values()), point)
        gaps = [(point - x, 1.0)]
    else:
        notes = suggestions()
        found = [nearest(notes[i], part.outer, part.image(x)) for i, part in parts.items()]
        if None in found and all(part.outer.offers("prox") for part in parts.values()):
            found = [*searched([*parts.values()], found, x, gradient, _step(splitting, lipschitz))]
        found = [one or _any_subgradient(part, x) for one, part in zip(found, parts.values(), strict=True)]
        samples = {i: one for i, one in zip(parts, found, strict=True) if one}
        if len(samples) < len(parts):
            return None
        gaps = [(samples[i].point - part.image(x), part.norm) for i, part in parts.items()]
    subgradients = [
        parts[i].pull_back(samples[i].subgradient) if i in parts else term.gradient(point.copy())
        for i, term in enumerate(splitting.terms)
    ]
    return Optimality(splitting, point, subgradients, gaps, samples)


def _coupled(splitting: Splitting, x: Array, notes: list[list[Sample]]) -> Optimality | None:
    """f(x) + g(z) under Ax + Bz = c is solved when −Aᵀλ ∈ ∂f(x) and −Bᵀλ ∈ ∂g(z) for one λ."""
    (A, B, c), f = splitting.coupling, splitting.terms[0]
    first = Sample(f, x, f.gradient(x.copy())) if f.offers("gradient") else nearest(notes[0], f, x)
    usable = [one for one in notes[1] if B.scale or one.multiplier is not None]
    second = min(usable, key=lambda one: norm(A @ x + B @ one.point - c), default=None)
    if first is None or second is None:
        return None
    multiplier = -second.subgradient / B.scale if B.scale else second.multiplier
    gaps = [(first.point - x, 1.0), (A @ x + B @ second.point - c, A.norm)]
    return Optimality(splitting, x, [first.subgradient, A.T @ multiplier], gaps, {0: first, 1: second})


def _has_prox(part: Summand) -> bool:
    return part.operator is None and part.outer.offers("prox")


def _any_subgradient(part: Summand, x: Array) -> Sample | None:
    if not part.outer.offers("subgradient"):
        return None
    return Sample(part.outer, part.image(x), part.outer.subgradient(part.image(x).copy()))


def _step(splitting: Splitting, lipschitz: float) -> float:
    """In the problem's own units, where it has any."""
    convexity = sum(term.convexity for term in splitting.terms)
    return 1 / (lipschitz or convexity) if lipschitz or convexity else splitting.scale


def _gradient(terms: Sequence[Term], x: Array) -> Array:
    return sum((term.gradient(x.copy()) for term in terms), 0 * x)


@lru_cache(maxsize=2)
def _directions(size: int) -> Array:
    """Of about unit length. A few, since one may happen to leave an entry of the gradient unchanged."""
    return np.random.default_rng(0).standard_normal((3, size)) / np.sqrt(size)


def _ratio(residual: float, size: float) -> float:
    if not residual:
        return 0.0
    return float(residual / size) if 0 < size < np.inf and residual < np.inf else np.inf
