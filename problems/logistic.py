"""Sparse logistic regression: Σ log(1 + exp(−y_i ⟨a_i, x⟩)) + λ‖x‖₁, with an optional ridge.

1/α = ‖A‖²/4 + ridge, and ρ is the ridge. Of a file's two labels, the greater becomes +1.
An intercept is one more variable, which the penalty spares; ρ is then 0.

`lam_ratio` is a share of ‖Aᵀy‖∞/2, or with an intercept of the least λ that leaves only it. The loss has no
prox. Separable classes with no penalty have no minimiser, and are refused. The reference is by proximal
Newton.
"""

from typing import Any

import numpy as np
from pydantic import Field

from splitbench import InputError, Reference
from splitbench.arrays import Array
from splitbench.families.regression import Design, Intercept, Penalty, RegressionFamily
from splitbench.families.regression.intercept import with_constant_column
from splitbench.families.regression.labels import separable
from splitbench.functions import Logistic
from splitbench.model.family import Data


class SparseLogistic(RegressionFamily):
    noise: float = Field(0.5, ge=0, le=1e6, description="added to the planted Ax before its sign is taken")
    intercept: bool = Field(False, description="fit an unpenalised intercept, the last entry of x")

    def generate(self, rng: np.random.Generator) -> Data:
        data = self.observations(rng, labels=True)
        if self.data is None:
            data["b"] = np.where(data["b"] > 0, 1.0, -1.0)
        data = self._with_intercept(data) if self.intercept else self.weighted(data)
        if not (data["lam"] or self.ridge) and separable(Design.of(data), data["b"]):
            raise InputError(
                f"{self.data or self.name}: a plane separates the classes, so the loss has no minimiser; "
                "set lam or ridge above 0"
            )
        return data

    def _with_intercept(self, data: Data) -> Data:
        share = np.mean(data["b"] > 0)
        if share in (0, 1):
            raise InputError(f"{self.name}: all labels are the same, so the intercept is infinite; raise m")
        return self.with_lam(with_constant_column(self.centred(data)), np.log(share / (1 - share)))

    def regulariser(self, data: Data) -> Penalty:
        mask = np.append(np.ones(data["A"].shape[1] - 1), 0.0) if self.intercept else 1.0
        return Penalty(float(data["lam"]), ridge=self.ridge, mask=mask)

    def loss(self, A: Any, b: Array, ridge: float) -> Logistic:
        return Logistic(A, b, ridge)

    def slope(self, image: Array, b: Array) -> Array:
        return -b * np.exp(-np.logaddexp(0.0, b * image))

    def reference(self, data: Data) -> Reference:
        from splitbench.families.references.penalised import logistic

        return Intercept.of(data).reported(logistic(Design.of(data), data["b"], self.regulariser(data)))
