"""Total variation on an image or under a blur, ½‖Bx − z‖² + χ TV(x), and its splittings.

TV(x) sums the lengths of the halved differences Lx. In isotropic TV, the two differences at a pixel have one
Euclidean length. Otherwise each difference counts alone, by its absolute value.

L appears in two forms. The splittings use a sparse matrix, which the compiled loop can apply. The solver in
restoring.py uses `differences` and `adjoint`, which work in place on arrays.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitbench.arrays import Array, Scalar, Vector
from splitbench.compiler.primitives import Opaque
from splitbench.families.signals.blur import BlurredDistance, MirroredBlur
from splitbench.families.signals.differences import Differences, laplacian_eigenvalues
from splitbench.functions import L1, Box, Composed, GroupL2, SquaredDistance, TotalVariation
from splitbench.functions.sets import Set
from splitbench.linalg.operators import Linear
from splitbench.model.solution import Reference, Solution
from splitbench.model.splitting import Splitting


@dataclass
class Variation:
    """One such problem. B is a Gaussian blur of standard deviation `width`, and is I if that is 0."""

    observed: Array
    chi: float
    width: float
    isotropic: bool

    def __post_init__(self) -> None:
        self.observed = np.ascontiguousarray(self.observed)
        self.shape = self.observed.shape
        self.z = self.observed.ravel()
        # On a signal, the two kinds of TV are the same.
        self.isotropic = self.isotropic and len(self.shape) == 2
        # These lead from a sample of the flattened array to its next neighbour along each axis.
        self._strides = (*self.shape[1:], 1)

    @cached_property
    def B(self) -> MirroredBlur:
        return MirroredBlur(self.shape, self.width)

    def differences(self, x: Array, out: Array | None = None) -> Array:
        """Return Lx as one array for each axis, with zeros at the far edge."""
        if out is None:
            out = np.empty((x.ndim, *x.shape))
        halves = x.ravel() / 2
        for axis, stride in enumerate(self._strides):
            np.subtract(halves[stride:], halves[:-stride], out=out[axis].ravel()[:-stride])
            out[axis].swapaxes(0, axis)[-1] = 0.0
        return out

    def adjoint(self, p: Array, out: Array | None = None) -> Array:
        """Return Lᵀp, for a p that is laid out like the result of `differences`, zeros included."""
        result = np.sum(p, axis=0, out=out)
        for along_axis, stride in zip(p, self._strides, strict=True):
            result.ravel()[stride:] -= along_axis.ravel()[:-stride]
        result *= -0.5
        return result

    def as_rows(self, p: Array) -> Array:
        """Return a p that is laid out like the result of `differences`, in the order of L's rows."""
        if self.isotropic:
            return p.ravel()
        return np.concatenate([np.delete(along, -1, axis).ravel() for axis, along in enumerate(p)])

    def lengths(self, p: Array) -> Array:
        """Return the lengths that TV sums, for a p that is laid out like the result of `differences`."""
        if not self.isotropic:
            return np.abs(p)
        squares = np.einsum("i...,i...->...", p, p)
        return np.sqrt(squares, out=squares)

    def objective(self, x: Array) -> float:
        """Return ½‖Bx − z‖² + χ TV(x)."""
        if self.width:
            # B leaves a constant as it is, so the mean would only add rounding to the transform.
            mean = self.z.mean()
            misfit = self.B(x - mean) - (self.z - mean)
        else:
            misfit = x - self.z
        variation = self.lengths(self.differences(x.reshape(self.shape))).sum()
        return float(misfit @ misfit / 2 + self.chi * variation)

    @cached_property
    def penalty(self) -> Composed:
        """The term χ TV(x), in the form h(Lx)."""
        L = Differences(self.shape)
        if not self.isotropic:
            return Composed(L1(self.chi), Linear(L.matrix, norm=L.norm))
        rows_of_each_pixel = np.arange(2 * L.size).reshape(2, -1).T
        return Composed(GroupL2(rows_of_each_pixel, self.chi), Linear(L.by_pixel(), norm=L.norm))

    def splittings(self, start: Array) -> list[Splitting]:
        """Return `data_penalty`, then `exact_prox` for a signal, and `dual` if there is no blur."""
        L = self.penalty.operator
        f = _Misfit(self.B, self.z, L) if self.width else SquaredDistance(self.z)

        def lift(reference: Reference) -> Solution:
            p = reference.extra["multiplier"]
            return Solution(reference.x, (None, L.T @ p), p, gap=reference.gap)

        splittings = [Splitting("data_penalty", f, self.penalty, start=start, lift=lift)]
        if len(self.shape) == 1:
            splittings.append(Splitting("exact_prox", f, TotalVariation(self.chi / 2), start=start))
        if not self.width:
            splittings.append(self._dual())
        return splittings

    def _dual(self) -> Splitting:
        """Return the dual: minimise ½‖Lᵀp − z‖² over the p whose lengths are at most χ. Then x = z − Lᵀp."""
        L = self.penalty.operator
        f = Composed(SquaredDistance(self.z), Linear(L.T.matrix, norm=L.norm))
        g = _Discs(self.chi) if self.isotropic else Box(-self.chi, self.chi)

        def lift(reference: Reference) -> Solution:
            return Solution(reference.extra["multiplier"], (-(L @ reference.x), None))

        def recover(p: Array) -> Array:
            return self.z - L.T @ p

        return Splitting("dual", f, g, start=np.zeros(L.shape[0]), lift=lift, recover=recover)


class _Misfit(BlurredDistance):
    """The function ½‖Bx − z‖², with the subproblem that `admm` needs for the constraint Lx = w.

    That subproblem has the matrix τB² + LᵀL, which one cosine transform makes diagonal.
    """

    def __init__(self, blur: MirroredBlur, z: Array, L: Linear) -> None:
        super().__init__(blur, z, 0.0)
        self._L = L
        laplacian = laplacian_eigenvalues(blur.shape)
        self._solve = Opaque(
            lambda x, tau: blur.filter(x, 1 / (tau * self.curvatures + laplacian)), linear=True
        )

    def solves_through(self, operator: Linear) -> bool:
        return operator is self._L or super().solves_through(operator)

    def prox_through(self, operator: Linear, x: Vector, tau: Scalar) -> Vector:
        if operator is not self._L:
            return super().prox_through(operator, x, tau)
        return self._solve(self.blur.size, operator.T @ x + tau * self._blurred_z, tau)


class _Discs(Set):
    """The set in which each pixel's pair of entries has a length of at most `radius`.

    The first half of a vector holds the vertical entries, and the second half the horizontal ones.
    """

    def __init__(self, radius: float) -> None:
        self.radius = radius

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        pixels = len(x) // 2
        vertical = x[:pixels]
        horizontal = x[pixels:]
        squared_lengths = vertical * vertical + horizontal * horizontal
        factors = self.radius / np.sqrt(np.maximum(squared_lengths, self.radius**2))
        return np.concatenate([factors * vertical, factors * horizontal])
