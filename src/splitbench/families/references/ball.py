"""A definite quadratic over a ball, by the secular equation for its multiplier."""

import numpy as np
from scipy.optimize import brentq

from splitbench.arrays import Array, norm
from splitbench.model.solution import Reference
from splitbench.tolerances import EPSILON


def over_ball(P: Array, q: Array, radius: float) -> Reference:
    """Minimise ½xᵀPx + qᵀx subject to ‖x‖ ≤ radius: x = −(P + νI)⁻¹q, for the least ν ≥ 0 that fits."""
    values, basis = np.linalg.eigh(P)
    turned = basis.T @ q

    def excess(nu: float) -> float:
        return norm(turned / (values + nu)) - radius

    nu = brentq(excess, 0.0, norm(q) / radius, xtol=1e-300, rtol=4 * EPSILON) if excess(0.0) > 0 else 0.0
    x = -basis @ (turned / (values + nu))
    x *= radius / norm(x) if nu else 1.0
    return Reference(x, float(x @ (P @ x / 2 + q)), float(norm(P @ x + q + nu * x)))
