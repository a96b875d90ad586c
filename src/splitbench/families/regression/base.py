"""The parameters and the data of a penalised regression, whatever its loss."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field, StrictInt, field_validator, model_validator

from splitbench import registry
from splitbench.arrays import Array, norm
from splitbench.errors import InputError
from splitbench.families import synthetic
from splitbench.families.datafile import FileFamily, announce, log, read_options
from splitbench.families.regression.centring import centred, standardized
from splitbench.families.regression.design import Design
from splitbench.families.regression.intercept import Intercept
from splitbench.families.regression.labels import signs
from splitbench.families.regression.penalty import Penalty
from splitbench.families.regression.splits import rescaled, splittings
from splitbench.functions import Term
from splitbench.model.family import Data, Instance
from splitbench.model.solution import Result
from splitbench.model.splitting import Splitting

Column = StrictInt | str
LARGEST = 1e70  # of an entry: norms of gradients hold its fourth power
UNEVEN = 10.0  # the ratio of column norms from which `solve` changes variables
CONFIRMED = 1e-8  # the relative optimality residual that `solve` must reach in every column


class RegressionFamily(FileFamily):
    """loss(Ax) + penalty(x). Its data are "A" and "b", and "lam", the weight of the penalty."""

    synthetic_keys = ("m", "n", "condition", "density", "support", "noise")
    file_keys = ("target", "columns", "drop")

    lam: float | None = Field(None, ge=0, description="the weight λ of the penalty")
    lam_ratio: float = Field(0.1, ge=0, description="λ as a share of the least that gives x = 0 with ℓ1")
    ridge: float = Field(0.0, ge=0, description="adds ridge · ‖x‖²/2")
    standardize: bool = Field(False, description="give each column mean 0 and variance 1")
    target: Column | None = Field(None, description="the column to predict; by default the last")
    columns: tuple[Column, ...] | None = Field(None, description="the features; by default all other columns")
    drop: tuple[Column, ...] | None = Field(None, description="columns to leave out")
    m: int = Field(60, ge=1, le=10_000_000, description="rows of a synthetic A")
    n: int = Field(30, ge=1, le=10_000_000, description="columns of a synthetic A")
    condition: float = Field(100.0, ge=1, le=1e12, description="of AᵀA, over its nonzero eigenvalues")
    density: float | None = Field(
        None, gt=0, le=1, description="the share of nonzeros in a sparse synthetic A"
    )
    support: int | None = Field(None, ge=1, description="nonzeros of the planted x; by default min(m, n)/4")
    noise: float = Field(0.1, ge=0, le=1e6, description="in a synthetic b, as a share of the planted Ax")

    def unused(self) -> dict[str, str]:
        unused = {"condition": "beside density"} if self.density else {}
        return unused | ({} if self.lam is None else {"lam_ratio": "beside lam"}) | super().unused()

    @field_validator("columns", "drop", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str | int) else value

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if not self.column_entries:
            raise ValueError(f"density is {self.density}, which leaves no entry in a column of m = {self.m}")
        if (self.support or 0) > self.n:
            raise ValueError(f"support is {self.support}, but there are only n = {self.n} columns")
        synthetic.check_entries(self.column_entries * self.n, "make it sparser with density, or smaller")
        return self

    @property
    def column_entries(self) -> int:
        """Of a synthetic A."""
        return round((self.density or 1) * self.m)

    def observations(self, rng: np.random.Generator, *, labels: bool = False, named: bool = False) -> Data:
        """The file's "A" and "b", or a random A and b = Ax + noise for a sparse x.

        With `labels`, a file's target must have two values, numbers or words, which become −1 and +1.
        With `named`, a file also gives the "names" and the "numbers" of its features.
        """
        if self.data is not None:
            from splitbench.readers import read_regression

            chosen: dict[str, Any] = {"target": self.target, "columns": self.columns, "drop": self.drop or ()}
            read = read_regression(self.data, options=read_options(self), labels=labels, **chosen)
            size = max(abs(read.matrix).max(), abs(read.target).max())
            if size > LARGEST or 0 < size < 1 / LARGEST:
                raise InputError(
                    f"{self.data}: the largest value is {size:.3g}, which squares badly; rescale"
                )
            data = {"A": read.matrix, "b": read.target, "source": announce(read)}
            if labels:
                data["b"], meaning = signs(read.target, self.data, read.classes)
                data["source"] += f"; {meaning}"
            return data | ({"names": read.names, "numbers": read.numbers} if named else {})
        if self.density:
            A = synthetic.sparse_columns(rng, self.m, self.n, self.column_entries)
        else:
            A = synthetic.with_spectrum(rng, self.m, self.n, self.condition)
        clean = A @ self.planted(rng)
        return {"A": A, "b": clean + self.noise * np.sqrt(np.mean(clean**2)) * rng.standard_normal(self.m)}

    def planted(self, rng: np.random.Generator) -> Array:
        return synthetic.sparse_vector(rng, self.n, self.support or max(min(self.m, self.n) // 4, 1))

    def for_least_squares(self, data: Data, intercept: bool) -> Data:
        """The data with "lam", standardised on request. Centring A and b eliminates an intercept."""
        level = data["b"].mean()
        if self.standardize or intercept:
            data["b"] = data["b"] - level
        return self.with_lam(self.centred(data) | {"level": level}) if intercept else self.weighted(data)

    def weighted(self, data: Data) -> Data:
        """The data, with standardised columns if that is asked for, and with "lam"."""
        return self.with_lam(data | standardized(data["A"]) if self.standardize else data)

    def with_lam(self, data: Data, level: float = 0.0) -> Data:
        """`level` is the best constant prediction, where a variable of its own is left to find it."""
        greatest = float(np.abs(Design.of(data).T @ self.slope(0 * data["b"] + level, data["b"])).max())
        return data | {"lam": self.lam_ratio * greatest if self.lam is None else self.lam}

    def centred(self, data: Data) -> Data:
        """The data with the columns that an intercept needs: of mean 0, and standardised on request."""
        A, remark = data["A"], "the last entry of x is the intercept"
        columns, centres = (standardized(A), np.zeros(A.shape[1])) if self.standardize else centred(A)
        log.info("%s", remark)
        return (
            data
            | columns
            | {"centres": centres, "source": "; ".join(filter(None, [data.get("source"), remark]))}
        )

    def loss(self, A: Any, b: Array, ridge: float) -> Term:
        """x ↦ loss(Ax) + ridge · ‖x‖²/2."""
        raise NotImplementedError

    def slope(self, image: Array, b: Array) -> Array:
        """The gradient of the loss at Ax = image."""
        raise NotImplementedError

    def regulariser(self, data: Data) -> Penalty:
        return Penalty(float(data["lam"]), ridge=self.ridge)

    def splittings(self, data: Data) -> list[Splitting]:
        A, b, penalty = Design.of(data), data["b"], self.regulariser(data)
        intercept = Intercept.of(data)
        if "units" in data:
            loss = self.loss(A.scaled(data["units"]).operator(), b, 0.0)
            return [rescaled(loss, penalty, data["units"], intercept)]
        return splittings(lambda ridge: self.loss(A.operator(), b, ridge), penalty, A.shape[1], intercept)

    def objective(self, data: Data, x: Array) -> float:
        x = Intercept.of(data).inward(x)
        return float(
            self.loss(Design.of(data).operator(), data["b"], 0.0).value(x) + self.regulariser(data).value(x)
        )

    def confirms(self, data: Data, x: Array) -> bool:
        """Each column is held to its own size: a norm over all of them would overlook a short one."""
        A, b, x = Design.of(data), data["b"], Intercept.of(data).inward(x)
        steps = A.units**2
        moved = self.regulariser(data).prox(x - steps * (A.T @ self.slope(A @ x, b)), steps)
        return bool(np.abs((moved - x) / A.units).max() <= CONFIRMED * (norm(b) + norm(A @ x)))

    def solve(
        self, data: Data, method: str | None, step: float | None, max_iterations: int | None
    ) -> Result | None:
        """Left to choose, solve in variables that give the columns equal norms. The problem is the same."""
        from splitbench.autosolve.race import solve

        units = Design.of(data).units
        if method or step or "units" in data or units.max() < UNEVEN * units.min():
            return None
        instance = Instance(self.name, self, known={"data": data | {"units": units}})
        result = solve(instance, registry.methods(), max_iterations=max_iterations)
        remark = "the step is for variables in which the columns have unit norm"
        return replace(result, message="; ".join(filter(None, [result.message, remark])))
