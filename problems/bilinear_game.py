"""A zero-sum game: x, over the rows, maximises xᵀAy − ρ‖x‖²/2 + ρ‖y‖²/2, and y minimises it.

The unknown is (x, y), and the objective is the value of the game. An equilibrium is a zero of

    operator_sets   f = (ρx − Ay, ρy + Aᵀx)    g = the normal cones of two simplices, or 0

f is ρ-strongly monotone and √(‖A‖² + ρ²)-Lipschitz. For ρ = 0 it is skew, and so not cocoercive.
Without constraints, linear terms move the equilibrium from 0 to a random point.

The setting is `lipschitz`, so methods that need cocoercivity are skipped. A file may have 2,000 rows and
columns together.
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

MOST_STRATEGIES = 2000  # of both players together: the operator is a dense matrix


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
        if self.data is None:
            A = synthetic.with_spectrum(rng, self.m, self.n, self.condition)
            return {"A": A} | ({"planted": rng.standard_normal(self.m + self.n)} if self._free else {})
        A, source = self.read(complete=True)
        if sum(A.shape) > MOST_STRATEGIES:
            raise InputError(
                f"{self.data}: {sum(A.shape):,} strategies are over the limit of {MOST_STRATEGIES:,}"
            )
        return {"A": A, "source": source}

    def splittings(self, data: Data) -> list[Splitting]:
        m, n = data["A"].shape
        M = self._matrix(data["A"])
        if self._free:
            f = AffineOperator(M, -M @ data["planted"], cocoercive=False)
            return [Splitting("operator_sets", f, Zero(), start=np.zeros(m + n))]
        # A start in the middle would solve every symmetric game at once, and show no rate.
        start = np.concatenate([np.eye(1, m)[0], np.eye(1, n)[0]])
        sets = SeparableSum([Simplex(), Simplex()], [m, n])
        return [Splitting("operator_sets", AffineOperator(M, cocoercive=False), sets, start=start)]

    def reference(self, data: Data) -> Reference:
        from splitbench.families.references.game import equilibrium

        if not self._free:
            z, certificate, unique = equilibrium(self._centred(data["A"]), self.rho)
            return Reference(z, self.objective(data, z), certificate, unique)
        z, f = data["planted"], self.splittings(data)[0].terms[0]
        return Reference(
            z, self.objective(data, z), float(norm(f.gradient(z))), self.rho > 0 or self.m == self.n
        )

    def objective(self, data: Data, x: Array) -> float:
        A = data["A"]
        x, y = np.split(x - data["planted"] if self._free else x, [len(A)])
        return float(x @ A @ y + self.rho * (y @ y - x @ x) / 2)

    @property
    def _free(self) -> bool:
        return self.constraint == "none"

    def _centred(self, A: Array) -> Array:
        """Paying a constant more changes no mixed equilibrium, but would inflate the Lipschitz constant."""
        return A if self._free else A - A.mean()

    def _matrix(self, A: Array) -> Array:
        A, (m, n) = self._centred(A), A.shape
        return np.block([[self.rho * np.eye(m), -A], [A.T, self.rho * np.eye(n)]])
