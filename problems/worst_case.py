"""A problem in the plane on which the first iteration of `method` at `step` attains the tight factor.

f and g are quadratics, or indicators of lines, with exactly the given constants. The solution is 0.
Every sweep includes `step`; in that run of `method`, `worst_step` equals `tight`.

The start often lies on one eigenvector, so other runs can be far faster than their local rate.
"""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from splitbench import Family, Reference, Solution, Splitting, theory
from splitbench.functions import PlusSquaredDistance, Quadratic, Subspace, Term
from splitbench.model.family import Data

# Each method's operator, its relaxation and its published best step.
OPERATORS = {
    "gd": ("explicit", 1.0, theory.explicit_step),
    "fbs": ("forward_backward", 1.0, theory.forward_backward_step),
    "fbs_swapped": ("backward_forward", 1.0, theory.backward_forward_step),
    "prs": ("reflection", 1.0, theory.reflection_step),
    "drs": ("reflection", 0.5, theory.douglas_rachford_step),
}


class WorstCase(Family):
    method: Literal["gd", "fbs", "fbs_swapped", "prs", "drs"] = Field("drs", description="whose worst case")
    step: float | None = Field(None, gt=0, description="by default the method's published best step")
    alpha: float = Field(1.0, ge=0, description="the inverse Lipschitz constant of ∇f; 0 for a nonsmooth f")
    beta: float = Field(1.0, ge=0, description="the inverse Lipschitz constant of ∇g; 0 for a nonsmooth g")
    rho: float = Field(0.01, gt=0, description="the strong convexity of f")

    @model_validator(mode="after")
    def _check_factor(self) -> Self:
        if 0 < self.alpha * self.rho < 1e-12:
            raise ValueError("alpha * rho is below 1e-12, where rho would be taken for rounding")
        self.witness()
        return self

    def witness(self) -> tuple[theory.Witness, float]:
        operator, relaxation, best_step = OPERATORS[self.method]
        constants = theory.Constants(self.alpha, self.beta, self.rho)
        step = self.step or best_step(constants)
        if step is None:
            raise ValueError(f"{self.method} has no best step for these constants, and perhaps no factor")
        return theory.witness(operator, constants, step, relaxation), step

    def generate(self, rng: np.random.Generator) -> Data:
        witness, step = self.witness()
        return {key: value for key, value in vars(witness).items() if value is not None} | {"step": step}

    def splittings(self, data: Data) -> list[Splitting]:
        zero = np.zeros(2)
        f: Term = Quadratic(data["f_hessian"])
        if "f_line" in data:
            f = PlusSquaredDistance(line(data["f_line"]), zero, self.rho)
        g = line(data["g_line"]) if "g_line" in data else Quadratic(data["g_hessian"])
        solution, steps = Solution(zero, subgradients=[zero, zero]), [float(data["step"])]
        return [Splitting("witness", f, g, start=data["start"], lift=lambda _: solution, steps=steps)]

    def reference(self, data: Data) -> Reference:
        return Reference(np.zeros(2), objective=0.0, certificate=0.0)


def line(direction: Any) -> Subspace:
    return Subspace(direction[:, None])
