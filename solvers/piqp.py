"""PIQP solves a quadratic program by a proximal interior-point method.

It is given equalities, inequalities and bounds on variables apart, since it treats each in its own way. A
program whose P is mostly nonzero goes to its dense solver.
"""

import numpy as np

from splitbench import Baseline
from splitbench.arrays import Array
from splitbench.model.family import Data


class Piqp(Baseline):
    families = ("qp",)
    requires = ("piqp",)
    printed_name = "PIQP"

    def solve(self, data: Data, tolerance: float) -> tuple[Array, Array]:
        import piqp

        from splitbench.qp.standard_forms import variable_bounds

        P, q, A, l, u = data["P"], data["q"], data["A"].tocsr(), data["l"], data["u"]
        bounds, variables = variable_bounds(A, l, u)
        lowest = np.full(len(q), -np.inf)
        highest = np.full(len(q), np.inf)
        lowest[variables] = l[bounds]
        highest[variables] = u[bounds]
        is_equality = l == u
        is_inequality = ~is_equality & (np.isfinite(l) | np.isfinite(u))
        is_inequality[bounds] = False

        is_dense = 2 * P.nnz > len(q) ** 2
        solver = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
        P, equalities, inequalities = (
            matrix.toarray(order="F") if is_dense else matrix.tocsc()
            for matrix in (P, A[is_equality], A[is_inequality])
        )
        settings = solver.settings
        settings.eps_abs = settings.eps_rel = tolerance
        settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerance
        solver.setup(
            P,
            q,
            equalities,
            u[is_equality],
            inequalities,
            l[is_inequality],
            u[is_inequality],
            lowest,
            highest,
        )
        solver.solve()

        result = solver.result
        y = np.zeros(len(l))
        y[is_equality] = result.y
        y[is_inequality] = result.z_u - result.z_l
        y[bounds] = (result.z_bu - result.z_bl)[variables]
        return np.array(result.x), y
