"""A small problem as plain data: a slow one, or one on which a claim fails. It must lie in its class."""

from __future__ import annotations

from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from splitbench.arrays import norm
from splitbench.errors import InputError
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting
from splitbench.proofs.shapes import ROUNDING, Pieces, PlainData, Plane, Shape


class Example(PlainData):
    """`shows` says what happens when `method` is run on it, at `step`."""

    format: Literal[1] = 1
    shows: str = ""
    method: str = ""
    step: float = Field(gt=0)
    relaxation: float | None = None
    parameters: dict[str, float] = Field(default_factory=dict)
    setting: Literal["smooth", "cocoercive", "lipschitz"] = "smooth"
    start: list[float] = Field(min_length=1)
    solution: list[float]
    terms: list[Shape] = Field(min_length=2, max_length=3)

    @model_validator(mode="after")
    def _in_its_class(self) -> Self:
        size, slopes = len(self.start), [term.subgradient for term in self.terms]
        pieces = [term.form for term in self.terms if isinstance(term.form, Pieces)]
        if any(len(row) != size for row in (self.solution, *slopes, *(r for p in pieces for r in p.slopes))):
            raise ValueError("its vectors differ in length")
        if norm(np.sum(slopes, axis=0)) > ROUNDING * norm(np.ravel(slopes)):
            raise ValueError("the subgradients at the solution do not sum to zero")
        for number, term in enumerate(self.terms, 1):
            form, (mu, L) = term.form, term.ends
            if isinstance(form, Plane):
                sound = size == 2 and form.lies_in(self.setting, mu, L)
            else:
                sound = self.setting == "smooth" and mu <= L and len(form.slopes) == len(form.offsets)
            if not sound:
                raise ValueError(f"term {number} does not have the constants that it states")
        return self

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls.model_validate_json(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except ValidationError as error:
            first = error.errors()[0]
            place, cause = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
            where = f"{place}: " if place else ""
            raise InputError(f"{path} is no problem that certify wrote: {where}{cause}") from None

    def splitting(self) -> Splitting:
        x, slopes = np.array(self.solution), [np.array(term.subgradient) for term in self.terms]
        terms = [shape.term(x, self.setting) for shape in self.terms]
        solution = Solution(x, slopes)
        return Splitting("example", *terms, start=self.start, lift=lambda _: solution, steps=[self.step])

    def reference(self) -> Reference:
        return Reference(np.array(self.solution), 0.0 if self.setting == "smooth" else None, 0.0)
