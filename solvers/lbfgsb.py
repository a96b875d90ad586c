"""SciPy's L-BFGS-B minimises the objective of smooth TV denoising by a quasi-Newton method.

It gets the exact gradient, and stops once the objective falls by less than the tolerance, relatively.
"""

import numpy as np

from splitbench import Baseline
from splitbench.arrays import Array
from splitbench.model.family import Data

NO_LIMIT = 10**9  # The time limit ends a run, and not the count of its iterations.


class Lbfgsb(Baseline):
    families = ("smooth_tv",)
    requires = ("scipy",)
    printed_name = "L-BFGS-B"

    def solve(self, data: Data, tolerance: float) -> Array:
        from scipy.optimize import minimize

        z, L, chi, mu = data["z"].ravel(), data["L"], data["chi"], data["mu"]
        adjoint = L.T.tocsr()

        def value_and_gradient(x: Array) -> tuple[float, Array]:
            misfit = x - z
            differences = L @ x
            slopes = np.clip(differences / mu, -1, 1)
            huber = slopes @ (differences - mu * slopes / 2)
            return misfit @ misfit / 2 + chi * huber, misfit + chi * (adjoint @ slopes)

        options = {"ftol": tolerance, "gtol": 0.0, "maxiter": NO_LIMIT, "maxfun": NO_LIMIT}
        return minimize(value_and_gradient, data["start"], jac=True, method="L-BFGS-B", options=options).x
