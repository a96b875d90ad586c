"""Choose where to probe a term.

No scale is assumed. A few iterations show where the solution lies and how large it is. The probes are then
drawn around that point and around 0, at radii that span several orders of magnitude.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, norm, probe_rng
from splitbench.functions.term import VANISHING
from splitbench.validation.oracles import is_finite
from splitbench.validation.summands import TermSum

# A move this many times as long as the first is taken to show that the iteration diverges.
DIVERGENCE_FACTOR = 10

# The start and 0 each get a region if their lengths differ by this factor.
DISTINCT_SCALES = 100

# A smooth term changes by its own size over a distance of about √(|h|/L). A region is at least this share of
# that distance, since in a smaller one the value is nearly constant.
LEAST_VALUE_LENGTH = 1e-3


class Effort(NamedTuple):
    """How many probes to make. Radii are multiples of a region's length.

    Attributes:
        radii: the radii at which values and gradients are probed, the smallest first.
        prox_radii: those at which a prox is probed.
        points: the number of points for each radius and centre.
        directions: the dimension of the Krylov space in which extreme curvature is sought.
        scouting: the iterations that locate the region.
        iterations: the iterations that look for a better or a second solution.
    """

    radii: tuple[float, ...]
    prox_radii: tuple[float, ...]
    points: int
    directions: int
    scouting: int
    iterations: int


QUICK = Effort(
    radii=(1e-4, 1e-2, 1.0, 10.0),
    prox_radii=(0.03, 1.0, 10.0),
    points=2,
    directions=30,
    scouting=10,
    iterations=1000,
)
THOROUGH = Effort(
    radii=(1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3),
    prox_radii=(1e-3, 0.03, 0.3, 1.0, 3.0, 100.0),
    points=4,
    directions=400,
    scouting=200,
    iterations=5000,
)


class ProbeGroup(NamedTuple):
    """Points that were drawn at one radius around one centre."""

    radius: float
    points: list[Array]


def _identity(x: Array) -> Array:
    return x


@dataclass(frozen=True)
class Region:
    """The place and the scale at which a term is probed.

    The points lie in the domains of the other terms, because a constant need hold only there. The gradient of
    a Poisson likelihood, for example, is Lipschitz only under a sign constraint.

    Attributes:
        anchor: a point near the solution.
        length: a typical distance.
        step: a typical step.
        effort: how many probes to make.
        groups: for each radius, a group around 0 and then one around the anchor.
        allowed: a function that moves a point into the domains of the terms.
    """

    anchor: Array
    length: float
    step: float
    effort: Effort
    groups: list[ProbeGroup]
    allowed: Callable[[Array], Array] = _identity

    @property
    def central(self) -> list[Array]:
        """The points at radius 1."""
        return [x for group in self.groups if group.radius == 1 for x in group.points]

    def offset(self, rng: np.random.Generator, radius: float) -> Array:
        """Draw a displacement of about `radius` lengths."""
        return _random_vector(rng, self.anchor.size, radius * self.length)

    def mapped(self, affine_map: Callable[[Array], Array], step: float | None = None) -> "Region":
        """Return the image of the region under an affine map. By default the step scales as length²."""
        anchor = affine_map(self.anchor)
        neighbour = affine_map(self.anchor + self.offset(probe_rng(), 1.0))
        length = max(norm(neighbour - anchor), norm(anchor)) or self.length
        groups = [ProbeGroup(radius, [affine_map(x) for x in points]) for radius, points in self.groups]
        step = step or self.step * (length / self.length) ** 2
        return replace(self, anchor=anchor, length=length, step=step, groups=groups, allowed=_identity)


def regions(total: TermSum, start: Array, effort: Effort) -> Iterator[Region]:
    """Yield the region that is reached from the start, and that reached from 0 if its scale is different."""
    anchor, length = _locate(total, start, effort)
    yield _region_around(total, anchor, length or 1.0, effort)
    if start.any():
        other_anchor, other_length = _locate(total, 0 * start, effort)
        if other_length and not 1 / DISTINCT_SCALES < length / other_length < DISTINCT_SCALES:
            yield _region_around(total, other_anchor, other_length, effort)


def _locate(total: TermSum, x: Array, effort: Effort) -> tuple[Array, float]:
    """Iterate from x, and return the point reached with the largest of the lengths that the terms suggest."""
    lengths = [norm(x)]
    if total.lipschitz > 0:
        for summand in total.smooth:
            lengths.append(norm(summand.gradient(x)) / total.lipschitz)
            lengths.append(LEAST_VALUE_LENGTH * np.sqrt(abs(summand.value(x)) / total.lipschitz))

    first_move = 0.0
    for next_x, move in islice(total.iterates(x), effort.scouting):
        first_move = first_move or move
        if move > DIVERGENCE_FACTOR * first_move:
            break
        x = next_x
    lengths.append(norm(x))
    return x, float(max(filter(is_finite, lengths), default=0.0))


def _region_around(total: TermSum, anchor: Array, length: float, effort: Effort) -> Region:
    def into_domains(x: Array) -> Array:
        for summand in total.nonsmooth:
            if summand.operator is None:
                projection = summand.oracles["prox"](x, VANISHING * total.step)
                if is_finite(projection):
                    x = projection
        return x

    rng = probe_rng()
    groups = []
    for radius in effort.radii:
        for centre in (0 * anchor, anchor):
            offsets = [_random_vector(rng, anchor.size, radius * length) for _ in range(effort.points)]
            groups.append(ProbeGroup(radius, [into_domains(centre + offset) for offset in offsets]))
    return Region(anchor, length, total.step, effort, groups, into_domains)


def _random_vector(rng: np.random.Generator, size: int, length: float) -> Array:
    """Draw a vector of about this length. In one dimension, an exact length would leave only two choices."""
    return length / np.sqrt(size) * rng.standard_normal(size)
