"""Minimises q(x) + χ h_μ(Kx), for a strongly convex quadratic q, by a primal-dual Newton method.

Newton's method on the gradient alone needs ever more damped steps as μ → 0. Linearising the condition
max(μ, |Kx|) p = χ Kx in x and in the multiplier p together does not.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.model.solution import Reference
from splitbench.tolerances import EPSILON

MOST_STEPS = 200


def huber_newton(
    quadratic: Any, K: Any, chi: float, mu: float, solve: Callable[[Array, Array], Array], x: Array
) -> Reference:
    """From the start x. `solve(w, b)` solves (∇²q + Kᵀ diag(w) K) d = b, to a few digits at least.

    The multiplier p ∈ χ ∂h(Kx) is in `extra`.
    """
    stiffness = chi / mu
    s, p = K @ x, np.zeros(K.shape[0])
    best = (np.inf, x, p)
    for _ in range(MOST_STEPS):
        # Within rounding of the knee, as between tied samples, only p can tell the side.
        unclear = np.abs(np.abs(s) - mu) <= min(4 * EPSILON * np.max(np.abs(x)), mu / 2)
        outside = np.where(unclear, np.abs(p) == chi, np.abs(s) > mu)
        size = np.where(outside, np.abs(s), mu)
        weights = np.where(outside, chi - p * np.sign(s), chi) / size
        p = chi * (s / size)
        move = solve(weights, -(quadratic.gradient(x) + K.T @ p))
        # p takes in even the part of the move that x loses to rounding, which χ/μ would magnify.
        x, p = x + move, np.clip(p + weights * (K @ move), -chi, chi)
        s = K @ x
        residual = certificate(quadratic.gradient(x) + K.T @ p, s, p, chi, mu, quadratic.convexity)
        floor = 64 * EPSILON * (norm(x) * (quadratic.lipschitz + stiffness**0.5) + norm(p))
        settled = best[0] <= floor and residual >= best[0] / 2
        best = min(best, (residual, x, p), key=lambda found: found[0])
        if settled:
            break
    residual, x, p = best
    inner = np.clip(s := K @ x, -mu, mu)
    objective = float(quadratic.value(x) + stiffness * np.sum(inner * (s - inner / 2)))
    return Reference(x, objective, residual, extra={"multiplier": p})


def certificate(stationarity: Array, s: Array, p: Array, chi: float, mu: float, rho: float) -> float:
    """‖∇q(x) + Kᵀp‖ + ½√(ρχ/μ) ‖s − t‖, with s = Kx and t the nearest point at which χ∇h(t) = p.

    It is at least ρ‖x − x*‖, by the strong monotonicity of ∇q and the cocoercivity of ∇h.
    """
    t = np.where(p == chi, np.maximum(s, mu), np.where(p == -chi, np.minimum(s, -mu), mu * p / chi))
    return float(norm(stationarity) + (rho * chi / mu) ** 0.5 / 2 * norm(s - t))
