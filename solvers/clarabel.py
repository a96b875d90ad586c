"""Clarabel solves a quadratic program by an interior-point method on its homogeneous embedding.

It runs with its default settings, but for its tolerances on feasibility and on the gap.
"""

import numpy as np
from scipy import sparse

from splitbench import Baseline
from splitbench.arrays import Array
from splitbench.model.family import Data


class Clarabel(Baseline):
    families = ("qp",)
    requires = ("clarabel",)
    printed_name = "Clarabel"

    def solve(self, data: Data, tolerance: float) -> tuple[Array, Array]:
        import clarabel

        from splitbench.qp.standard_forms import conic_rows

        rows = conic_rows(data["A"], data["l"], data["u"])
        cones = [clarabel.ZeroConeT(rows.equalities), clarabel.NonnegativeConeT(rows.inequalities)]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        upper_triangle = sparse.triu(data["P"], format="csc")
        result = clarabel.DefaultSolver(upper_triangle, data["q"], rows.G, rows.h, cones, settings).solve()
        return np.array(result.x), rows.multipliers(result.z)
