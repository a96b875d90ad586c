"""Terms that join a program's objective with a constraint, where the two together have an exact prox."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from splitbench.arrays import Scalar, Vector
from splitbench.compiler.primitives import Opaque
from splitbench.functions import Box, Quadratic, Term
from splitbench.linalg.operators import SMALL, Linear
from splitbench.qp.kkt import KKTSystem
from splitbench.qp.matrices import Triangle
from splitbench.qp.program import Program


class DiagonalQuadraticOnBox(Term):
    """The objective of a program with a diagonal P, plus the indicator of a box.

    Both are separable, so the prox is that of the objective, clipped to the box.
    """

    def __init__(self, program: Program, box: Box) -> None:
        self.diagonal = program.P.diagonal()
        self.q = program.q
        self.r = program.r
        self.box = box
        self.size = program.n
        self.convexity = program.curvature()[0]

    def value(self, x: Vector) -> Scalar:
        return x @ (self.diagonal * x / 2 + self.q) + self.r + self.box.value(x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.box.prox((x - tau * self.q) / (1 + tau * self.diagonal), tau)

    def __repr__(self) -> str:
        return "Separable"  # Messages and stored notes name the term so.


class QuadraticOnGraph(Term):
    """The function of (x, z) that is ½xᵀPx + qᵀx where Ax = z, and infinite elsewhere. It has only a prox.

    The prox at (v, w) is (x, Ax), where (τP + I + AᵀA)x = v + Aᵀw − τq. One long row of A would fill AᵀA, so
    a large program gets x from the equivalent system with the matrix [[τP + I, Aᵀ], [A, −I]].
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.size = program.n + program.m
        self.quadratic = Quadratic(program.P, program.q)
        self.graph = Linear(dense_if_faster(sparse.vstack([sparse.eye_array(program.n), program.A])))
        self._cached_system = lru_cache(maxsize=2)(self._factorised_system)
        self._solve = Opaque(self._solve_for_x, linear=True)
        self._padded_q = np.concatenate([program.q, np.zeros(program.m)])

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        n = self.program.n
        if n <= SMALL:
            return self.graph @ self.quadratic.prox_through(self.graph, x, tau)
        return self.graph @ (self._solve(n, x, tau) - tau * self._solve(n, self._padded_q, tau))

    def _factorised_system(self, tau: float) -> KKTSystem:
        system = KKTSystem(Triangle.from_blocks(tau * self.program.P, self.program.A))
        system.factorise(sigma=1.0, mu=1.0)
        return system

    def _solve_for_x(self, rhs: Vector, tau: float) -> Vector:
        return self._cached_system(tau).solve(rhs)[: self.program.n]

    def __repr__(self) -> str:
        return "OnGraph"  # Messages and stored notes name the term so.


def dense_if_faster(matrix: Any) -> Any:
    """Return a sparse matrix as a dense one if a quarter of it is filled, since products are then faster."""
    rows, columns = matrix.shape
    if 4 * matrix.nnz >= rows * columns:
        return matrix.toarray()
    return matrix
