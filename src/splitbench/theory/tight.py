"""Tight factors: the largest one-step ratio over a whole class of problems, in closed form.

Between two points, an operator acts as multiplication by a complex number s. A class of operators is then a
region of the plane, its scaled relative graph (Ryu, Hannah and Yin, Mathematical Programming 194, 2022).
Here each region is bounded by arcs of circles that are centred on the real axis.

The reflection R_f acts as z = m(s) = (1 − τs)/(1 + τs), and R_g as any point of a disc with a real centre c
and the radius r = 1 − c. The worst point of that disc gives the relaxed reflection the ratio

    |1 − γ + γcz| + γr|z|.

This is convex in z, so its maximum lies on one of the arcs that bound the region of f. docs/theory.md has the
derivation.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from splitbench.theory.constants import Constants
from splitbench.theory.factors import (
    corner,
    douglas_rachford_factor,
    explicit_factor,
    reflect,
    reflection_factor,
)
from splitbench.tolerances import DATA_ROUNDING


class Disc(NamedTuple):
    """A disc of the complex plane, centred on the real axis."""

    centre: float
    radius: float


class ArcPoint(NamedTuple):
    """The ratio at a point of an arc. Its `position` in [0, 1] is the share of the way that Re z has gone."""

    ratio: float
    position: float


def explicit_tight(c: Constants, tau: float) -> float | None:
    """Return the tight factor of Id − τ(∇f + ∇g), or None wherever `explicit_factor` is None.

    In the smooth setting the published factor is tight already.

    Args:
        c: the constants.
        tau: the step.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.explicit_tight(c, 0.5), 6)
        0.995
    """
    bound = explicit_factor(c, tau)
    if bound is None or c.setting == "smooth":
        return bound
    # τ∇g fills the disc on [0, τ/β]. We add its radius to the greatest distance from its centre.
    radius = tau * c.lipschitz_g / 2
    farthest = max(abs(1 - radius - tau * s) for s in (corner(c), c.lipschitz_f))
    return _capped_at_bound(farthest + radius, bound)


def reflection_tight(c: Constants, tau: float, gamma: float = 1.0) -> float | None:
    """Return the tight factor of (1 − γ) Id + γ R_g R_f, or None if that is not a contraction.

    γ = 1 is Peaceman–Rachford, and γ = ½ is Douglas–Rachford. With a nonsmooth f, a smooth g and γ < 1, the
    operator is a contraction although `reflection_factor` gives None.

    Args:
        c: the constants.
        tau: the step.
        gamma: the relaxation γ.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.reflection_tight(c, 14.0949, gamma=0.5), 6)
        0.878042
    """
    if not (c.rho > 0 and 0 < tau < math.inf and 0 < gamma <= 1):
        return None
    if c.alpha == 0 and (c.beta == 0 or gamma == 1):
        return None

    # The upper boundary of the region of f runs from ρ to 1/α. In the cocoercive setting it has a corner.
    vertices: list[complex] = [c.rho, c.lipschitz_f]
    if c.setting == "cocoercive" and c.alpha > 0:
        vertices.insert(1, corner(c))
    tight = max(worst_on_arc(c, tau, gamma, first, last).ratio for first, last in pairwise(vertices))

    bound = douglas_rachford_factor(c, tau) if gamma == 0.5 else reflection_factor(c, tau, gamma)
    if bound is None:
        bound = 1.0
    return _capped_at_bound(tight, bound)


def disc_of_g(c: Constants, tau: float) -> Disc:
    """Return the disc in which R_g lies. Its diameter is [m(1/β), 1]."""
    centre = 1 / (1 + tau * c.lipschitz_g)
    return Disc(centre, 1 - centre)


def worst_on_arc(c: Constants, tau: float, gamma: float, first: complex, last: complex) -> ArcPoint:
    """Maximise |1 − γ + γcz| + γr|z| over the arc from z = m(first) to z = m(last).

    The squares a and b of the two summands are affine in the position. So √a + √b is concave, and its
    maximum is at an end or at its one stationary point.
    """
    disc = disc_of_g(c, tau)

    def squares_at(z: complex) -> tuple[float, float]:
        return abs(1 - gamma + gamma * disc.centre * z) ** 2, abs(gamma * disc.radius * z) ** 2

    a0, b0 = squares_at(reflect(first, tau))
    a1, b1 = squares_at(reflect(last, tau))
    da = a1 - a0
    db = b1 - b0

    positions = [0.0, 1.0]
    denominator = da * db * (da - db)
    if da * db < 0 and denominator != 0:
        stationary = (db * db * a0 - da * da * b0) / denominator
        positions.append(min(max(stationary, 0.0), 1.0))

    def point_at(t: float) -> ArcPoint:
        return ArcPoint(math.sqrt((1 - t) * a0 + t * a1) + math.sqrt((1 - t) * b0 + t * b1), t)

    return max(map(point_at, positions))


def _capped_at_bound(tight: float, bound: float) -> float:
    """Keep rounding from lifting a tight factor over a sharp bound. A larger excess is left visible."""
    if bound < tight <= bound + DATA_ROUNDING:
        return bound
    return tight
