"""The group lasso: ½‖Ax − b‖² + λ Σ w_g ‖x_g‖₂ over disjoint groups g of features, with an optional ridge.

ρ and 1/α are the extreme eigenvalues of AᵀA plus the ridge, and β = 0. The weight w_g is the square root of
the group's size, or 1.

`groups` names columns by name, pattern or number from 1. A feature in no list forms a group of its own, with
a warning.
Source: Yuan and Lin.
"""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictInt, model_validator

from splitbench import InputError, Reference, Solution, Splitting
from splitbench.arrays import Array, norm
from splitbench.families.regression import Design, Intercept, RegressionFamily
from splitbench.families.regression.base import CONFIRMED
from splitbench.families.regression.groups import listed, owners
from splitbench.functions import GroupL2, LeastSquares
from splitbench.model.family import Data

GROUP_SIZE = 3


class GroupLasso(RegressionFamily):
    groups: Annotated[tuple[Any, ...] | None, BeforeValidator(listed)] = Field(
        None,
        min_length=1,
        description="lists of columns, such as [[age, sex], [3, 4]]; or a label for each feature",
    )
    group_size: StrictInt | None = Field(
        None,
        ge=1,
        description=f"instead: so many features in a row form a group; {GROUP_SIZE} in a synthetic A",
    )
    weights: Literal["sqrt", "equal"] = Field(
        "sqrt", description="of a group: sqrt of its size, or equal to 1"
    )
    lam_ratio: float = Field(0.1, ge=0, description="λ as a share of the least that gives x = 0")
    support: int | None = Field(
        None, ge=1, description="nonzero groups of the planted x; by default a quarter"
    )
    intercept: bool = Field(False, description="fit an unpenalised intercept, the last entry of x")

    def unused(self) -> dict[str, str]:
        unused = {}
        if self.groups:
            unused["group_size"] = "beside groups"
        return unused | super().unused()

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        if self.data is not None and not (self.groups or self.group_size):
            raise ValueError("set groups, such as [[age, sex], [bmi, bp]], or group_size")
        return self

    def planted(self, rng: np.random.Generator) -> Array:
        """Return a random x that is nonzero in `support` whole groups."""
        group_of = self._group_of_each_feature(self.n)
        group_count = group_of.max() + 1
        support = self.support or max(group_count // 4, 1)
        if support > group_count:
            raise InputError(f"group_lasso: support is {support}, but there are only {group_count} groups")
        active_groups = rng.choice(group_count, support, replace=False)
        return np.where(np.isin(group_of, active_groups), rng.standard_normal(self.n), 0.0)

    def generate(self, rng: np.random.Generator) -> Data:
        """Return the data of a regression, with the index of each feature's group under "group"."""
        data = self.observations(rng, named=True)
        names = data.pop("names", ())
        numbers = data.pop("numbers", ())
        data["group"] = self._group_of_each_feature(data["A"].shape[1], names, numbers)
        return self.for_least_squares(data, self.intercept)

    def with_lam(self, data: Data, level: float = 0.0) -> Data:
        """Return the data with "lam". The least λ that gives x = 0 is the largest ‖(Aᵀb)_g‖/w_g."""
        if self.lam is not None:
            return data | {"lam": self.lam}
        correlations = Design.of(data).T @ data["b"]
        lam_for_zero = float(np.max(self._group_norms(data, correlations) / self._group_weights(data)))
        return data | {"lam": self.lam_ratio * lam_for_zero}

    def splittings(self, data: Data) -> list[Splitting]:
        """Return the one splitting, into least squares with the ridge, and the penalty."""
        A = Design.of(data)
        intercept = Intercept.of(data)
        splitting = Splitting(
            "data_penalty",
            LeastSquares(A.operator(), data["b"], self.ridge),
            self._penalty(data),
            start=np.zeros(A.shape[1]),
            lift=lambda reference: Solution(intercept.solution(reference)),
            recover=intercept.outward,
        )
        return [splitting]

    def reference(self, data: Data) -> Reference | None:
        """Return the conic solver's solution, which it finds in the variables of the terms."""
        from splitbench.reference import automatic_reference

        (splitting,) = self.splittings(data)
        without_intercept = Splitting(splitting.name, *splitting.terms, start=splitting.start)
        reference = automatic_reference([without_intercept])
        if reference is None:
            return None
        return Intercept.of(data).reported(reference)

    def baseline_data(self, data: Data) -> Data:
        """Return the data of a lasso, with the "group" of each feature and the "weights" of the groups."""
        return super().baseline_data(data) | {"group": data["group"], "weights": self._group_weights(data)}

    def objective(self, data: Data, x: Array) -> float:
        x = Intercept.of(data).inward(x)
        misfit = Design.of(data) @ x - data["b"]
        return float((misfit @ misfit + self.ridge * x @ x) / 2 + self._penalty(data).value(x))

    def confirms(self, data: Data, x: Array) -> bool:
        """Return whether the shortest subgradient of the objective at x is tiny in every entry.

        Each entry is measured by the norm of its own column. One norm over all of them would overlook an
        error in a short column.
        """
        A = Design.of(data)
        b = data["b"]
        x = Intercept.of(data).inward(x)
        g = self._penalty(data)
        gradient = A.T @ (A @ x - b) + self.ridge * x
        # In a zero group, ∂g is a ball, and the prox removes the part of the gradient that the ball cancels.
        in_nonzero_group = self._group_norms(data, x)[data["group"]] > 0
        residual = np.where(in_nonzero_group, gradient + g.subgradient(x), g.prox(gradient, 1.0))
        return bool(np.abs(residual * A.units).max() <= CONFIRMED * (norm(b) + norm(A @ x)))

    def _group_of_each_feature(self, size: int, names: Any = (), numbers: Any = ()) -> np.ndarray:
        """Return the index of each feature's group. Features without names are called x1, x2, ...."""
        if not self.groups:
            return np.arange(size) // (self.group_size or GROUP_SIZE)
        numbers = numbers or range(1, size + 1)
        names = names or [f"x{number}" for number in numbers]
        return owners(self.groups, names, numbers)

    def _group_weights(self, data: Data) -> Array:
        sizes = np.bincount(data["group"])
        return np.sqrt(sizes) if self.weights == "sqrt" else np.ones(len(sizes))

    def _group_norms(self, data: Data, x: Array) -> Array:
        return np.sqrt(np.bincount(data["group"], weights=x * x))

    def _penalty(self, data: Data) -> GroupL2:
        features_by_group = np.argsort(data["group"], kind="stable")
        group_ends = np.cumsum(np.bincount(data["group"]))
        members = np.split(features_by_group, group_ends[:-1])
        return GroupL2(members, float(data["lam"]) * self._group_weights(data))
