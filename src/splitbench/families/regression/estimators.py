"""What the baselines share that wrap an estimator in the style of scikit-learn.

Such an estimator minimises the *mean* loss plus alpha · (l1_ratio‖x‖₁ + (1 − l1_ratio)‖x‖²/2), where we
minimise the sum of the losses plus λ‖x‖₁ + ridge‖x‖²/2.
"""

from typing import Any

import numpy as np
from scipy import sparse

from splitbench.arrays import Array
from splitbench.model.baseline import Baseline
from splitbench.model.family import Data


class EstimatorBaseline(Baseline):
    """A baseline for the lasso and for logistic regression. A subclass defines `estimator`."""

    families = ("lasso", "logistic")
    handles = ("ridge", "intercept")

    def estimator(self, data: Data, tolerance: float) -> Any:
        """Return the estimator, not yet fitted."""
        raise NotImplementedError

    def solve(self, data: Data, tolerance: float) -> Array:
        model = self.estimator(data, tolerance).fit(_by_columns(data["A"]), data["b"])
        coefficients = np.ravel(model.coef_)
        return np.append(coefficients, model.intercept_) if data["intercept"] else coefficients

    def obstacle(self, data: Data) -> str | None:
        return "needs λ > 0" if data["lam"] == 0 else super().obstacle(data)


def penalty_weights(data: Data) -> dict[str, float]:
    """Return the estimator's `alpha` and `l1_ratio`."""
    total = data["lam"] + data["ridge"]
    return {"alpha": total / len(data["b"]), "l1_ratio": data["lam"] / total}


def _by_columns(A: Any) -> Any:
    """Return A in the layout that coordinate descent reads, and that all three packages recommend."""
    if not sparse.issparse(A):
        return np.asfortranarray(A)
    A = A.tocsc()
    return sparse.csc_matrix((A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), A.shape)
