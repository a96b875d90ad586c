"""The group lasso: ½‖Ax − b‖² + λ Σ w_g ‖x_g‖₂ over disjoint groups g of features, with an optional ridge.

ρ and 1/α are the extreme eigenvalues of AᵀA plus the ridge, and β = 0. w_g is the root of the group's size.

`groups` names columns by name, pattern or number from 1. A feature in no list is a group alone, with a
warning.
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
        return ({"group_size": "beside groups"} if self.groups else {}) | super().unused()

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        if self.data is not None and not (self.groups or self.group_size):
            raise ValueError("set groups, such as [[age, sex], [bmi, bp]], or group_size")
        return self

    def planted(self, rng: np.random.Generator) -> Array:
        group = self._owners(self.n)
        count = group.max() + 1
        if (self.support or 0) > count:
            raise InputError(f"group_lasso: support is {self.support}, but there are only {count} groups")
        active = rng.choice(count, self.support or max(count // 4, 1), replace=False)
        return np.isin(group, active) * rng.standard_normal(self.n)

    def generate(self, rng: np.random.Generator) -> Data:
        data = self.observations(rng, named=True)
        data["group"] = self._owners(data["A"].shape[1], data.pop("names", ()), data.pop("numbers", ()))
        return self.for_least_squares(data, self.intercept)

    def with_lam(self, data: Data, level: float = 0.0) -> Data:
        greatest = np.max(self._norms(data, Design.of(data).T @ data["b"]) / self._weights(data))
        return data | {"lam": self.lam_ratio * float(greatest) if self.lam is None else self.lam}

    def splittings(self, data: Data) -> list[Splitting]:
        A, intercept = Design.of(data), Intercept.of(data)
        return [
            Splitting(
                "data_penalty",
                LeastSquares(A.operator(), data["b"], self.ridge),
                self._penalty(data),
                start=np.zeros(A.shape[1]),
                lift=lambda reference: Solution(intercept.solution(reference)),
                recover=intercept.outward,
            )
        ]

    def reference(self, data: Data) -> Reference | None:
        from splitbench.reference import automatic_reference

        (ours,) = self.splittings(data)
        found = automatic_reference([Splitting(ours.name, *ours.terms, start=ours.start)])
        return found and Intercept.of(data).reported(found)

    def objective(self, data: Data, x: Array) -> float:
        x = Intercept.of(data).inward(x)
        misfit = Design.of(data) @ x - data["b"]
        return float((misfit @ misfit + self.ridge * x @ x) / 2 + self._penalty(data).value(x))

    def confirms(self, data: Data, x: Array) -> bool:
        """Each column is held to its own size: a norm over all of them would overlook a short one."""
        A, b, x = Design.of(data), data["b"], Intercept.of(data).inward(x)
        g, gradient = self._penalty(data), A.T @ (A @ x - b) + self.ridge * x
        active = self._norms(data, x)[data["group"]] > 0
        least = np.where(active, gradient + g.subgradient(x), g.prox(gradient, 1.0))
        return bool(np.abs(least * A.units).max() <= CONFIRMED * (norm(b) + norm(A @ x)))

    def solve(self, data: Data, method: str | None, step: float | None, max_iterations: int | None) -> None:
        """Columns cannot be scaled one by one, as in the lasso: a group's norm would lose its prox."""

    def _owners(self, size: int, names: Any = (), numbers: Any = ()) -> np.ndarray:
        if not self.groups:
            return np.arange(size) // (self.group_size or GROUP_SIZE)
        numbers = numbers or range(1, size + 1)
        return owners(self.groups, names or [f"x{j}" for j in numbers], numbers)

    def _weights(self, data: Data) -> Array:
        return np.bincount(data["group"]).astype(np.float64) ** (0.5 if self.weights == "sqrt" else 0.0)

    def _norms(self, data: Data, x: Array) -> Array:
        return np.sqrt(np.bincount(data["group"], x * x))

    def _penalty(self, data: Data) -> GroupL2:
        members = np.split(
            np.argsort(data["group"], kind="stable"), np.cumsum(np.bincount(data["group"]))[:-1]
        )
        return GroupL2(members, float(data["lam"]) * self._weights(data))
