"""OSQP solves a quadratic program by ADMM, with an adaptive penalty.

Its polishing is on, as its documentation advises for high accuracy, and it has no limit on its iterations.
"""

from scipy import sparse

from splitbench import Baseline
from splitbench.arrays import Array
from splitbench.model.family import Data

NO_LIMIT = 10**9  # The time limit ends a run, and not the count of its iterations.


class Osqp(Baseline):
    families = ("qp",)
    requires = ("osqp",)
    printed_name = "OSQP"

    def solve(self, data: Data, tolerance: float) -> tuple[Array, Array]:
        import osqp

        solver = osqp.OSQP()
        solver.setup(
            sparse.triu(data["P"], format="csc"),
            data["q"],
            data["A"],
            data["l"],
            data["u"],
            eps_abs=tolerance,
            eps_rel=tolerance,
            polishing=True,
            max_iter=NO_LIMIT,
            verbose=False,
        )
        result = solver.solve(raise_error=False)
        return result.x, result.y
