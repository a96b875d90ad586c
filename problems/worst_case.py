"""A problem in the plane on which the first iteration of `method` at `step` attains the tight factor.

Such a problem is called a witness. Its f and g are quadratics, or indicators of lines, with exactly the given
constants, and its solution is 0. Every sweep includes `step`, and in that run of `method`, `worst_step`
equals `tight`.

The start often lies on one eigenvector, so other runs can be far faster than their local rate.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from splitbench import Family, Reference, Solution, Splitting, theory
from splitbench.arrays import Array
from splitbench.functions import PlusSquaredDistance, Quadratic, Subspace, Term
from splitbench.model.family import Data
from splitbench.tolerances import DATA_ROUNDING


class Operator(NamedTuple):
    """A method's operator as `theory.witness` names it, its relaxation, and its published best step."""

    name: str
    relaxation: float
    best_step: Callable[[theory.Constants], float | None]


OPERATORS = {
    "gd": Operator("explicit", 1.0, theory.explicit_step),
    "fbs": Operator("forward_backward", 1.0, theory.forward_backward_step),
    "fbs_swapped": Operator("backward_forward", 1.0, theory.backward_forward_step),
    "prs": Operator("reflection", 1.0, theory.reflection_step),
    "drs": Operator("reflection", 0.5, theory.douglas_rachford_step),
}


class WorstCase(Family):
    method: Literal["gd", "fbs", "fbs_swapped", "prs", "drs"] = Field("drs", description="whose worst case")
    step: float | None = Field(None, gt=0, description="by default the method's published best step")
    alpha: float = Field(1.0, ge=0, description="the inverse Lipschitz constant of ∇f; 0 for a nonsmooth f")
    beta: float = Field(1.0, ge=0, description="the inverse Lipschitz constant of ∇g; 0 for a nonsmooth g")
    rho: float = Field(0.01, gt=0, description="the strong convexity of f")

    @model_validator(mode="after")
    def _check_factor(self) -> Self:
        if 0 < self.alpha * self.rho < DATA_ROUNDING:
            raise ValueError("alpha * rho is below 1e-12, where rho would be taken for rounding")
        self.witness()  # This raises an error if the method has no factor here.
        return self

    def witness(self) -> tuple[theory.Witness, float]:
        """Return the witness, and the step at which it attains the factor."""
        operator = OPERATORS[self.method]
        constants = theory.Constants(self.alpha, self.beta, self.rho)
        step = self.step or operator.best_step(constants)
        if step is None:
            raise ValueError(f"{self.method} has no best step for these constants, and perhaps no factor")
        return theory.witness(operator.name, constants, step, operator.relaxation), step

    def generate(self, rng: np.random.Generator) -> Data:
        """Return the "start", the "step", and for each of f and g either a Hessian or a line."""
        witness, step = self.witness()
        data = {key: value for key, value in vars(witness).items() if value is not None}
        return data | {"step": step}

    def splittings(self, data: Data) -> list[Splitting]:
        """Return the one splitting, which asks every sweep to include the witness's step."""
        zero = np.zeros(2)
        f: Term
        if "f_line" in data:
            f = PlusSquaredDistance(line(data["f_line"]), zero, self.rho)
        else:
            f = Quadratic(data["f_hessian"])
        g = line(data["g_line"]) if "g_line" in data else Quadratic(data["g_hessian"])
        solution = Solution(zero, subgradients=[zero, zero])
        steps = [float(data["step"])]
        return [Splitting("witness", f, g, start=data["start"], lift=lambda _: solution, steps=steps)]

    def reference(self, data: Data) -> Reference:
        return Reference(np.zeros(2), objective=0.0, certificate=0.0)


def line(direction: Array) -> Subspace:
    """Return the indicator of the line through 0 with this direction."""
    return Subspace(direction[:, None])
