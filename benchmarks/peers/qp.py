"""Time sparse QPs solved to the same objective, beside OSQP at the loosest tolerance that reaches it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import osqp
import scipy.sparse as sp

from benchmarks.peers.timing import Comparison
from benchmarks.workloads import sparse_program
from splitbench import qp
from splitbench.arrays import Array

FLOOR = 0.5
GOAL = 1
AGREEMENT = 1e-7  # The two objectives may differ by this share.


def _ours(data: tuple[Any, ...]) -> Array:
    outcome = qp.solve(qp.Program(*data))
    return np.array([outcome.objective if outcome.status == "converged" else np.nan])


def _theirs(data: tuple[Any, ...], tolerance: float) -> Array:
    P, q, r, A, l, u = data
    solver = osqp.OSQP()
    settings = {"eps_abs": tolerance, "eps_rel": tolerance, "max_iter": 100_000, "polishing": True}
    solver.setup(sp.csc_matrix(P), q, sp.csc_matrix(A), l, u, verbose=False, **settings)
    return np.array([solver.solve(raise_error=False).info.obj_val + r])


def comparisons(share: float) -> Iterator[Comparison]:
    for n in (round(size * share**0.5) for size in (100, 1000, 10_000)):
        data = sparse_program(n)
        optimum = _ours(data)
        for tolerance in 10.0 ** -np.arange(3, 11):
            if np.allclose(_theirs(data, tolerance), optimum, rtol=AGREEMENT, atol=0):
                break
        options = {f"eps = {tolerance:.0e}": partial(_theirs, data, tolerance)}
        yield Comparison(
            f"sparse QP, n = {n:,}", "OSQP", partial(_ours, data), options, FLOOR, GOAL, AGREEMENT
        )
