"""The family of a sum of terms. One that is a penalised regression gets that problem's reference."""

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


class _Regression(RegressionFamily):
    name: ClassVar[str] = "custom"

    def loss(self, A: Any, b: Array, ridge: float) -> LeastSquares:
        return LeastSquares(A, b, ridge)

    def slope(self, image: Array, b: Array) -> Array:
        return image - b

    def regulariser(self, data: Data) -> Penalty:
        return data["penalty"]


class Given(Family):
    name: ClassVar[str] = "custom"

    def splittings(self, data: Data) -> list[Splitting]:
        given = data["splitting"]
        return [given, *regrouped(given)] if given.has_composed else [given]

    def reference(self, data: Data) -> Reference | None:
        if "penalty" not in data:
            from splitbench.reference import automatic_reference

            return automatic_reference([data["splitting"]])
        from splitbench.families.references.penalised import lasso

        try:
            return lasso(Design.of(data), data["b"], data["penalty"])
        except InputError as error:
            logging.getLogger("splitbench").warning("%s; runs are measured by their residual", error)
            return None

    def confirms(self, data: Data, x: Array) -> bool:
        return "penalty" not in data or _Regression.configured({}).confirms(data, x)

    def solve(
        self, data: Data, method: str | None, step: float | None, max_iterations: int | None
    ) -> Result | None:
        return (
            _Regression.configured({}).solve(data, method, step, max_iterations)
            if "penalty" in data
            else None
        )


def given_data(splitting: Splitting) -> Data:
    """Subclasses are not recognised, since they may mean another function."""
    f, g, *others = splitting.terms
    data: Data = {"splitting": splitting}
    if others or splitting.coupled or type(f) is not LeastSquares or type(g) not in (L1, Huber, Zero):
        return data
    if not f.A.explicit or np.ndim(lam := getattr(g, "weight", 0.0)):
        return data
    penalty = Penalty(lam, getattr(g, "mu", 0.0) if lam else 0.0, f.ridge)
    return data | {"A": f.A.matrix, "b": f.b, "penalty": penalty}
