"""A convex quadratic program: ½xᵀPx + qᵀx + r over a simple set, or subject to l ≤ Ax ≤ u.

A synthetic one over a simple set is split into the objective and the set. A general one, or one from a file,
has every splitting that applies to it.

    projection   f = the objective                 g = a box, simplex, ball or affine set
    whole        f = the objective on the set      g = 0; for an affine set, or a box with a diagonal P
    lifted       f = the objective where Ax = z    g = the box l ≤ z ≤ u; equilibrated, with α = ρ = 0
    dual         f = the smooth part of the dual   g = the support function of [l, u]
    composed     f = the objective                 g = the set l ≤ Ax ≤ u; `admm` here is `drs` on `dual`

The last two need a definite P, independent rows and n ≤ 4,000. Sweeps keep the step fixed, and refuse a
program that is infeasible, unbounded or slightly indefinite. `solve` with no method, or with `admm`, uses
`splitbench.qp`, except for a ball; the answer of another method must match that solver's. The reference is by
Clarabel and a polish on the active set. A dense P has at most 4,000 rows.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from splitbench import InputError, Reference, Result, Splitting
from splitbench.arrays import Array
from splitbench.families import datasets
from splitbench.families.datafile import FileFamily, announce, read_options
from splitbench.functions import Ball, Quadratic
from splitbench.linalg.operators import DENSE
from splitbench.model.family import Data

if TYPE_CHECKING:
    from splitbench.qp import Program

PARTS = ("P", "q", "r", "A", "l", "u")


class QuadraticProgram(FileFamily):
    synthetic_keys = ("constraint", "n", "m", "condition")

    constraint: Literal["box", "simplex", "ball", "affine", "general", "none"] = Field(
        "box", description="box, simplex, ball, affine, general (sparse l ≤ Ax ≤ u) or none"
    )
    n: int = Field(30, ge=2, le=1_000_000, description="variables")
    m: int | None = Field(
        None, ge=1, le=1_000_000, description="rows of an affine or general A; n/2 by default"
    )
    condition: float = Field(100.0, ge=1, le=1e12, description="of P")
    dataset: Literal["breast_cancer"] | None = Field(
        None, description="real data: breast_cancer, a kernel SVM"
    )

    def unused(self) -> dict[str, str]:
        sized = self.constraint in ("affine", "general")
        unused = ({} if sized else {"m": "unless constraint is affine or general"}) | super().unused()
        if self.data is not None:
            return unused | {"dataset": "beside a data file"}
        return unused | dict.fromkeys(self.synthetic_keys if self.dataset else (), "on a built-in data set")

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.constraint == "affine" and (self.m or 0) >= self.n:
            raise ValueError(f"m = {self.m} equations leave none of the n = {self.n} variables free")
        if self.constraint != "general" and self.n > DENSE:
            raise ValueError(
                f"n is {self.n}, but a dense P is limited to {DENSE}; constraint general is sparse"
            )
        return self

    def generate(self, rng: np.random.Generator) -> Data:
        if self.dataset:
            return datasets.breast_cancer()
        if self.data is None:
            from splitbench.families.planted import planted

            return planted(rng, self.constraint, self.n, self.m or self.n // 2, self.condition)
        from splitbench.readers import read_qp

        read = read_qp(self.data, options=read_options(self))
        return {part: getattr(read, part) for part in PARTS} | {"source": announce(read)}

    @contextmanager
    def program(self, data: Data) -> Iterator["Program"]:
        """The data as a program. Whatever is then found wrong with it is blamed on the file."""
        from splitbench.qp import Program

        try:
            yield Program(*(data[part] for part in PARTS))
        except InputError as error:
            raise InputError(f"{self.data or self.name}: {error}") from None

    def splittings(self, data: Data) -> list[Splitting]:
        from splitbench.qp.splittings import projection, splittings

        if self.constraint == "ball":
            return [projection(Quadratic(data["P"], data["q"]), Ball(data["radius"]))]
        with self.program(data) as program:
            return splittings(program, every=self.data is not None or self.constraint == "general")

    def reference(self, data: Data) -> Reference:
        from splitbench.families.references.ball import over_ball
        from splitbench.qp import reference

        if self.constraint == "ball":
            return over_ball(data["P"], data["q"], data["radius"])
        with self.program(data) as program:
            found = reference(program)
        return Reference(found.x, found.objective, found.certificate, found.unique, {"y": found.y})

    def objective(self, data: Data, x: Array) -> float:
        return float(x @ (data["P"] @ x / 2 + data["q"]) + data["r"])

    def confirms(self, data: Data, x: Array) -> bool:
        from splitbench.qp.answers import confirms

        if self.constraint == "ball":
            return True
        with self.program(data) as program:
            return confirms(program, x)

    def solve(
        self, data: Data, method: str | None, step: float | None, max_iterations: int | None
    ) -> Result | None:
        from splitbench.qp.answers import answer

        if self.constraint == "ball":
            return None
        with self.program(data) as program:
            return answer(program, method, step, max_iterations)
