"""scikit-learn's coordinate descent for the lasso, and its LIBLINEAR solver for logistic regression.

A tall, dense lasso gets the precomputed Gram matrix, as the documentation advises. LIBLINEAR would penalise
an intercept and takes no ridge beside ℓ1, so those variants are left out.
"""

from typing import Any

from scipy import sparse

from splitbench.families.regression.estimators import EstimatorBaseline, penalty_weights
from splitbench.model.family import Data

NO_LIMIT = 1_000_000  # The time limit ends a run, and not the count of its iterations.


class ScikitLearn(EstimatorBaseline):
    requires = ("scikit-learn",)
    printed_name = "scikit-learn"
    aliases = ("sklearn",)

    def estimator(self, data: Data, tolerance: float) -> Any:
        from sklearn.linear_model import ElasticNet, LogisticRegression

        if data["family"] == "logistic":
            # Since version 1.8, l1_ratio alone chooses the penalty.
            takes_penalty = LogisticRegression().penalty == "l2"
            l1 = {"penalty": "l1"} if takes_penalty else {"l1_ratio": 1.0}
            return LogisticRegression(
                C=1 / data["lam"],
                solver="liblinear",
                fit_intercept=False,
                tol=tolerance,
                max_iter=NO_LIMIT,
                random_state=0,
                **l1,
            )
        rows, columns = data["A"].shape
        return ElasticNet(
            **penalty_weights(data),
            fit_intercept=data["intercept"],
            precompute=rows > columns and not sparse.issparse(data["A"]),
            copy_X=False,
            tol=tolerance,
            max_iter=NO_LIMIT,
        )

    def obstacle(self, data: Data) -> str | None:
        if data["family"] == "logistic" and data["variants"]:
            return f"does not handle the variant {data['variants'][0]} in logistic regression"
        return super().obstacle(data)
