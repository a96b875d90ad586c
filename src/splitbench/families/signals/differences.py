"""The map L of halved differences between neighbours, and the penalties χ h(Lx) on all or some of its rows.

h is the Huber function, or the ℓ1 norm for μ = 0. In an image, the rows of L are the vertical differences
and then the horizontal ones.
"""

import math
from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Array
from splitbench.functions import L1, Composed, Huber, PairedHuber, SemiOrthogonal, Term, Zero
from splitbench.linalg.operators import Linear


class Differences:
    """L for a signal or an image of this shape."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.size = shape, math.prod(shape)
        along = [_along(shape, axis) for axis in range(len(shape))]
        self.matrix = sp.vstack([matrix for matrix, _ in along], format="csr")
        # The odd and the even rows along each axis. No two in a group share a sample, so MMᵀ = I/2.
        self._group = np.concatenate([2 * axis + parity for axis, (_, parity) in enumerate(along)])
        self.groups = range(2 * len(shape))

    @property
    def norm(self) -> float:
        return math.sqrt(sum(math.cos(math.pi / (2 * n)) ** 2 for n in self.shape if n > 1))

    def by_pixel(self) -> Any:
        """L with a row for each axis and each pixel, which is zero where the pixel has no next neighbour."""
        places = np.indices(self.shape).reshape(len(self.shape), -1)
        linked = (places < np.array(self.shape)[:, None] - 1).ravel()
        return sp.csr_array(sp.eye_array(linked.size, format="csc")[:, linked] @ self.matrix)

    def penalty(self, chi: float, mu: float) -> Term:
        """χ h(Lx), which has no prox."""
        if self.size == 1:
            return Zero()
        return Composed(_outer(chi, mu), Linear(self.matrix, norm=self.norm))

    def part(self, group: int, chi: float, mu: float) -> Term:
        """χ h(Mx) for one group M of rows, which has a prox."""
        if not np.any(self._group == group):
            return Zero()
        if len(self.shape) == 1:
            return PairedHuber(mu, chi, first=group)
        return SemiOrthogonal(_outer(chi, mu), self.rows(group))

    def rows(self, group: int) -> Any:
        return self.matrix[self._group == group]

    def subgradient(self, group: int, multiplier: Array) -> Array:
        """The subgradient of `part(group)` that belongs to a multiplier p ∈ χ ∂h(Lx)."""
        return self.matrix.T @ np.where(self._group == group, multiplier, 0.0)


def curvatures(shape: tuple[int, ...]) -> Array:
    """The eigenvalues of LᵀL, which the cosine transform makes diagonal."""
    return reduce(np.add.outer, [np.sin(np.pi / (2 * n) * np.arange(n)) ** 2 for n in shape])


def _outer(chi: float, mu: float) -> Term:
    return Huber(mu, chi) if mu else L1(chi)


def _along(shape: tuple[int, ...], axis: int) -> tuple[Any, Any]:
    """The rows of L along one axis, and whether each is an odd one (0) or an even one (1)."""
    n, before, after = shape[axis], math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
    identity = sp.eye_array(n, format="csr")
    chain = (identity[1:] - identity[:-1]) / 2
    matrix = sp.kron(sp.eye_array(before), sp.kron(chain, sp.eye_array(after), format="csr"), format="csr")
    return matrix, np.tile(np.repeat(np.arange(n - 1) % 2, after), before).astype(np.int8)
