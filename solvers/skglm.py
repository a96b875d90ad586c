"""skglm solves the lasso and logistic regression by coordinate descent on working sets.

It uses Anderson acceleration for the lasso, and a proximal Newton method for logistic regression. Its
tolerance bounds the violation of optimality, which we make relative to λ. Numba compiles it on first use, and
that is not timed.
"""

from typing import Any

from splitbench.families.regression.estimators import EstimatorBaseline, penalty_weights
from splitbench.model.family import Data

NO_LIMIT = 10_000  # The time limit ends a run, and not the count of its iterations.


class Skglm(EstimatorBaseline):
    requires = ("skglm",)

    def estimator(self, data: Data, tolerance: float) -> Any:
        import skglm

        weights = penalty_weights(data)
        kind = skglm.SparseLogisticRegression if data["family"] == "logistic" else skglm.ElasticNet
        return kind(
            **weights, fit_intercept=data["intercept"], tol=tolerance * weights["alpha"], max_iter=NO_LIMIT
        )

    def warm_up(self, data: Data) -> None:
        self.solve(data, 0.1)
