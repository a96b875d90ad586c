"""SCS solves a quadratic program by Douglas–Rachford splitting on its homogeneous embedding.

It runs with its default settings, which include Anderson acceleration, and without a limit on its iterations.
"""

import numpy as np
from scipy import sparse

from splitbench import Baseline
from splitbench.arrays import Array
from splitbench.model.family import Data

NO_LIMIT = 10**9  # The time limit ends a run, and not the count of its iterations.


class Scs(Baseline):
    families = ("qp",)
    requires = ("scs",)
    printed_name = "SCS"

    def solve(self, data: Data, tolerance: float) -> tuple[Array, Array]:
        import scs

        from splitbench.qp.standard_forms import conic_rows

        rows = conic_rows(data["A"], data["l"], data["u"])
        problem = {"P": sparse.triu(data["P"], format="csc"), "c": data["q"], "A": rows.G, "b": rows.h}
        cones = {"z": rows.equalities, "l": rows.inequalities}
        solver = scs.SCS(
            problem, cones, eps_abs=tolerance, eps_rel=tolerance, max_iters=NO_LIMIT, verbose=False
        )
        result = solver.solve()
        return result["x"], rows.multipliers(result["y"])

    def obstacle(self, data: Data) -> str | None:
        reason = super().obstacle(data)
        if reason is None and not np.isfinite([data["l"], data["u"]]).any():
            return "needs at least one constraint"
        return reason
