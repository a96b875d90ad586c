"""How far a point is from solving a program, measured against the sizes that the data suggest."""

from dataclasses import dataclass

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.matrices import Triangle, compiled, largest, products, row_maxima
from splitbench.tolerances import ITERATION_ROUNDING

MOST_EXCUSED = 1e-6  # lest the rounding of huge iterates excuse a gap that shows in the objective
SMALL_ENTRY = 1e-3  # entries of x down to this share of the largest are held to their own size
SMALL_COST = 1e-6  # and likewise the costs of columns


@dataclass(frozen=True)
class Residuals:
    """How far a pair (x, y) is from solving a program.

    Each 1 below shrinks to the size of the row, the cost or x where that is smaller, so units do not matter.
    A relative residual allows for 16 roundings of its terms, and the gap for at most 1e-6 of its divisor.

    Attributes:
        primal: the violation of l ≤ Ax ≤ u, in the ∞-norm.
        dual: that of d = Px + q + Aᵀy = 0.
        gap: Σ|x_j d_j| + Σ|y_i (Ax − b)_i|, for the bound b on which each multiplier pushes. Its terms cannot
            cancel.
        relative_primal: the worst row, against 1 + |Ax|_i.
        relative_dual: the worst column, against 1 + max(|Px|_j, |q_j|).
        relative_gap: against the smaller size of the objective with and without r, and at least 1.

    Examples:
        >>> import numpy as np
        >>> from splitbench import qp
        >>> program = qp.Program(P=np.eye(2), q=[0, 0], r=5, A=[[1, 1]], l=[2], u=[np.inf])
        >>> program.residuals(np.zeros(2), np.zeros(1)).primal
        2.0
    """

    primal: float
    dual: float
    gap: float
    relative_primal: float
    relative_dual: float
    relative_gap: float

    @property
    def worst(self) -> float:
        """The greatest relative residual; infinite if any is NaN."""
        values = (self.relative_primal, self.relative_dual, self.relative_gap)
        return max(values) if np.isfinite(sum(values)) else np.inf


class Yardstick:
    """Measures errors in units of 1, or less where the data or x are smaller.

    `lengths` are sizes of x: how far the rows force it from 0, how far the objective pulls it, and how far
    a typical bound lies. Those that are 0 or infinite are left out.
    """

    def __init__(self, K: Triangle, q: Array, r: float, l: Array, u: Array) -> None:
        self._K, self._r, self._vectors = K, r, (q, l, u)
        self._maxima = row_maxima(K)
        self._curvature, self._slope = largest(self._maxima[: K.n]), largest(q)
        forced, bounds = _reaches(self._maxima[K.n :], l, u)
        bounds.sort()
        typical = float(bounds[(bounds.size - 1) // 2] + bounds[bounds.size // 2]) / 2 if bounds.size else 0.0
        pulled = self._slope / self._curvature if self._curvature else 0.0
        self.lengths = [length for length in (forced, pulled, typical) if length]

    def residuals(self, x: Array, y: Array, stray: float) -> Residuals:
        """Of x and an admissible y, whose greatest entry on an infinite bound was `stray`."""
        K, point = self._K, np.concatenate([x, y])
        image, Aty = products(K, point)
        terms = products(K.holding(np.abs(K.values)), np.abs(point))
        length, slope, value = self.units(x, image[: K.n])
        primal, dual, gap, noise, relative_primal, relative_dual = _errors(
            point, image, Aty, *terms, self._maxima, *self._vectors, length, slope
        )
        relative_gap = max(gap - min(noise, MOST_EXCUSED * value), 0.0) / value
        return Residuals(
            primal, max(dual, stray), gap, relative_primal, max(relative_dual, stray / slope), relative_gap
        )

    def units(self, x: Array, Px: Array) -> tuple[float, float, float]:
        """Near x: the unit of x, that of the gradient, and the size of the objective."""
        length = min(1.0, max(SMALL_ENTRY * largest(x), min(self.lengths, default=1.0)))
        steepest = max(length * self._curvature, self._slope)
        # The constant r may neither hide an error by its size nor by cancelling the rest of the objective.
        varying = float(x @ (0.5 * Px + self._vectors[0]))
        value = max(min(1.0, length * steepest) or 1.0, min(abs(varying), abs(varying + self._r)))
        return length, min(1.0, steepest) or 1.0, value


@compiled
def _reaches(rows: Array, l: Array, u: Array) -> tuple[float, Array]:
    """For rows of these norms, the size of x that they force, and that at each finite bound but 0."""
    forced, count, bounds = 0.0, 0, np.zeros(2 * rows.size)
    for i in range(rows.size):
        for bound in (l[i], u[i]):
            if rows[i] > 0 and 0 < abs(bound) < np.inf:
                bounds[count] = abs(bound) / rows[i]
                if bound == min(max(l[i], 0.0), u[i]):
                    forced = max(forced, bounds[count])
                count += 1
    return forced, bounds[:count]


@compiled
def _errors(
    point: Array,
    image: Array,
    Aty: Array,
    terms: Array,
    y_terms: Array,
    maxima: Array,
    q: Array,
    l: Array,
    u: Array,
    length: float,
    slope: float,
) -> tuple[float, ...]:
    """`image` and `Aty` are the products with the point, and `terms` and `y_terms` the same in magnitudes."""
    n = q.size
    primal = dual = gap = gap_noise = relative_primal = relative_dual = 0.0
    for j in range(n):
        x, Px = point[j], image[j]
        error, noise = abs(Px + q[j] + Aty[j]), ITERATION_ROUNDING * (terms[j] + y_terms[j])
        cost = max(length * maxima[j], abs(q[j]))
        unit = min(max(cost, SMALL_COST * slope), 1.0) if cost > 0 else slope
        dual = np.maximum(dual, error)  # which keeps a NaN, unlike max
        relative_dual = np.maximum(relative_dual, (error - noise) / (unit + max(abs(Px), abs(q[j]))))
        gap, gap_noise = gap + abs(x) * error, gap_noise + abs(x) * noise
    for i in range(l.size):
        y, Ax, reach = point[n + i], image[n + i], length * maxima[n + i]
        error, noise = np.maximum(l[i] - Ax, Ax - u[i]), ITERATION_ROUNDING * terms[n + i]
        unit = min(reach, 1.0) if reach > 0 else 1.0
        primal = np.maximum(primal, error)
        relative_primal = np.maximum(relative_primal, (error - noise) / (unit + abs(Ax)))
        if y != 0:
            gap += abs(y * (Ax - (u[i] if y > 0 else l[i])))
    return primal, dual, gap, gap_noise, relative_primal, relative_dual
