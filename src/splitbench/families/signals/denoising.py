"""The splittings of TV denoising, ½‖x − z‖² + χ h(Lx), with h the Huber function, or for μ = 0 the ℓ1 norm.

Subgradients come from the reference's multiplier p: a gradient would magnify the rounding of x by χ/μ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array, Scalar, Vector
from splitbench.families.signals.differences import Differences
from splitbench.functions import (
    Box,
    Huber,
    PlusSquaredDistance,
    Quadratic,
    SemiOrthogonal,
    SquaredDistance,
    Term,
)
from splitbench.functions.sets import Set
from splitbench.linalg.operators import Linear
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting


@dataclass
class Denoiser:
    """One problem, with a method for each way to split it."""

    observed: Array
    chi: float
    mu: float
    start: Array

    @property
    def z(self) -> Array:
        return self.observed.ravel()

    @cached_property
    def L(self) -> Differences:
        return Differences(self.observed.shape)

    def data_penalty(self) -> Splitting:
        """f = ½‖x − z‖² and g = χ h(Lx)."""

        def lift(reference: Reference) -> Solution:
            p = reference.extra["multiplier"]
            return Solution(reference.x, (None, self.L.matrix.T @ p), p if p.size else None)

        terms = SquaredDistance(self.z), self.L.penalty(self.chi, self.mu)
        return Splitting("data_penalty", *terms, start=self.start, lift=lift)

    def odd_even(self) -> Splitting:
        """f = ½‖x − z‖² + χ h(L₂x) and g = χ h(L₁x); an image has two more terms, for its other axis."""
        others = [group for group in self.L.groups if group != 1]
        return self._by_groups("odd_even", PlusSquaredDistance(self._part(1), self.z), others)

    def three_terms(self) -> Splitting:
        """f = ½‖x − z‖², g = χ h(L₁x) and h = χ h(L₂x), for a signal."""
        return self._by_groups("three_terms", SquaredDistance(self.z), self.L.groups)

    def copies(self) -> Splitting:
        """For an image: a copy of x/2 for each of the four groups of rows, and g that makes them agree.

        Copying is an isometry, so distances and values on the diagonal are those of x.
        """
        spread = Linear(sp.vstack([sp.eye_array(self.z.size) / 2] * 4))
        rows = sp.block_diag([2 * self.L.rows(group) for group in self.L.groups], format="csr")
        f = PlusSquaredDistance(SemiOrthogonal(Huber(self.mu, self.chi), rows), spread @ self.z)

        def lift(reference: Reference) -> Solution:
            x, p = reference.x, reference.extra["multiplier"]
            parts = [2 * self.L.subgradient(group, p) for group in self.L.groups]
            return Solution(spread @ x, (spread @ (x - self.z) + np.concatenate(parts), None))

        start, recover = spread @ self.start, spread.T.__matmul__
        return Splitting("copies", f, _Range(spread), start=start, lift=lift, recover=recover)

    def dual(self) -> Splitting:
        """For a signal and μ = 0: f = ½‖Lᵀp‖² − ⟨p, Lz⟩ over the box |p| ≤ χ, from p = 0; x = z − Lᵀp."""
        L, z = self.L.matrix, self.z
        f = Quadratic(L @ L.T, -(L @ z))
        f.convexity, f.lipschitz = math.sin(math.pi / (2 * z.size)) ** 2, self.L.norm**2
        return Splitting(
            "dual",
            f,
            Box(-self.chi, self.chi),
            start=np.zeros(z.size - 1),
            lift=lambda reference: Solution(reference.extra["multiplier"], (-(L @ reference.x), None)),
            recover=lambda p: z - L.T @ p,
        )

    def _part(self, group: int) -> Term:
        return self.L.part(group, self.chi, self.mu)

    def _by_groups(self, name: str, f: Term, groups: Sequence[int]) -> Splitting:
        def lift(reference: Reference) -> Solution:
            p = reference.extra["multiplier"]
            return Solution(reference.x, (None, *(self.L.subgradient(group, p) for group in groups)))

        return Splitting(name, f, *map(self._part, groups), start=self.start, lift=lift)


class _Range(Set):
    """The span of orthonormal columns, which stay sparse."""

    def __init__(self, columns: Linear) -> None:
        self.columns, self.size = columns, columns.shape[0]

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.columns @ (self.columns.T @ x)
