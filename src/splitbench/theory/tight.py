"""Tight factors: the largest one-step ratio over a whole class of problems, in closed form.

On a pair of points an operator acts as multiplication by a complex number, and a class of operators is a
region of the plane bounded by circles centred on the real axis. docs/theory.md has the derivation.
"""

import math
from itertools import pairwise

from splitbench.theory.constants import Constants
from splitbench.theory.factors import (
    corner,
    douglas_rachford_factor,
    explicit_factor,
    reflect,
    reflection_factor,
)
from splitbench.tolerances import DATA_ROUNDING


def explicit_tight(c: Constants, tau: float) -> float | None:
    """The tight factor of Id − τ(∇f + ∇g). None wherever `explicit_factor` is.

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
    radius = tau * c.lipschitz_g / 2
    farthest = max(abs(1 - radius - tau * s) for s in (corner(c), c.lipschitz_f))
    return _snap(farthest + radius, bound)


def reflection_tight(c: Constants, tau: float, gamma: float = 1.0) -> float | None:
    """The tight factor of (1 − γ) Id + γ R_g R_f: γ = 1 is Peaceman–Rachford, γ = ½ Douglas–Rachford.

    None where the operator is no contraction. With f nonsmooth, g smooth and γ < 1 it is one,
    although `reflection_factor` has nothing to say there.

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
    vertices: list[complex] = [c.rho, c.lipschitz_f]
    if c.setting == "cocoercive" and c.alpha > 0:
        vertices.insert(1, corner(c))
    tight = max(worst_on_arc(c, tau, gamma, *ends)[0] for ends in pairwise(vertices))
    bound = douglas_rachford_factor(c, tau) if gamma == 0.5 else reflection_factor(c, tau, gamma)
    return _snap(tight, 1.0 if bound is None else bound)


def disc_of_g(c: Constants, tau: float) -> tuple[float, float]:
    """Centre and radius of the disc on the diameter [m(1/β), 1], in which R_g lies."""
    centre = 1 / (1 + tau * c.lipschitz_g)
    return centre, 1 - centre


def worst_on_arc(
    c: Constants, tau: float, gamma: float, first: complex, last: complex
) -> tuple[float, float]:
    """Maximise |1 − γ + γc₂z| + γr₂|z| over the arc from z = m(first) to z = m(last).

    Returns the maximum and its place λ in [0, 1], the share of the way that Re z has gone. Both squared
    moduli are affine in λ, so the sum of their roots is concave and has at most one stationary point.
    """
    centre, radius = disc_of_g(c, tau)
    ends = reflect(first, tau), reflect(last, tau)
    a0, a1 = (abs(1 - gamma + gamma * centre * z) ** 2 for z in ends)
    b0, b1 = (abs(gamma * radius * z) ** 2 for z in ends)
    da, db = a1 - a0, b1 - b0
    places = [0.0, 1.0]
    denominator = da * db * (da - db)
    if da * db < 0 and denominator != 0:
        places.append(min(max((db * db * a0 - da * da * b0) / denominator, 0.0), 1.0))
    return max((math.sqrt((1 - t) * a0 + t * a1) + math.sqrt((1 - t) * b0 + t * b1), t) for t in places)


def _snap(tight: float, bound: float) -> float:
    """Keep rounding from lifting a tight factor over a sharp bound. A larger excess stays visible."""
    return bound if bound < tight <= bound + DATA_ROUNDING else tight
