"""The equation Ax + Bx = 0, for affine operators that have a skew part and so are not gradients.

A is α-cocoercive and ρ-strongly monotone, B is β-cocoercive, and no better constants hold. Both are normal,
in unrelated random bases. There is no objective.

    two_operators   f = A        g = B
    whole           f = A + B    g = 0    for `ppa`
"""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from splitbench import Family, Reference, Splitting, theory
from splitbench.arrays import Array, geomspace, norm
from splitbench.families import synthetic
from splitbench.functions import AffineOperator, Zero
from splitbench.model.family import Data


class Cocoercive(Family):
    n: int = Field(20, ge=6, le=1000, multiple_of=2, description="unknowns; an even number")
    alpha: float = Field(1.0, gt=0, description="the cocoercivity of A")
    beta: float = Field(1.0, gt=0, description="the cocoercivity of B")
    rho: float = Field(0.1, gt=0, description="the strong monotonicity of A")
    skew: float = Field(
        1.0, gt=0, le=1, description="the skew part, as a share of the most that α and β allow"
    )

    @model_validator(mode="after")
    def _check_constants(self) -> Self:
        theory.Constants(self.alpha, self.beta, self.rho)  # This refuses constants that no operator has.
        if self.alpha * self.rho < 1e-8:
            raise ValueError("alpha * rho is below 1e-8, where rounding would blur the constants")
        return self

    def generate(self, rng: np.random.Generator) -> Data:
        """Return the matrices "A" and "B" of the two operators, and their offsets "a" and "b"."""
        pairs = self.n // 2
        return {
            "A": self.operator(rng, geomspace(self.rho, 1 / self.alpha, pairs)),
            "B": self.operator(rng, np.linspace(0.0, 1 / self.beta, pairs)),
            "a": rng.standard_normal(self.n),
            "b": rng.standard_normal(self.n),
        }

    def operator(self, rng: np.random.Generator, real: Array) -> Array:
        """Return a random normal matrix with a conjugate pair of eigenvalues for each of these real parts.

        Such a matrix is (1/L)-cocoercive if its eigenvalues lie in the disc with the diameter [0, L]. We take
        the last real part as L. With `skew` = 1, the eigenvalues lie on the edge of that disc.
        """
        diameter = real[-1]
        imaginary = self.skew * np.sqrt(real * np.maximum(diameter - real, 0.0))
        quarter_turn = [[0, -1], [1, 0]]
        blocks = np.kron(np.diag(real), np.eye(2)) + np.kron(np.diag(imaginary), quarter_turn)
        basis = synthetic.orthonormal(rng, self.n, self.n)
        return basis @ blocks @ basis.T

    def splittings(self, data: Data) -> list[Splitting]:
        A = AffineOperator(data["A"], data["a"])
        B = AffineOperator(data["B"], data["b"])
        whole = AffineOperator(data["A"] + data["B"], data["a"] + data["b"])
        start = np.zeros(self.n)
        return [Splitting("two_operators", A, B, start=start), Splitting("whole", whole, Zero(), start=start)]

    def reference(self, data: Data) -> Reference:
        matrix = data["A"] + data["B"]
        offset = data["a"] + data["b"]
        x = np.linalg.solve(matrix, -offset)
        return Reference(x, objective=None, certificate=float(norm(matrix @ x + offset)))
