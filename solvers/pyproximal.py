"""PyProximal's adaptive primal-dual method denoises or deblurs an image by total variation.

A blur is stacked with the differences into one operator, so that no linear system has to be solved. Its own
stopping tests would cost an objective in each iteration. So the tolerance sets the number of iterations
instead, which grows by two thirds for each digit.
"""

import math
from typing import Any

import numpy as np

from splitbench import Baseline
from splitbench.arrays import Array
from splitbench.model.family import Data


class PyProximal(Baseline):
    families = ("tv",)
    handles = ("image", "blur", "isotropic")
    requires = ("pyproximal", "pylops")
    printed_name = "PyProximal"

    def solve(self, data: Data, tolerance: float) -> Array:
        from pyproximal.optimization.primaldual import AdaptivePrimalDual

        f, g, K, squared_norm = _as_f_plus_g_of_k(data)
        step = 0.99 / math.sqrt(squared_norm)
        iterations = round(5 * (5 / 3) ** -math.log10(tolerance))
        x, _ = AdaptivePrimalDual(f, g, K, data["start"], tau=step, mu=step, niter=iterations)
        return x

    def obstacle(self, data: Data) -> str | None:
        return super().obstacle(data) if "image" in data["variants"] else "is set up for images only"


def _as_f_plus_g_of_k(data: Data) -> tuple[Any, Any, Any, float]:
    """Return f, g and K of the problem f(x) + g(Kx), and a bound on ‖K‖²."""
    import pylops
    import pyproximal

    z = data["z"].ravel()
    misfit = pyproximal.L2(b=z)
    penalty = (
        pyproximal.L21(ndim=2, sigma=data["chi"]) if data["isotropic"] else pyproximal.L1(sigma=data["chi"])
    )
    L = pylops.MatrixMult(data["L"])
    if data["B"] is None:
        return misfit, penalty, L, 2.0
    both = pyproximal.VStack([misfit, penalty], nn=[z.size, L.shape[0]])
    return pyproximal.Box(-np.inf, np.inf), both, pylops.VStack([pylops.aslinearoperator(data["B"]), L]), 3.0
