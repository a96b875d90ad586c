"""A small problem as plain data: the content of witness.json and counterexample.json.

Each term is a shape with its minimum at 0, moved to the solution and tilted by its subgradient there. An
example is validated when it is made or read, so that it cannot lie outside the class that it states.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from splitbench.arrays import Array, norm
from splitbench.errors import InputError
from splitbench.functions.calculus import Composed
from splitbench.functions.term import Term
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting
from splitbench.model.summands import is_composed
from splitbench.proofs.example_terms import InterpolatingTerm, PlanarTerm, TermData

# An example may lie outside its class by this share. It is about 45 EPSILON, for the few operations by which
# its numbers are computed from the constants.
CLASS_ROUNDING = 1e-14

NonNegative = Annotated[float, Field(ge=0)]


class _PlainData(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Plane(_PlainData):
    """A linear map of the plane.

    It multiplies by `along` on the line at `angle`, and by `across` across that line, and adds `twist` times
    the rotation by a right angle. If `across` is None, the term is restricted to the line.
    """

    angle: float = 0.0
    along: NonNegative
    across: NonNegative | None
    twist: float = 0.0

    def lies_in(self, setting: str, mu: float, L: float) -> bool:
        """Return whether the map belongs to the class with these constants."""
        across = math.inf if self.across is None else self.across
        if min(self.along, across) < mu * (1 - CLASS_ROUNDING):
            return False
        # A twisted map is no gradient, and the tests below hold for it only if it is a scaled rotation.
        if self.twist and (setting == "smooth" or self.along != across):
            return False
        if self.twist and setting == "cocoercive":
            return math.isinf(L) or self.along**2 + self.twist**2 <= L * self.along * (1 + CLASS_ROUNDING)
        return math.hypot(max(self.along, across), self.twist) <= L * (1 + CLASS_ROUNDING)


class Pieces(_PlainData):
    """The function μ‖x‖²/2 + e(x), which belongs to its class whatever the pieces.

    e is the Moreau envelope, with the curvature L − μ, of max(0, maxᵢ ⟨slopes[i], x⟩ − offsets[i]).
    """

    slopes: list[list[float]]
    offsets: list[NonNegative]


class Shape(_PlainData):
    """One term: its constants, its subgradient at the solution, and its form around the solution."""

    convexity: NonNegative
    lipschitz: NonNegative | None  # It is None for a nonsmooth term.
    subgradient: list[float]
    form: Plane | Pieces

    @property
    def _lipschitz_or_inf(self) -> float:
        return math.inf if self.lipschitz is None else self.lipschitz

    def has_its_constants(self, setting: str, size: int) -> bool:
        form = self.form
        if isinstance(form, Plane):
            return size == 2 and form.lies_in(setting, self.convexity, self._lipschitz_or_inf)
        is_consistent = self.convexity <= self._lipschitz_or_inf and len(form.slopes) == len(form.offsets)
        return setting == "smooth" and is_consistent

    def term(self, solution: Array, setting: str) -> Term:
        form = self.form
        data = TermData(self.convexity, self._lipschitz_or_inf, setting, solution, np.array(self.subgradient))
        if isinstance(form, Plane):
            return PlanarTerm(data, form.angle, form.along, form.across, form.twist)
        return InterpolatingTerm(data, form.slopes, form.offsets)


class Example(_PlainData):
    """A problem with its start and its solution. `shows` says what `method` does on it at `step`."""

    format: Literal[1, 2] = 2  # Format 1 has no singular values.
    shows: str = ""
    method: str = ""
    step: float = Field(gt=0)
    relaxation: float | None = None
    parameters: dict[str, float] = Field(default_factory=dict)
    setting: Literal["smooth", "cocoercive", "lipschitz"] = "smooth"
    start: list[float] = Field(min_length=1)
    solution: list[float]
    terms: list[Shape] = Field(min_length=2, max_length=3)
    # If these are given, the last term is taken at Kx, where K is the diagonal matrix of them.
    singular_values: tuple[NonNegative, NonNegative] | None = None

    @model_validator(mode="after")
    def _lies_in_its_class(self) -> Self:
        size = len(self.start)
        vectors = [self.solution, *(term.subgradient for term in self.terms)]
        for term in self.terms:
            if isinstance(term.form, Pieces):
                vectors += term.form.slopes
        if any(len(vector) != size for vector in vectors):
            raise ValueError("its vectors differ in length")
        if self.singular_values and size != 2:
            raise ValueError("with singular values, it must lie in the plane")
        subgradients = self._whole_subgradients()
        if norm(np.sum(subgradients, axis=0)) > CLASS_ROUNDING * norm(np.ravel(subgradients)):
            raise ValueError("the subgradients at the solution do not sum to zero")
        for number, term in enumerate(self.terms, start=1):
            if not term.has_its_constants(self.setting, size):
                raise ValueError(f"term {number} does not have the constants that it states")
        return self

    def _whole_subgradients(self) -> list[Array]:
        """Return the subgradients at the solution, with Kᵀy for the term that is taken at Kx."""
        *others, last = (np.array(term.subgradient) for term in self.terms)
        return [*others, np.multiply(self.singular_values or 1, last)]

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a file that `certify` wrote. Raises `InputError` if it holds no valid example."""
        try:
            return cls.model_validate_json(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            cause = first["msg"].removeprefix("Value error, ")
            if place:
                cause = f"{place}: {cause}"
            raise InputError(f"{path} is no problem that certify wrote: {cause}") from None

    def showing(self, description: str) -> Self:
        """Return a copy with this description of what happens on it."""
        return self.model_copy(update={"shows": description})

    def splitting(self) -> Splitting:
        x = np.array(self.solution)
        terms = [shape.term(x, self.setting) for shape in self.terms]
        multiplier = None
        if self.singular_values:
            K = np.diag(self.singular_values)
            terms[-1] = Composed(self.terms[-1].term(K @ x, self.setting), K)
            if is_composed(terms[-1]):
                multiplier = np.array(self.terms[-1].subgradient)
        solution = Solution(x, self._whole_subgradients(), multiplier)
        return Splitting("example", *terms, start=self.start, lift=lambda _: solution, steps=[self.step])

    def reference(self) -> Reference:
        """Return the solution, with the objective value 0 unless the terms are operators."""
        objective = 0.0 if self.setting == "smooth" else None
        return Reference(np.array(self.solution), objective, 0.0)
