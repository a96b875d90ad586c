"""Where to probe a term. No scale is assumed: a few iterations show where the problem lives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, norm, probe_rng
from splitbench.functions.term import VANISHING
from splitbench.validation.oracles import is_finite
from splitbench.validation.summands import TermSum

BLOW_UP = 10  # a move this many times the first shows that the iteration diverges
APART = 100  # a start whose region is this many times larger or smaller than that of 0 gets its own
FAINT = 1e-3  # the share of a smooth term's own length below which its value is mostly a constant


class Effort(NamedTuple):
    """How hard to look. Radii are shares of a region's length."""

    radii: tuple[float, ...]  # for values and gradients
    prox_radii: tuple[float, ...]
    points: int  # for each radius and centre
    directions: int  # in the search for extreme curvature
    scouting: int  # iterations to find the region
    iterations: int  # in the search for a better or another solution


QUICK = Effort((1e-4, 1e-2, 1.0, 10.0), (0.03, 1.0, 10.0), 2, 30, 10, 1000)
THOROUGH = Effort(
    (1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3), (1e-3, 0.03, 0.3, 1.0, 3.0, 100.0), 4, 400, 200, 5000
)


def _unmoved(x: Array) -> Array:
    return x


@dataclass(frozen=True)
class Region:
    """A point near the solution, a typical length and step, and groups of points that the other terms allow.

    A constant need hold only at such points, as that of a likelihood does under a sign constraint.
    """

    anchor: Array
    length: float
    step: float
    effort: Effort
    groups: list[tuple[float, list[Array]]]  # each with its radius
    allowed: Callable[[Array], Array] = _unmoved  # a nearby point that they allow

    @property
    def central(self) -> list[Array]:
        return [x for radius, points in self.groups if radius == 1 for x in points]

    def offset(self, rng: np.random.Generator, radius: float) -> Array:
        return _random(rng, self.anchor.size, radius * self.length)

    def through(self, argument: Callable[[Array], Array], step: float | None = None) -> "Region":
        """As a term sees it that is applied to this affine function of x."""
        anchor, far = argument(self.anchor), self.offset(probe_rng(), 1.0)
        length = max(norm(argument(self.anchor + far) - anchor), norm(anchor)) or self.length
        groups = [(radius, [argument(x) for x in points]) for radius, points in self.groups]
        step = step or self.step * (length / self.length) ** 2
        return replace(self, anchor=anchor, length=length, step=step, groups=groups, allowed=_unmoved)


def regions(total: TermSum, start: Array, effort: Effort) -> Iterator[Region]:
    """That of the start, and that of 0 if its scale is another."""
    found = [_scouted(total, x, effort) for x in ([start, 0 * start] if start.any() else [start])]
    (anchor, length), (_, other) = found[0], found[-1]
    yield _around(total, anchor, length or 1.0, effort)
    if other and not 1 / APART < length / other < APART:
        yield _around(total, *found[-1], effort)


def _scouted(total: TermSum, x: Array, effort: Effort) -> tuple[Array, float]:
    lengths, first = [norm(x)], None
    for one in total.smooth if total.lipschitz > 0 else ():
        lengths.append(norm(one.gradient(x)) / total.lipschitz)
        if "value" in one.oracles:
            lengths.append(FAINT * np.sqrt(abs(one.oracles["value"](one.argument(x))[0]) / total.lipschitz))
    for following, move in islice(total.iterates(x), effort.scouting):
        if move > BLOW_UP * (first := first or move):
            break
        x = following
    return x, float(max(filter(is_finite, [*lengths, norm(x)]), default=0.0))


def _around(total: TermSum, anchor: Array, length: float, effort: Effort) -> Region:
    def allowed(x: Array) -> Array:
        for one in (one for one in total.nonsmooth if not one.operator):
            nearest = one.oracles["prox"](x, VANISHING * total.step)
            x = nearest if is_finite(nearest) else x
        return x

    rng = probe_rng()
    groups = [
        (radius, [allowed(centre + _random(rng, anchor.size, radius * length)) for _ in range(effort.points)])
        for radius in effort.radii
        for centre in (0 * anchor, anchor)
    ]
    return Region(anchor, length, total.step, effort, groups, allowed)


def _random(rng: np.random.Generator, size: int, length: float) -> Array:
    """Of about this length. In one dimension, an exact length would leave only two points."""
    return length / np.sqrt(size) * rng.standard_normal(size)
