"""How far a point is from solving a program.

There are three residuals: the violation of the constraints, the error in Px + q + Aᵀy = 0, and the duality
gap. The usual relative form of a residual divides it by 1 plus the size of its terms. That would accept any
point of a program whose data are tiny. So we replace each 1 by a unit that is taken from the data where they
are smaller. We also subtract the rounding of the terms, which no solver can remove.

These units are common to the whole program, so a large row or variable can still hide the error in a small
one. A solution must therefore also pass the test of backward_error.py.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.matrices import Triangle, compiled, max_norm, products, row_norms
from splitbench.tolerances import ITERATION_ROUNDING

# Rounding excuses a gap of at most this share of the objective. Without a limit, the rounding of huge
# iterates would excuse a gap that shows in the objective.
MAX_GAP_ROUNDING = 1e-6

# An entry of x, or the cost of a column, is measured against its own size down to this share of the largest.
# Both are heuristics: a larger share overlooks errors in the small ones, and a smaller one is harder to meet.
LEAST_RELATIVE_LENGTH = 1e-3
LEAST_RELATIVE_COST = 1e-6


@dataclass(frozen=True)
class Residuals:
    """How far a pair (x, y) is from solving a program.

    Each 1 below shrinks to the size of the row, the cost or x where that is smaller.
    A relative residual allows for 16 roundings of its terms, and the gap for at most 1e-6 of its divisor.

    Attributes:
        primal: the violation of l ≤ Ax ≤ u, in the ∞-norm.
        dual: the ∞-norm of d = Px + q + Aᵀy.
        gap: Σ|x_j d_j| + Σ|y_i (Ax − b)_i|, where b_i is the bound to which y_i refers. Its terms cannot
            cancel.
        relative_primal: the greatest violation of a row, divided by 1 + |Ax|_i.
        relative_dual: the greatest |d_j|, divided by 1 + max(|Px|_j, |q_j|).
        relative_gap: the gap, divided by the size of the objective with or without r, whichever is smaller.
            The divisor is at least 1.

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
        """The greatest relative residual, which is infinite if any is NaN."""
        values = (self.relative_primal, self.relative_dual, self.relative_gap)
        return max(values) if np.isfinite(sum(values)) else np.inf


class Units(NamedTuple):
    """The sizes of x, of the gradient and of the objective near a point. The first two are at most 1."""

    length: float
    gradient: float
    objective: float


class ErrorMeasure:
    """Computes the residuals of one program, in the units that its data suggest.

    Attributes:
        lengths: up to three estimates of the size of x: how far the constraints force it from 0, how far the
            objective pulls it, and how far the median bound lies. One that is 0 or infinite is left out.
        nearest_bound: the size at which x first reaches a nonzero bound, or 0 if there is none.
    """

    def __init__(self, K: Triangle, q: Array, r: float, l: Array, u: Array) -> None:
        self._K = K
        self._q = q
        self._r = r
        self._l = l
        self._u = u
        norms = row_norms(K)
        self._P_row_norms = norms[: K.n]
        self._A_row_norms = norms[K.n :]
        self._P_size = max_norm(self._P_row_norms)
        self._q_size = max_norm(q)

        forced, distances = _distances_to_bounds(self._A_row_norms, l, u)
        pulled = self._q_size / self._P_size if self._P_size else 0.0
        self.lengths = [length for length in (forced, pulled, _median(distances)) if length]
        self.nearest_bound = float(distances.min()) if distances.size else 0.0

    def residuals(self, x: Array, y: Array, sign_error: float) -> Residuals:
        """Return the residuals of x and an admissible y.

        `sign_error` is the size of the largest multiplier that had to be dropped to make y admissible. It
        counts as a dual residual.
        """
        K = self._K
        n = K.n
        point = np.concatenate([x, y])
        image, Aty = products(K, point)
        abs_image, abs_Aty = products(K.with_values(np.abs(K.values)), np.abs(point))
        units = self.units(x, image[:n])

        dual, relative_dual, gap, gap_rounding = _dual_errors(
            point, image, Aty, abs_image, abs_Aty, self._q, self._P_row_norms, units.length, units.gradient
        )
        primal, relative_primal, gap = _primal_errors(
            point[n:], image[n:], abs_image[n:], self._l, self._u, self._A_row_norms, units.length, gap
        )
        excused_gap = min(gap_rounding, MAX_GAP_ROUNDING * units.objective)
        return Residuals(
            primal=primal,
            dual=max(dual, sign_error),
            gap=gap,
            relative_primal=relative_primal,
            relative_dual=max(relative_dual, sign_error / units.gradient),
            relative_gap=max(gap - excused_gap, 0.0) / units.objective,
        )

    def units(self, x: Array, Px: Array) -> Units:
        """Return the units in which errors near x are measured."""
        shortest = min(self.lengths, default=1.0)
        length = min(1.0, max(LEAST_RELATIVE_LENGTH * max_norm(x), shortest))
        gradient_size = max(length * self._P_size, self._q_size)
        # An objective that is constant suggests no unit, and gets 1.
        gradient_unit = min(1.0, gradient_size) or 1.0
        objective_unit = min(1.0, length * gradient_size) or 1.0
        # The constant r may neither hide an error by its size nor by cancelling the rest of the objective.
        without_constant = float(x @ (0.5 * Px + self._q))
        objective_size = min(abs(without_constant), abs(without_constant + self._r))
        return Units(length, gradient_unit, max(objective_unit, objective_size))


