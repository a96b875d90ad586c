"""The minimiser of a positive definite quadratic over a ball.

The minimiser of ½xᵀPx + qᵀx subject to ‖x‖ ≤ radius is x = −(P + νI)⁻¹q, for the least multiplier ν ≥ 0 at
which x lies in the ball. In the eigenvectors of P, ‖x‖ is a simple decreasing function of ν, so finding ν is
a search for a root on the line.
"""

import numpy as np
from scipy.optimize import brentq

from splitbench.arrays import Array, norm
from splitbench.model.solution import Reference
from splitbench.tolerances import FORMULA_ROUNDING


def over_ball(P: Array, q: Array, radius: float) -> Reference:
    """Return the minimiser of ½xᵀPx + qᵀx subject to ‖x‖ ≤ radius."""
    eigenvalues, eigenvectors = np.linalg.eigh(P)
    coordinates = eigenvectors.T @ q

    def excess_length(nu: float) -> float:
        return norm(coordinates / (eigenvalues + nu)) - radius

    nu = 0.0
    if excess_length(0.0) > 0:
        # SciPy demands a positive absolute tolerance, but we want only the relative one to count.
        nu = brentq(excess_length, 0.0, norm(q) / radius, xtol=1e-300, rtol=FORMULA_ROUNDING)
    x = -eigenvectors @ (coordinates / (eigenvalues + nu))
    if nu > 0:
        x *= radius / norm(x)
    objective = float(x @ (P @ x / 2 + q))
    certificate = float(norm(P @ x + q + nu * x))
    return Reference(x, objective, certificate)
