"""celer solves the lasso and logistic regression on working sets, which it chooses by dual extrapolation.

It runs with its default settings, and without a limit on its outer iterations. Its logistic regression has
neither an intercept nor a ridge.
"""

from typing import Any

from splitbench.families.regression.estimators import EstimatorBaseline, penalty_weights
from splitbench.model.family import Data

NO_LIMIT = 10_000  # The time limit ends a run, and not the count of its iterations.


class Celer(EstimatorBaseline):
    requires = ("celer",)

    def estimator(self, data: Data, tolerance: float) -> Any:
        import celer

        if data["family"] == "logistic":
            return celer.LogisticRegression(C=1 / data["lam"], tol=tolerance, max_iter=NO_LIMIT)
        return celer.ElasticNet(
            **penalty_weights(data), fit_intercept=data["intercept"], tol=tolerance, max_iter=NO_LIMIT
        )

    def obstacle(self, data: Data) -> str | None:
        if data["family"] == "logistic" and data["variants"]:
            return f"does not handle the variant {data['variants'][0]} in logistic regression"
        return super().obstacle(data)
