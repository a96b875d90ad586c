"""A zero-sum game: x, over the rows, maximises xᵀAy − ρ‖x‖²/2 + ρ‖y‖²/2, and y minimises it.

The unknown is (x, y), and the objective is the value of the game. An equilibrium is a zero of f + g, where

    operator_sets   f = (ρx − Ay, ρy + Aᵀx)    g = the normal cones of two simplices, or 0

f is ρ-strongly monotone and √(‖A‖² + ρ²)-Lipschitz. For ρ = 0 it is skew, and so not cocoercive. The setting
is therefore `lipschitz`, and methods that need cocoercivity are skipped.

Without constraints, linear terms move the equilibrium from 0 to a random point. A file may have 2,000 rows
and columns together.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from splitbench import InputError, Reference, Splitting
from splitbench.arrays import Array, norm
from splitbench.families import synthetic
from splitbench.families.matrices import MatrixFamily
from splitbench.functions import AffineOperator, SeparableSum, Simplex, Zero
from splitbench.model.family import Data

# The operator is a dense matrix, with a row for each strategy of either player.
MOST_STRATEGIES = 2000


class BilinearGame(MatrixFamily):
    synthetic_keys = ("m", "n", "condition", "constraint")

    constraint: Literal["simplex", "none"] = Field(
        "simplex", description="simplex, for mixed strategies, or none"
    )
    rho: float = Field(0.0, ge=0, description="makes the operator strongly monotone")
    m: int = Field(10, ge=1, description="rows of a synthetic A")
    n: int = Field(10, ge=1, description="columns of a synthetic A")
    condition: float = Field(10.0, ge=1, le=1e12, description="of AᵀA, over its nonzero eigenvalues")

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.m + self.n > MOST_STRATEGIES:
            raise ValueError(f"m + n is {self.m + self.n:,}, over the limit of {MOST_STRATEGIES:,}")
        return self

    def generate(self, rng: np.random.Generator) -> Data:
        """Return the payoffs "A", and without constraints also the "planted" equilibrium."""
        if self.data is not None:
            A, source = self.read(complete=True)
            strategies = sum(A.shape)
            if strategies > MOST_STRATEGIES:
                raise InputError(
                    f"{self.data}: {strategies:,} strategies are over the limit of {MOST_STRATEGIES:,}"
                )
            return {"A": A, "source": source}
        data = {"A": synthetic.with_spectrum(rng, self.m, self.n, self.condition)}
        if self.constraint == "none":
            data["planted"] = rng.standard_normal(self.m + self.n)
        return data

    def splittings(self, data: Data) -> list[Splitting]:
        """Return the one splitting, into the game's operator and the constraints."""
        m, n = data["A"].shape
        f = self._operator(data)
        start = np.zeros(m + n)
        if self.constraint == "none":
            return [Splitting("operator_sets", f, Zero(), start=start)]
        # Each player starts with their first strategy. Equal probabilities would solve a symmetric game such
        # as matching pennies at once, and show no rate.
        start[[0, m]] = 1.0
        simplices = SeparableSum([Simplex(), Simplex()], [m, n])
        return [Splitting("operator_sets", f, simplices, start=start)]

    def reference(self, data: Data) -> Reference:
        """Return the planted equilibrium, or that of a linear or quadratic program."""
        from splitbench.families.references.game import equilibrium

        if self.constraint == "none":
            z = data["planted"]
            certificate = float(norm(self._operator(data).gradient(z)))
            unique = self.rho > 0 or self.m == self.n
        else:
            z, certificate, unique = equilibrium(self._payoffs(data), self.rho)
        return Reference(z, self.objective(data, z), certificate, unique)

    def objective(self, data: Data, x: Array) -> float:
        A = data["A"]
        strategies = x - data["planted"] if self.constraint == "none" else x
        x, y = np.split(strategies, [len(A)])
        return float(x @ A @ y + self.rho * (y @ y - x @ x) / 2)

    def _payoffs(self, data: Data) -> Array:
        """Return A, less its mean if the strategies are mixed.

        A constant payment changes no mixed equilibrium, but would inflate the Lipschitz constant.
        """
        A = data["A"]
        return A if self.constraint == "none" else A - A.mean()

    def _operator(self, data: Data) -> AffineOperator:
        A = self._payoffs(data)
        m, n = A.shape
        matrix = np.block([[self.rho * np.eye(m), -A], [A.T, self.rho * np.eye(n)]])
        if self.constraint == "none":
            return AffineOperator(matrix, -matrix @ data["planted"], cocoercive=False)
        return AffineOperator(matrix, cocoercive=False)
