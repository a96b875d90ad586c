"""The map L of halved differences between neighbours, and the penalties χ h(Lx) on all or some of its rows.

h is Huber's function, or the ℓ1 norm if μ = 0. In an image, the rows of L are the vertical differences and
then the horizontal ones.

We sort the rows into groups. Group 0 holds the first, third, ... difference along the first axis, and group 1
the second, fourth, .... Groups 2 and 3 do the same for the second axis. No two rows of a group share a
sample, so its matrix M has MMᵀ = I/2, and χ h(Mx) has a prox in closed form.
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
    """The map L for a signal or an image of this shape."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        axes = range(len(shape))
        self.shape = shape
        self.size = math.prod(shape)
        self.matrix = sp.vstack([_differences_along(shape, axis) for axis in axes], format="csr")
        self.groups = range(2 * len(shape))
        self._group_of_row = np.concatenate([2 * axis + _parities_along(shape, axis) for axis in axes])

    @property
    def norm(self) -> float:
        """The spectral norm of L, in closed form."""
        return math.sqrt(sum(math.cos(math.pi / (2 * n)) ** 2 for n in self.shape if n > 1))

    def by_pixel(self) -> Any:
        """Return L with a row for each axis and each pixel. It is zero if the pixel has no next neighbour."""
        positions = np.indices(self.shape).reshape(len(self.shape), -1)
        has_neighbour = (positions < np.array(self.shape)[:, None] - 1).ravel()
        insert_zero_rows = sp.eye_array(has_neighbour.size, format="csc")[:, has_neighbour]
        return sp.csr_array(insert_zero_rows @ self.matrix)

    def penalty(self, chi: float, mu: float) -> Term:
        """Return χ h(Lx), which has no prox."""
        if self.size == 1:
            return Zero()
        return Composed(_weighted_h(chi, mu), Linear(self.matrix, norm=self.norm))

    def part(self, group: int, chi: float, mu: float) -> Term:
        """Return χ h(Mx) for the rows M of one group, which has a prox."""
        if not np.any(self._group_of_row == group):
            return Zero()
        if len(self.shape) == 1:
            return PairedHuber(mu, chi, first=group)
        return SemiOrthogonal(_weighted_h(chi, mu), self.rows(group))

    def rows(self, group: int) -> Any:
        """Return the rows of L that belong to one group."""
        return self.matrix[self._group_of_row == group]

    def subgradient(self, group: int, multiplier: Array) -> Array:
        """Return the subgradient of a group's penalty that belongs to a multiplier p ∈ χ ∂h(Lx)."""
        return self.matrix.T @ np.where(self._group_of_row == group, multiplier, 0.0)


def laplacian_eigenvalues(shape: tuple[int, ...]) -> Array:
    """Return the eigenvalues of LᵀL, laid out like the cosine transform that makes it diagonal."""
    return reduce(np.add.outer, [np.sin(np.pi / (2 * n) * np.arange(n)) ** 2 for n in shape])


def _weighted_h(chi: float, mu: float) -> Term:
    return Huber(mu, chi) if mu else L1(chi)


def _differences_along(shape: tuple[int, ...], axis: int) -> Any:
    """Return the rows of L that take differences along one axis."""
    identity = sp.eye_array(shape[axis], format="csr")
    one_dimensional = (identity[1:] - identity[:-1]) / 2
    earlier_axes = sp.eye_array(math.prod(shape[:axis]))
    later_axes = sp.eye_array(math.prod(shape[axis + 1 :]))
    return sp.kron(earlier_axes, sp.kron(one_dimensional, later_axes, format="csr"), format="csr")


def _parities_along(shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Return the position of each row of `_differences_along` on its axis, modulo 2."""
    parities = np.repeat(np.arange(shape[axis] - 1) % 2, math.prod(shape[axis + 1 :]))
    return np.tile(parities, math.prod(shape[:axis])).astype(np.int8)