def _median(values: Array) -> float:
    """Return the median, or 0 for no values. On a small program `np.median` has too much overhead."""
    if not values.size:
        return 0.0
    ordered = np.sort(values)
    return float(ordered[(values.size - 1) // 2] + ordered[values.size // 2]) / 2


@compiled
def _distances_to_bounds(norms: Array, l: Array, u: Array) -> tuple[float, Array]:
    """Return the size of x that the rows force, and the size at which x reaches each finite nonzero bound.

    A row reaches a bound at about |bound|/norm. It forces that size if 0 violates the bound.
    """
    forced = 0.0
    distances = np.zeros(2 * norms.size)
    count = 0
    for i in range(norms.size):
        nearest_to_zero = min(max(l[i], 0.0), u[i])
        for bound in (l[i], u[i]):
            if norms[i] > 0 and 0 < abs(bound) < np.inf:
                distances[count] = abs(bound) / norms[i]
                if bound == nearest_to_zero:
                    forced = max(forced, distances[count])
                count += 1
    return forced, distances[:count]


@compiled
def _dual_errors(
    x: Array,
    Px: Array,
    Aty: Array,
    abs_Px: Array,
    abs_Aty: Array,
    q: Array,
    P_row_norms: Array,
    length: float,
    gradient_unit: float,
) -> tuple[float, float, float, float]:
    """Return the dual residual, its relative form, the gap's sum over the columns, and that sum's rounding.

    `abs_Px` is |P||x|, and `abs_Aty` is |A|ᵀ|y|. Only the first n entries of each array are read.
    """
    dual = relative_dual = gap = gap_rounding = 0.0
    for j in range(q.size):
        error = abs(Px[j] + q[j] + Aty[j])
        rounding = ITERATION_ROUNDING * (abs_Px[j] + abs_Aty[j])
        cost = max(length * P_row_norms[j], abs(q[j]))
        unit = gradient_unit
        if cost > 0:
            unit = min(max(cost, LEAST_RELATIVE_COST * gradient_unit), 1.0)
        # Unlike max, np.maximum keeps a NaN.
        dual = np.maximum(dual, error)
        relative_dual = np.maximum(relative_dual, (error - rounding) / (unit + max(abs(Px[j]), abs(q[j]))))
        gap += abs(x[j]) * error
        gap_rounding += abs(x[j]) * rounding
    return dual, relative_dual, gap, gap_rounding


@compiled
def _primal_errors(
    y: Array, Ax: Array, abs_Ax: Array, l: Array, u: Array, A_row_norms: Array, length: float, gap: float
) -> tuple[float, float, float]:
    """Return the primal residual, its relative form, and `gap` plus the sum over the rows.

    `abs_Ax` is |A||x|.
    """
    primal = relative_primal = 0.0
    for i in range(l.size):
        violation = np.maximum(l[i] - Ax[i], Ax[i] - u[i])
        rounding = ITERATION_ROUNDING * abs_Ax[i]
        row_size = length * A_row_norms[i]
        unit = min(row_size, 1.0) if row_size > 0 else 1.0
        primal = np.maximum(primal, violation)
        relative_primal = np.maximum(relative_primal, (violation - rounding) / (unit + abs(Ax[i])))
        if y[i] != 0:
            bound = u[i] if y[i] > 0 else l[i]
            gap += abs(y[i] * (Ax[i] - bound))
    return primal, relative_primal, gap
