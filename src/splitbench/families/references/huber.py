"""A primal-dual Newton method for q(x) + χ h(Kx), where q is a strongly convex quadratic.

Huber's function h is s²/(2μ) for |s| ≤ μ, and |s| − μ/2 beyond. The two pieces meet at the knee, |s| = μ.
Newton's method on the gradient alone needs ever more damped steps as μ → 0. So we keep the multiplier
p = χ∇h(Kx) as a second unknown, and linearise

    ∇q(x) + Kᵀp = 0,    max(μ, |Kx|) p = χ Kx

in x and p together. That needs no damping. Eliminating p leaves a system with the matrix ∇²q + Kᵀ diag(w) K.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.model.solution import Reference
from splitbench.tolerances import EPSILON, FORMULA_ROUNDING

MOST_STEPS = 200

# The families refuse a larger χ/μ. The gradient of the penalty magnifies the rounding of x by that factor, so
# at this value it has about four correct digits left.
LARGEST_STIFFNESS = 1e12

# A residual below this share of the terms that it sums may be only rounding. It is a choice: a smaller value
# might never be met, which costs all the steps, and a larger could stop at a slow step far from the solution.
RESIDUAL_ROUNDING = 64 * EPSILON

# Takes w and b, and solves (∇²q + Kᵀ diag(w) K) d = b, to a few digits at least.
NewtonSolver = Callable[[Array, Array], Array]


class _Iterate(NamedTuple):
    residual: float
    x: Array
    p: Array


def huber_newton(quadratic: Any, K: Any, chi: float, mu: float, solve: NewtonSolver, x: Array) -> Reference:
    """Return the minimiser, starting from x. Its multiplier p is under "multiplier" in `extra`."""
    stiffness = chi / mu
    s = K @ x
    p = np.zeros(K.shape[0])
    best = _Iterate(np.inf, x, p)
    for _ in range(MOST_STEPS):
        p, weights = _linearise(x, s, p, chi, mu)
        move = solve(weights, -(quadratic.gradient(x) + K.T @ p))
        x = x + move
        # We update p from the move, not from the new x, whose rounding χ/μ would magnify.
        p = np.clip(p + weights * (K @ move), -chi, chi)
        s = K @ x

        residual = certificate(quadratic.gradient(x) + K.T @ p, s, p, chi, mu, quadratic.convexity)
        rounding = RESIDUAL_ROUNDING * (norm(x) * (quadratic.lipschitz + stiffness**0.5) + norm(p))
        has_stalled_at_rounding = best.residual <= rounding and residual >= best.residual / 2
        if residual < best.residual:
            best = _Iterate(residual, x, p)
        if has_stalled_at_rounding:
            break

    s = K @ best.x
    clipped = np.clip(s, -mu, mu)
    objective = float(quadratic.value(best.x) + stiffness * np.sum(clipped * (s - clipped / 2)))
    return Reference(best.x, objective, best.residual, extra={"multiplier": best.p})


def certificate(stationarity: Array, s: Array, p: Array, chi: float, mu: float, rho: float) -> float:
    """Return ‖∇q(x) + Kᵀp‖ + ½√(ρχ/μ) ‖s − t‖, where s = Kx and t is the nearest point with χ∇h(t) = p.

    `stationarity` is ∇q(x) + Kᵀp. The result is at least ρ‖x − x*‖, since ∇q is ρ-strongly monotone and ∇h is
    cocoercive.
    """
    t = np.select([p == chi, p == -chi], [np.maximum(s, mu), np.minimum(s, -mu)], default=mu * p / chi)
    return float(norm(stationarity) + (rho * chi / mu) ** 0.5 / 2 * norm(s - t))


def _linearise(x: Array, s: Array, p: Array, chi: float, mu: float) -> tuple[Array, Array]:
    """Return the multiplier that belongs to s = Kx, and the weights w of the Newton system."""
    # Within rounding of the knee, as happens between tied samples, only p can tell on which piece we are.
    rounding = min(FORMULA_ROUNDING * np.max(np.abs(x)), mu / 2)
    is_at_knee = np.abs(np.abs(s) - mu) <= rounding
    is_linear = np.where(is_at_knee, np.abs(p) == chi, np.abs(s) > mu)
    denominator = np.where(is_linear, np.abs(s), mu)
    weights = np.where(is_linear, chi - p * np.sign(s), chi) / denominator
    return chi * (s / denominator), weights
