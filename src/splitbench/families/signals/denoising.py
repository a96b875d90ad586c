"""The splittings of TV denoising, ½‖x − z‖² + χ h(Lx).

L takes halved differences of neighbours, and h is Huber's function, or the ℓ1 norm if μ = 0. The whole
penalty has no simple prox. But the odd rows L₁ of L share no sample, and nor do the even rows L₂, so the
penalty on either group has one. Most splittings below differ in where they put these groups.

Each splitting has a `lift`, which turns the reference into a solution with a subgradient of each term. We
take those from the reference's multiplier p ∈ χ ∂h(Lx), since a gradient would magnify the rounding of x by
χ/μ.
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
    """One denoising problem, with a method for each way to split it."""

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
        """Return the splitting into f = ½‖x − z‖² and g = χ h(Lx)."""

        def lift(reference: Reference) -> Solution:
            p = reference.extra["multiplier"]
            # A single sample has no differences, and so no multiplier.
            multiplier = p if p.size > 0 else None
            return Solution(reference.x, (None, self.L.matrix.T @ p), multiplier)

        f = SquaredDistance(self.z)
        g = self.L.penalty(self.chi, self.mu)
        return Splitting("data_penalty", f, g, start=self.start, lift=lift)

    def odd_even(self) -> Splitting:
        """Return the splitting into f = ½‖x − z‖² + χ h(L₂x) and g = χ h(L₁x).

        An image has two more terms, for the odd and even rows along its other axis.
        """
        even_group = 1
        f = PlusSquaredDistance(self._group_penalty(even_group), self.z)
        other_groups = [group for group in self.L.groups if group != even_group]
        return self._with_a_term_per_group("odd_even", f, other_groups)

    def three_terms(self) -> Splitting:
        """Return the splitting of a signal into f = ½‖x − z‖², g = χ h(L₁x) and h = χ h(L₂x)."""
        return self._with_a_term_per_group("three_terms", SquaredDistance(self.z), self.L.groups)

    def copies(self) -> Splitting:
        """Return the splitting of an image in which each of the four groups has its own copy of x/2.

        f is the whole objective on the copies, and g makes them agree. Taking four copies of x/2 is an
        isometry, so where they agree, distances and values are those of x.
        """
        copy = Linear(sp.vstack([sp.eye_array(self.z.size) / 2] * 4))
        rows = sp.block_diag([2 * self.L.rows(group) for group in self.L.groups], format="csr")
        f = PlusSquaredDistance(SemiOrthogonal(Huber(self.mu, self.chi), rows), copy @ self.z)

        def lift(reference: Reference) -> Solution:
            p = reference.extra["multiplier"]
            penalty_gradients = [2 * self.L.subgradient(group, p) for group in self.L.groups]
            gradient = copy @ (reference.x - self.z) + np.concatenate(penalty_gradients)
            return Solution(copy @ reference.x, (gradient, None))

        return Splitting(
            "copies", f, _Range(copy), start=copy @ self.start, lift=lift, recover=copy.T.__matmul__
        )

    def dual(self) -> Splitting:
        """Return the dual for a signal and μ = 0: minimise ½‖Lᵀp‖² − ⟨p, Lz⟩ over the box |p| ≤ χ.

        It starts from p = 0, and x = z − Lᵀp.
        """
        L = self.L.matrix
        z = self.z
        f = Quadratic(L @ L.T, -(L @ z))
        # The eigenvalues of LLᵀ are sin²(πk/2n), for k from 1 to n − 1.
        f.convexity = math.sin(math.pi / (2 * z.size)) ** 2
        f.lipschitz = self.L.norm**2

        def lift(reference: Reference) -> Solution:
            return Solution(reference.extra["multiplier"], (-(L @ reference.x), None))

        def recover(p: Array) -> Array:
            return z - L.T @ p

        g = Box(-self.chi, self.chi)
        return Splitting("dual", f, g, start=np.zeros(z.size - 1), lift=lift, recover=recover)

    def _group_penalty(self, group: int) -> Term:
        return self.L.part(group, self.chi, self.mu)

    def _with_a_term_per_group(self, name: str, f: Term, groups: Sequence[int]) -> Splitting:
        def lift(reference: Reference) -> Solution:
            p = reference.extra["multiplier"]
            subgradients = [self.L.subgradient(group, p) for group in groups]
            return Solution(reference.x, (None, *subgradients))

        penalties = [self._group_penalty(group) for group in groups]
        return Splitting(name, f, *penalties, start=self.start, lift=lift)


class _Range(Set):
    """The span of orthonormal columns. Unlike `Subspace`, it keeps them sparse."""

    def __init__(self, columns: Linear) -> None:
        self.columns = columns
        self.size = columns.shape[0]

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        return self.columns @ (self.columns.T @ x)
