"""The published contraction factors. Each function returns None where no factor holds.

Source: Briceño-Arias and Pustelnik, "Theoretical and numerical comparison of first order algorithms for
cocoercive equations and smooth convex optimization", arXiv:2101.06152. The factors of the relaxed reflection
and of the resolvent are standard consequences.

Between two points, an operator stretches and turns their difference as a complex number s would. We call s a
curvature. The worst curvatures of f are ρ and 1/α in the smooth setting, and `corner` in the cocoercive one.

The cocoercive factors are computed as roots of sums of nonnegative terms. Their usual form, √(1 − …), loses
half its digits where the factor is near 0.
"""

import math

from splitbench.theory.constants import Constants


def reflect(curvature: complex, tau: float) -> complex:
    """Return m(s) = (1 − τs)/(1 + τs), by which 2 prox − Id multiplies a direction of curvature s."""
    scaled = tau * curvature
    if not math.isfinite(abs(scaled)):
        return -1.0
    return (1 - scaled) / (1 + scaled)


def corner(c: Constants) -> complex:
    """Return the curvature that is exactly ρ-strongly monotone and exactly α-cocoercive."""
    return complex(c.rho, _rotation(c))


def _rotation(c: Constants) -> float:
    """Return the imaginary part of `corner`. The factors use real numbers, which a proof can enclose."""
    return math.sqrt(c.rho) * math.sqrt(c.lipschitz_f - c.rho)


def explicit_factor(c: Constants, tau: float) -> float | None:
    """Return the factor of the gradient step Id − τ(∇f + ∇g), for 0 < τ < 2/L with L = 1/α + 1/β.

    It is max(|1 − τρ|, |1 − τL|) in the smooth setting, and √(1 − 2τρ(2 − τL)/(2 − τ/β)) in the cocoercive
    one.

    Args:
        c: the constants.
        tau: the step.

    Returns:
        The factor, or None where none holds.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.explicit_factor(c, 0.5), 6)
        0.995
    """
    lipschitz = c.lipschitz_f + c.lipschitz_g
    if not (c.cocoercive and c.rho > 0 and tau > 0 and tau * lipschitz < 2):
        return None
    tau_rho = tau * c.rho
    if c.setting == "smooth":
        return max(abs(1 - tau_rho), abs(1 - tau * lipschitz))
    # The square of the factor is (1 − τρ)², plus a nonnegative part that rotation adds.
    radius = tau * c.lipschitz_g / 2
    rotation = tau * (c.lipschitz_f - c.rho) + tau_rho * radius
    return math.sqrt((1 - tau_rho) ** 2 + tau_rho * rotation / (1 - radius))


def forward_backward_factor(c: Constants, tau: float) -> float | None:
    """Return the factor of prox_{τg}(Id − τ∇f), for 0 < τ < 2α.

    It is max(|1 − τρ|, |1 − τ/α|) in the smooth setting, and √(1 − τρ(2 − τ/α)) in the cocoercive one. Both
    are tight.

    Args:
        c: the constants.
        tau: the step.

    Returns:
        The factor, or None where none holds.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.forward_backward_factor(c, 1.0), 6)
        0.99
    """
    if not (c.cocoercive and c.rho > 0 and 0 < tau < 2 * c.alpha):
        return None
    if c.setting == "smooth":
        return max(abs(1 - tau * c.rho), abs(1 - tau * c.lipschitz_f))
    return math.hypot(1 - tau * c.rho, tau * _rotation(c))


def backward_forward_factor(c: Constants, tau: float) -> float | None:
    """Return the factor 1/(1 + τρ) of prox_{τf}(Id − τ∇g), for 0 < τ ≤ 2β. It is tight in both settings.

    Args:
        c: the constants.
        tau: the step.

    Returns:
        The factor, or None where none holds.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.backward_forward_factor(c, 2.0), 6)
        0.980392
    """
    if not (c.cocoercive and tau <= 2 * c.beta):
        return None
    return resolvent_factor(c, tau)


def resolvent_factor(c: Constants, tau: float) -> float | None:
    """Return the factor 1/(1 + τρ) of prox_{τ(f+g)}, for τ > 0. It is tight in both settings.

    Args:
        c: the constants.
        tau: the step.

    Returns:
        The factor, or None where none holds.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.resolvent_factor(c, 100.0), 6)
        0.5
    """
    if not (c.rho > 0 and 0 < tau < math.inf):
        return None
    return 1 / (1 + tau * c.rho)


def reflection_factor(c: Constants, tau: float, gamma: float = 1.0) -> float | None:
    """Return the factor of (1 − γ) Id + γ R_g R_f, for τ > 0 and 0 < γ ≤ 1. γ = 1 is Peaceman–Rachford.

    Here R = 2 prox − Id. The factor is 1 − γ + γr, where r is the greatest |1 − τs|/|1 + τs| over the
    curvatures s of f. It needs a smooth f.

    Args:
        c: the constants.
        tau: the step.
        gamma: the relaxation γ.

    Returns:
        The factor, or None where none holds.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.reflection_factor(c, 10.0), 6)
        0.818182
    """
    if not (c.cocoercive and c.rho > 0 and c.alpha > 0 and 0 < tau < math.inf and 0 < gamma <= 1):
        return None
    if c.setting == "smooth":
        factor_of_f = max(abs(reflect(c.rho, tau)), abs(reflect(c.lipschitz_f, tau)))
    else:
        real, imaginary = tau * c.rho, tau * _rotation(c)
        factor_of_f = math.hypot(1 - real, imaginary) / math.hypot(1 + real, imaginary)
    return 1 - gamma + gamma * factor_of_f


def douglas_rachford_factor(c: Constants, tau: float) -> float | None:
    """Return the factor of (Id + R_g R_f)/2, for τ > 0.

    It is the lesser of two bounds. `reflection_factor` at γ = ½ holds if f is smooth, and
    (β + τ²ρ)/(β + τβρ + τ²ρ) holds if g is smooth.

    Args:
        c: the constants.
        tau: the step.

    Returns:
        The factor, or None where none holds.

    Examples:
        >>> from splitbench import theory
        >>> c = theory.Constants(alpha=1, beta=1, rho=0.01)
        >>> round(theory.douglas_rachford_factor(c, 10.0), 6)
        0.909091
    """
    for_smooth_f = reflection_factor(c, tau, 0.5)
    if not (c.cocoercive and c.rho > 0 and c.beta > 0 and 0 < tau < math.inf):
        return for_smooth_f
    # This form of the second bound allows β = inf.
    tau_rho = tau * c.rho
    for_smooth_g = 1 / (1 + tau_rho / (1 + tau_rho * (tau * c.lipschitz_g)))
    if for_smooth_f is None:
        return for_smooth_g
    return min(for_smooth_f, for_smooth_g)
