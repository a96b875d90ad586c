"""The family behind `Problem(f, g, ...)`, whose one instance is the user's own sum of terms.

In general its reference comes from the conic solver. But if the terms are least squares and an ℓ1 or Huber
penalty, we treat them as the family `lasso` would: with its reference, its test of optimality, and its
rescaling of uneven columns. The data then hold "A", "b" and "penalty" beside the "splitting".
"""

import logging
from typing import Any, ClassVar

import numpy as np

from splitbench.arrays import Array
from splitbench.errors import InputError
from splitbench.families.regression import Design, Penalty, RegressionFamily
from splitbench.functions import L1, Huber, LeastSquares, Zero
from splitbench.model.family import Data, Family
from splitbench.model.regrouping import regrouped
from splitbench.model.solution import Reference, Result
from splitbench.model.splitting import Splitting

log = logging.getLogger("splitbench")


class SumOfTerms(Family):
    """A family without parameters, whose data come from `data_of` and are never generated."""

    name: ClassVar[str] = "custom"

    def splittings(self, data: Data) -> list[Splitting]:
        """Return the user's splitting. If it has a term h(Kx), add the other ways to group its terms."""
        given = data["splitting"]
        if given.has_composed:
            return [given, *regrouped(given)]
        return [given]

    def reference(self, data: Data) -> Reference | None:
        if _is_regression(data):
            return _regression_reference(data)
        from splitbench.reference import automatic_reference

        return automatic_reference([data["splitting"]])

    def confirms(self, data: Data, x: Array) -> bool:
        if _is_regression(data):
            return _Regression.configured({}).confirms(data, x)
        return True

    def solve(
        self, data: Data, method: str | None, step: float | None, max_iterations: int | None
    ) -> Result | None:
        if _is_regression(data):
            return _Regression.configured({}).solve(data, method, step, max_iterations)
        return None


class _Regression(RegressionFamily):
    """Least squares with the penalty that its data hold."""

    name: ClassVar[str] = "custom"

    def loss(self, A: Any, b: Array, ridge: float) -> LeastSquares:
        return LeastSquares(A, b, ridge)

    def slope(self, image: Array, b: Array) -> Array:
        return image - b

    def regulariser(self, data: Data) -> Penalty:
        return data["penalty"]


def data_of(splitting: Splitting) -> Data:
    """Return the data of a `SumOfTerms`, with those of a regression if the splitting is one."""
    data: Data = {"splitting": splitting}
    f, g, *other_terms = splitting.terms
    if other_terms or splitting.coupled:
        return data
    # We compare exact types, since a subclass may stand for another function.
    if type(f) is not LeastSquares or type(g) not in (L1, Huber, Zero):
        return data
    lam = getattr(g, "weight", 0.0)
    has_several_weights = np.ndim(lam) > 0
    if has_several_weights or not f.A.explicit:
        return data
    mu = getattr(g, "mu", 0.0) if lam else 0.0
    return data | {"A": f.A.matrix, "b": f.b, "penalty": Penalty(lam, mu, f.ridge)}


def _is_regression(data: Data) -> bool:
    return "penalty" in data


def _regression_reference(data: Data) -> Reference | None:
    from splitbench.families.references.penalised import lasso

    try:
        return lasso(Design.of(data), data["b"], data["penalty"])
    except InputError as error:
        log.warning("%s; runs are measured by their residual", error)
        return None
