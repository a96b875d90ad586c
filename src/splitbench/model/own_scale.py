"""Measure each constraint and each coordinate of the KKT residual on its own scale.

The conditions are the stationarity Σ Kᵀy = 0, and a zero *gap* for each nonsmooth summand h(Kx). The gap is
the difference between Kx and the point at which its multiplier y is a subgradient of h.

In a norm, one large row or unknown hides the error in all the others. So we read the optimality conditions as
single equations: one for each row of each gap, and one for each entry of the stationarity. What is left of an
equation is divided by the size of the numbers in it. This is the componentwise backward error of Oettli and
Prager, and no change of units alters it.

It fails for an equation without *data*, which are constants that do not shrink with x. The data of a row is a
bound or a kink (`position` in `entry_sizes`). That of an entry of the stationarity is a *cost*: a gradient at
x = 0, or the `slope` of a penalty. In xᵢ = xⱼ, where both tend to 0, all the numbers are errors. Such an
equation borrows its size:

1. An unknown has a *length*: its size, or else the move that would matter to an equation with data.
2. An entry of the stationarity has a *force*: the size of its subgradients, or else of those that could reach
   it from an entry with a cost.
3. What has vanished, and meets no data at all, is measured like the typical one of its kind.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array, is_ours
from splitbench.functions import Affine, Function, Term
from splitbench.model.entry_sizes import entry_sizes, gradient_parts, is_entrywise, response, spread
from splitbench.model.summands import Sample, Summand
from splitbench.tolerances import ORACLE_ROUNDING


class Inclusion(NamedTuple):
    """The claim that `multiplier` is a subgradient of a summand's h at `point`, which should equal Kx.

    If h is entrywise the multiplier may be a guess, since we ask its prox again.
    """

    summand: Summand
    point: Array
    multiplier: Array

    @staticmethod
    def of(term: Term, sample: Sample) -> "Inclusion":
        return Inclusion(Summand.of(term), sample.point, sample.subgradient)


class OwnScales:
    """The size of every equation of the optimality conditions at x.

    Args:
        smooth: the terms that have a gradient.
        inclusions: one for each other term.
        x: the point that is judged.
        vanished: the share of the typical size below which a number without data counts as zero.
        length, slope: the sizes of x and of a subgradient, for a problem that has no data for them.
    """

    def __init__(
        self,
        smooth: Sequence[Term],
        inclusions: Sequence[Inclusion],
        x: Array,
        vanished: float,
        length: float,
        slope: float,
    ) -> None:
        self._smooth = smooth
        self._inclusions = inclusions
        self._x = x
        self._vanished = vanished
        self._data = [entry_sizes(one.summand.outer, one.point, vanished) for one in inclusions]
        self._gradient = partial(total_gradient, smooth)

        forces, has_cost = self._own_forces()
        self._lengths = self._borrowed_lengths(forces * has_cost, length)
        self._forces = self._borrowed_forces(forces, has_cost, slope)

    def worst_error(self, *, stationarity: bool) -> float:
        """Return the largest relative error of any row, and of any entry of the stationarity if asked."""
        inclusions = self.resampled() if stationarity else self._inclusions
        errors = [0.0]
        for (summand, point, _), data in zip(inclusions, self._data, strict=True):
            of_unknowns = _row_spread(summand, self._lengths)
            # A zero row has no scale that would tell its bound from rounding. The norm of the gap judges it.
            gap = np.where(of_unknowns > 0, point - summand.image(self._x), 0.0)
            errors.append(_worst_ratio(gap, np.max([data.position, of_unknowns, np.abs(point)], axis=0)))
        if stationarity:
            errors.append(_worst_ratio(self._stationarity(inclusions), self._forces))
        return max(errors)

    def resampled(self) -> list[Inclusion]:
        """Ask the prox of each entrywise term again, with a step for each row.

        One step for all rows loses the small points, or the small multipliers, in its rounding. A term
        without a matrix is asked for the multiplier that would balance all the others. An affine set needs no
        step, since it has the same normals everywhere.
        """
        inclusions = list(self._inclusions)
        for i, (summand, _, y) in enumerate(inclusions):
            h = summand.outer
            if type(h) is Affine:
                point = summand.prox(summand.image(self._x), 1.0)
                inclusions[i] = Inclusion(summand, point, h.normal_part(y))
        # The terms without a matrix come last, so that they can balance the others' new multipliers.
        with_matrix_first = sorted(range(len(inclusions)), key=lambda i: not inclusions[i].summand.operator)
        for i in with_matrix_first:
            summand, _, y = inclusions[i]
            if not is_entrywise(summand.outer):
                continue
            # A step is a length over a force, so that the point and step × multiplier have the same size.
            sizes = np.maximum(self._data[i].position, _row_spread(summand, self._lengths))
            steps = sizes * _row_spread(summand, _inverse(self._forces))
            steps = np.where((steps > 0) & (steps < np.inf), steps, 1.0)
            guess = y if summand.operator else y - self._stationarity(inclusions)
            sample = summand.sample(summand.image(self._x) + steps * guess, steps)
            inclusions[i] = Inclusion(summand, sample.point, sample.subgradient)
        return inclusions

    def _stationarity(self, inclusions: Sequence[Inclusion]) -> Array:
        return sum((summand.pull_back(y) for summand, _, y in inclusions), self._gradient(self._x))

    def _own_forces(self) -> tuple[Array, Any]:
        """Return the size of the numbers in each entry of the stationarity, and whether it has a cost."""
        x = self._x
        forces = response(self._gradient, x, np.abs(x))
        has_cost = np.zeros(x.size, bool)
        for term in self._smooth:
            forces = np.maximum(forces, gradient_parts(term, x))
            has_cost |= _has_cost(term, x.size)
        for (summand, _, y), data in zip(self._inclusions, self._data, strict=True):
            forces = np.maximum(forces, _column_spread(summand, np.maximum(np.abs(y), data.slope)))
            has_cost |= _column_spread(summand, data.slope) > 0
        return forces, has_cost

    def _borrowed_lengths(self, costs: Array, default: float) -> Array:
        """Return the length of each unknown. The equation that is most sensitive to it decides."""
        sizes = np.abs(self._x)
        # A move of cost / L changes a gradient by its own size. The sensitivity is the inverse of such a
        # move.
        sensitivity = sum(term.lipschitz for term in self._smooth) * _inverse(costs)
        for one, data in zip(self._inclusions, self._data, strict=True):
            rows = np.maximum(data.position, _row_spread(one.summand, sizes)) * (data.position > 0)
            sensitivity = np.maximum(sensitivity, _column_spread(one.summand, _inverse(rows)))
        return self._with_typical(np.maximum(sizes, _inverse(sensitivity)), sensitivity > 0, default)

    def _borrowed_forces(self, forces: Array, has_cost: Any, default: float) -> Array:
        """Return the size of each entry of the stationarity. One without a cost borrows from others."""
        borrowed = response(self._gradient, self._x, self._lengths)
        for summand, _, y in self._inclusions:
            # A multiplier matters once it reaches the least force among the entries that its row touches.
            # Only the rows that are active pass that size on to their other entries.
            multipliers = _inverse(_row_spread(summand, _inverse(forces * has_cost)))
            borrowed = np.maximum(borrowed, _column_spread(summand, multipliers * (y != 0)))
        return self._with_typical(np.where(has_cost, forces, np.maximum(forces, borrowed)), has_cost, default)

    def _with_typical(self, sizes: Array, has_data: Any, default: float) -> Array:
        """Give the typical size to what has vanished. We take the median, which one outlier cannot move."""
        known = sizes[has_data & (sizes > 0)]
        typical = np.quantile(known, 0.5, method="lower") if known.size else max(sizes.max(), default)
        return np.where(~has_data & (sizes <= self._vanished * typical), typical, sizes)


def total_gradient(terms: Sequence[Term], x: Array) -> Array:
    """Return the gradient of the sum of smooth terms, which is zero if there are none."""
    return sum((term.gradient(x.copy()) for term in terms), 0 * x)


def _has_cost(term: Term, size: int) -> Any:
    """Return where the gradient at 0 is not zero.

    In a user's code, which `Function` wraps too, a tiny
    entry may be rounding.
    """
    costs = np.abs(term.gradient(np.zeros(size)))
    if is_ours(type(term)) and not isinstance(term, Function):
        return costs > 0
    return costs > ORACLE_ROUNDING * costs.max()


def _row_spread(summand: Summand, sizes: Array) -> Array:
    """Estimate |K| · sizes."""
    if summand.operator is None:
        return sizes
    return spread(summand.image, sizes)


def _column_spread(summand: Summand, sizes: Array) -> Array:
    """Estimate |K|ᵀ · sizes."""
    if summand.operator is None:
        return sizes
    return spread(summand.pull_back, sizes)


def _inverse(sizes: Array) -> Array:
    """Return 1/size, or 0 where there is no size. A size near underflow counts as none."""
    return np.divide(1.0, sizes, out=np.zeros(sizes.size), where=sizes > np.finfo(float).tiny ** 0.5)


def _worst_ratio(errors: Array, sizes: Array) -> float:
    """Return the largest error as a share of its size. It is at most 1, which stands for no correct digit."""
    ratios = np.where(errors == 0, 0.0, np.abs(errors) / sizes)
    return float(np.fmin(ratios, 1.0).max())
