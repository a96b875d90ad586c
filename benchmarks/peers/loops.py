"""What a researcher writes today: a loop over a peer's solver, with one error norm in each iteration."""

import warnings
from collections.abc import Callable
from typing import Any

import copt
import numpy as np
from pyproximal.optimization import cls_primal, primal

from splitbench.arrays import Array


def recorder(target: Array) -> tuple[list[float], Callable[[Array], None]]:
    """Return a list, and a callback that appends to it the distance of an iterate from the target."""
    errors: list[float] = []
    difference = np.empty_like(target)

    def record(x: Array) -> None:
        np.subtract(x, target, out=difference)
        errors.append(difference.dot(difference) ** 0.5)

    return errors, record


def pyproximal_run(method: str, f: Any, g: Any, tau: float, solution: Array, iterations: int) -> list[float]:
    """Return the errors of one run. With no tolerance, PyProximal saves computing the objective."""
    shared = {"x0": np.zeros_like(solution), "tau": tau, "niter": iterations}
    if method in ("fbs", "fista"):
        errors, record = recorder(solution)
        acceleration = "fista" if method == "fista" else None
        primal.ProximalGradient(f, g, acceleration=acceleration, callback=record, **shared)
    else:
        errors, record = recorder(solution + tau * f.grad(solution))
        solver = cls_primal.DouglasRachfordSplitting()  # The function of that name does not pass y on.
        solver.callback = lambda _, y: record(y)
        solver.solve(f, g, eta=2.0 if method == "prs" else 1.0, gfirst=False, callbacky=True, **shared)
    return errors


def copt_run(
    method: str, smooth: Any, prox: Any, tau: float, solution: Array, iterations: int
) -> list[float]:
    """Return the errors of one run. `smooth` returns the value and the gradient."""
    errors, record = recorder(solution)
    warnings.filterwarnings("ignore", "minimize_proximal_gradient did not reach")
    copt.minimize_proximal_gradient(
        smooth,
        np.zeros_like(solution),
        prox,
        jac=True,
        tol=-1.0,
        max_iter=iterations,
        callback=lambda state: record(state["x"]),
        step=lambda _: tau,
        accelerated=method == "fista",
    )
    return errors[1:]
