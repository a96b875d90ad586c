"""Problems in the plane on which one iteration attains the tight factor, in the smooth setting.

Both terms are quadratics. f has its two extreme curvatures along the axes, and g is flat in one direction and
as curved as it may be across it. So a witness is fixed by two unit vectors: that direction, and the start.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from splitbench.errors import InputError, unknown
from splitbench.theory.constants import Constants
from splitbench.theory.factors import backward_forward_factor, forward_backward_factor, reflect
from splitbench.theory.tight import disc_of_g, explicit_tight, reflection_tight, worst_on_arc

Array = NDArray[np.float64]

# The tight factor of each operator, as a function of the constants, the step and the relaxation.
_TIGHT_FACTORS = {
    "explicit": lambda c, tau, _: explicit_tight(c, tau),
    "forward_backward": lambda c, tau, _: forward_backward_factor(c, tau),
    "backward_forward": lambda c, tau, _: backward_forward_factor(c, tau),
    "reflection": reflection_tight,
}


@dataclass(frozen=True, eq=False)
class Witness:
    """A worst-case problem f = ½xᵀ(f_hessian)x and g = ½xᵀ(g_hessian)x, whose solution and fixed point are 0.

    Attributes:
        f_hessian: the Hessian of f.
        f_line: if α = 0, f also includes the indicator of the line along this vector. Otherwise it is None.
        g_hessian: the Hessian of g, or None if β = 0.
        g_line: if β = 0, g is the indicator of the line along this unit vector. Otherwise it is None.
        start: the unit vector at which the governing sequence starts.
        ratio: the distance from 0 after one iteration from `start`.

    Examples:
        >>> from splitbench import theory
        >>> worst = theory.witness("reflection", theory.Constants(alpha=1, beta=1, rho=0.01), 10.0)
        >>> worst.f_hessian.diagonal()
        array([0.01, 1.  ])
    """

    f_hessian: Array
    f_line: Array | None
    g_hessian: Array | None
    g_line: Array | None
    start: Array
    ratio: float


def witness(operator: str, c: Constants, tau: float, gamma: float = 1.0) -> Witness:
    """Build a problem in the plane with the constants `c`, on which one iteration attains the tight factor.

    The Hessian of f is diag(ρ, 1/α). That of g has the eigenvalue 0 along a flat direction, and 1/β across
    it. For "reflection", the start is y = (√(1 − λ), √λ) at the maximising λ, and the flat direction bisects
    R_f y and (1 − γ)y + γc₂R_f y, where c₂ = β/(β + τ). For the other operators, both lie along an axis.

    If the start is not an eigenvector, only the first iteration is the worst. That is why a tight factor can
    be above the asymptotic rate.

    Args:
        operator: "explicit", "forward_backward", "backward_forward" or "reflection", which reflects f first.
        c: the constants, which must be of the smooth setting.
        tau: the step.
        gamma: the relaxation of "reflection".

    Examples:
        >>> from splitbench import theory
        >>> worst = theory.witness("reflection", theory.Constants(alpha=1, beta=1, rho=0.01), 10.0)
        >>> round(worst.ratio, 6)
        0.818182
    """
    if operator not in _TIGHT_FACTORS:
        raise unknown("operator", operator, _TIGHT_FACTORS)
    if c.setting != "smooth":
        raise InputError(f"witnesses exist in the smooth setting only, not in the {c.setting} one")
    ratio = _TIGHT_FACTORS[operator](c, tau, gamma)
    if ratio is None:
        relaxed = f" and relaxation {gamma!r}" if operator == "reflection" else ""
        raise InputError(
            f"the {operator} operator has no contraction factor, and so no witness, at step {tau!r}{relaxed} "
            f"with alpha = {c.alpha!r}, beta = {c.beta!r}, rho = {c.rho!r}"
        )

    if operator == "reflection":
        start, flat = _directions_for_reflection(c, tau, gamma)
    else:
        start, flat = _directions_on_axes(operator, c, tau)

    # An infinite curvature becomes the indicator of the line across it.
    if c.alpha > 0:
        f_hessian = np.diag([c.rho, c.lipschitz_f])
        f_line = None
    else:
        f_hessian = np.diag([c.rho, c.rho])
        f_line = np.array([1.0, 0.0])
    if c.beta > 0:
        steep = np.array([-flat[1], flat[0]])
        g_hessian = c.lipschitz_g * np.outer(steep, steep)
        g_line = None
    else:
        g_hessian = None
        g_line = flat
    return Witness(f_hessian, f_line, g_hessian, g_line, start, ratio)


def _directions_on_axes(operator: str, c: Constants, tau: float) -> tuple[Array, Array]:
    """Return the start and the flat direction of g, for an operator that takes a gradient step.

    A short step is slowest along the axis of least curvature. A long one overshoots most along the other.
    """
    least_curved, most_curved = np.eye(2)
    if operator == "explicit" and tau * (c.rho + c.lipschitz_f + c.lipschitz_g) > 2:
        return most_curved, least_curved  # The curvature of g adds to the overshoot.
    if operator == "forward_backward" and tau * (c.rho + c.lipschitz_f) > 2:
        return most_curved, most_curved.copy()
    return least_curved, least_curved.copy()


def _directions_for_reflection(c: Constants, tau: float, gamma: float) -> tuple[Array, Array]:
    """Return the start and the flat direction of g, for the relaxed reflection.

    R_g is centre · Id + radius · S, where S mirrors in the flat direction. The result of the iteration is
    longest when S turns R_f y onto the rest of that result, so the mirror bisects the two.
    """
    position = worst_on_arc(c, tau, gamma, c.rho, c.lipschitz_f).position
    start = np.sqrt([1 - position, position])
    reflected = start * [reflect(c.rho, tau).real, reflect(c.lipschitz_f, tau).real]
    rest = (1 - gamma) * start + gamma * disc_of_g(c, tau).centre * reflected
    angle = (math.atan2(reflected[1], reflected[0]) + math.atan2(rest[1], rest[0])) / 2
    return start, np.array([math.cos(angle), math.sin(angle)])
