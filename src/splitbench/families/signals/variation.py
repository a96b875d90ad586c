"""Total variation on an image or under a blur, ½‖Bx − z‖² + χ TV(x), and its splittings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitbench.arrays import Array, Scalar, Vector
from splitbench.compiler.primitives import Opaque
from splitbench.families.signals.blur import BlurredDistance, MirroredBlur
from splitbench.families.signals.differences import Differences, curvatures
from splitbench.functions import L1, Box, Composed, GroupL2, SquaredDistance, Term, TotalVariation
from splitbench.functions.sets import Set
from splitbench.linalg.operators import Linear
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting


@dataclass
class Variation:
    """TV(x) sums the `lengths` of the halved differences. B is a Gaussian blur, or for `width` 0 is I."""

    observed: Array
    chi: float
    width: float
    isotropic: bool

    def __post_init__(self) -> None:
        self.observed = np.ascontiguousarray(self.observed)
        self.shape, self.z = self.observed.shape, self.observed.ravel()
        self.isotropic &= len(self.shape) == 2
        self._strides = (*self.shape[1:], 1)  # from a sample to its next neighbour along each axis

    @cached_property
    def B(self) -> MirroredBlur:
        return MirroredBlur(self.shape, self.width)

    def differences(self, x: Array, out: Array | None = None) -> Array:
        """Lx as an array for each axis, with zeros at the far edge."""
        found, flat = np.empty((x.ndim, *x.shape)) if out is None else out, x.ravel() / 2
        for axis, (part, stride) in enumerate(zip(found, self._strides, strict=True)):
            np.subtract(flat[stride:], flat[:-stride], out=part.ravel()[:-stride])
            part.swapaxes(0, axis)[-1] = 0.0
        return found

    def adjoint(self, p: Array, out: Array | None = None) -> Array:
        """Lᵀp, for a p that is laid out like `differences`, zeros included."""
        found = np.sum(p, axis=0, out=out)
        for part, stride in zip(p, self._strides, strict=True):
            found.ravel()[stride:] -= part.ravel()[:-stride]
        found *= -0.5
        return found

    def lengths(self, p: Array) -> Array:
        if not self.isotropic:
            return np.abs(p)
        squares = np.einsum("i...,i...->...", p, p)
        return np.sqrt(squares, out=squares)

    def objective(self, x: Array) -> float:
        level = self.z.mean()  # which B keeps, and which would only add rounding
        misfit = self.B(x - level) - (self.z - level) if self.width else x - self.z
        return float(
            misfit @ misfit / 2 + self.chi * self.lengths(self.differences(x.reshape(self.shape))).sum()
        )

    @cached_property
    def penalty(self) -> Composed:
        """χ TV(x), as h(Lx)."""
        L = Differences(self.shape)
        if not self.isotropic:
            return Composed(L1(self.chi), Linear(L.matrix, norm=L.norm))
        pixels = np.arange(2 * L.size).reshape(2, -1).T
        return Composed(GroupL2(pixels, self.chi), Linear(L.by_pixel(), norm=L.norm))

    def splittings(self, start: Array) -> list[Splitting]:
        L = self.penalty.operator
        f = _Misfit(self.B, self.z, L) if self.width else SquaredDistance(self.z)

        def lift(reference: Reference) -> Solution:
            p = reference.extra["multiplier"]
            return Solution(reference.x, (None, L.T @ p), p)

        found = [Splitting("data_penalty", f, self.penalty, start=start, lift=lift)]
        if len(self.shape) == 1:
            found.append(Splitting("exact_prox", f, TotalVariation(self.chi / 2), start=start))
        return found if self.width else [*found, self._dual()]

    def _dual(self) -> Splitting:
        """½‖Lᵀp − z‖² over the p whose lengths are at most χ, from p = 0; x = z − Lᵀp."""
        L = self.penalty.operator
        return Splitting(
            "dual",
            Composed(SquaredDistance(self.z), Linear(L.T.matrix, norm=L.norm)),
            _Discs(self.chi) if self.isotropic else Box(-self.chi, self.chi),
            start=np.zeros(L.shape[0]),
            lift=lambda reference: Solution(reference.extra["multiplier"], (-(L @ reference.x), None)),
            recover=lambda p: self.z - L.T @ p,
        )


class _Misfit(BlurredDistance):
    """½‖Bx − z‖². One transform makes both B and LᵀL diagonal, so `admm` can solve through L."""

    def __init__(self, blur: MirroredBlur, z: Array, L: Linear) -> None:
        super().__init__(blur, z, 0.0)
        self._L, links = L, curvatures(blur.shape)
        self._solve = Opaque(lambda x, tau: blur.filter(x, 1 / (tau * self.curvatures + links)), linear=True)

    def solves_through(self, operator: Linear) -> bool:
        return operator is self._L or Term.solves_through(self, operator)

    def prox_through(self, operator: Linear, x: Vector, tau: Scalar) -> Vector:
        if operator is not self._L:
            return super().prox_through(operator, x, tau)
        return self._solve(self.blur.size, operator.T @ x + tau * self._pull, tau)


class _Discs(Set):
    """Each entry of the first half and its partner in the second have at most this length together."""

    def __init__(self, radius: float) -> None:
        self.radius = radius

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        down, across = x[: len(x) // 2], x[len(x) // 2 :]
        share = self.radius / np.sqrt(np.maximum(down * down + across * across, self.radius**2))
        return np.concatenate([share * down, share * across])
