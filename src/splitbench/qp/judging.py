"""The test that a point must pass to count as a solution, for `solve` and `reference` alike.

It has two parts. The relative residuals bound the errors in the units of the data, and the duality gap. The
backward error holds each row and each variable to its own scale. It is the dearer and the stricter of the
two, so it is computed only once the residuals are small.
"""

from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.qp.backward_error import backward_errors, without_noise
from splitbench.qp.natural_units import Scaling
from splitbench.qp.program import Program


class Error(NamedTuple):
    """The error of a point, ordered so that the better point has the smaller one.

    Attributes:
        residual: the worst relative residual, or the tolerance if that is larger.
        backward: the backward error. It is infinite while the residual is above the tolerance.
    """

    residual: float
    backward: float

    @property
    def size(self) -> float:
        """The greater of the parts that were computed."""
        return max(self) if np.isfinite(self.backward) else self.residual


class Judged(NamedTuple):
    """A point in the units of the original program, with its error."""

    x: Array
    y: Array
    error: Error


def judge(program: Program, scaled: Scaling, x: Array, y: Array, tolerance: float) -> Judged:
    """Judge a point of the scaled program. If noise may be all that is wrong, judge it without that too."""
    best = _judge_as_it_is(program, scaled.unscale_x(x), scaled.unscale_y(y), tolerance)
    if best.error.residual > tolerance or best.error.backward <= tolerance:
        return best
    x, y = without_noise(scaled.program, x, y, tolerance)
    clean = _judge_as_it_is(program, scaled.unscale_x(x), scaled.unscale_y(y), tolerance)
    return min(best, clean, key=lambda judged: judged.error)


def _judge_as_it_is(program: Program, x: Array, y: Array, tolerance: float) -> Judged:
    residual = program.residuals(x, y).worst
    if residual > tolerance:
        return Judged(x, y, Error(residual, np.inf))
    return Judged(x, y, Error(tolerance, float(backward_errors(program, x, y).max())))
