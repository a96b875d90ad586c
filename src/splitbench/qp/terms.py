"""A program's objective together with a constraint, where the two have an exact prox."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from splitbench.arrays import Scalar, Vector
from splitbench.compiler.primitives import Opaque
from splitbench.functions import Box, Quadratic, Term
from splitbench.linalg.operators import SMALL, Linear
from splitbench.qp.kkt import Saddle
from splitbench.qp.matrices import Triangle
from splitbench.qp.program import Program


class Separable(Term):
    """The objective within a box, for a diagonal P."""

    def __init__(self, program: Program, box: Box) -> None:
        self.diagonal, self.q, self.r, self.box = program.P.diagonal(), program.q, program.r, box
        self.size, self.convexity = program.n, program.curvature()[0]

    def value(self, x: Vector) -> Scalar:
        return x @ (self.diagonal * x / 2 + self.q) + self.r + self.box.value(x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.box.prox((x - tau * self.q) / (1 + tau * self.diagonal), tau)


class OnGraph(Term):
    """(x, z) ↦ ½xᵀPx + qᵀx where Ax = z, and infinite elsewhere. It is known through its prox alone."""

    def __init__(self, program: Program) -> None:
        self.program, self.size = program, program.n + program.m
        self.quadratic = Quadratic(program.P, program.q)
        self.graph = Linear(stored(sparse.vstack([sparse.eye_array(program.n), program.A])))
        # A large program avoids AᵀA, which one long row of A would fill.
        self._system = lru_cache(maxsize=2)(self._factorised)
        self._solve = Opaque(self._saddle_point, linear=True)
        self._cost = np.concatenate([program.q, np.zeros(program.m)])

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        if self.program.n <= SMALL:
            return self.graph @ self.quadratic.prox_through(self.graph, x, tau)
        n = self.program.n
        return self.graph @ (self._solve(n, x, tau) - tau * self._solve(n, self._cost, tau))

    def _factorised(self, tau: float) -> Saddle:
        system = Saddle(Triangle.of(tau * self.program.P, self.program.A))
        system.factorise(1.0, 1.0)
        return system

    def _saddle_point(self, point: Vector, tau: float) -> Vector:
        return self._system(tau).solve(point)[: self.program.n]


def stored(matrix: Any) -> Any:
    """Dense where products are faster so."""
    return matrix.toarray() if 4 * matrix.nnz >= matrix.shape[0] * matrix.shape[1] else matrix
