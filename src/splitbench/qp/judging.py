"""The test that a point must pass to count as a solution, for `solve` and `reference` alike.

A *block* is a part of the program that shares no variable and no row with the rest. The test has three parts:

1. The relative residuals of the program as given, with its duality gap, must be within the tolerance.
2. So must the backward error, which holds each row and each variable to its own scale.
3. In each block, the error in Px + q + Aᵀy = 0 must be a small share of the objective's gradient.

The second part is strict, so a point that fails it gets two more chances. First, each equation is allowed the
rounding errors that reach it from others. An entry that is a difference of large terms carries their rounding
into every equation that uses it. And a solution may fade along a chain of equations, as the state of a
controlled system does, until it is lost in the rounding of its block. Second, entries that should be 0 come
out as noise. So the tiny entries of the equations that still fail are set to 0, and the result is judged
anew.

The third part is needed because those allowances grow with the multipliers. Where inequalities together imply
an equality, the multipliers can grow without limit and cancel, and their rounding would then excuse any x.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitbench.arrays import Array
from splitbench.qp.backward_error import backward_errors, exceeds_gradient, inherited_rounding
from splitbench.qp.matrices import max_norm, products
from splitbench.qp.natural_units import NaturalUnits, Scaling, in_natural_units
from splitbench.qp.program import Program
from splitbench.qp.residuals import MAX_GAP_ROUNDING

# Setting noise to 0 can make other equations fail, so it is repeated. This heuristic limits the work.
MAX_CLEANINGS = 10

# Rounding excuses an error of at most this share of the gradient, just as it does for the duality gap.
MAX_GRADIENT_ROUNDING = MAX_GAP_ROUNDING


class Error(NamedTuple):
    """The error of a point, ordered so that the better point has the smaller one.

    Attributes:
        residual: the worst relative residual, or the tolerance if that is larger.
        backward: the backward error. It is infinite while the residual is above the tolerance.
    """

    residual: float
    backward: float


class Judged(NamedTuple):
    """A point in the units of the original program, with its error.

    `is_excused` says whether the error was found with the allowances for the rounding of other equations.
    """

    x: Array
    y: Array
    error: Error
    is_excused: bool = False


class Judge:
    """Judges points of one program against one tolerance."""

    def __init__(self, program: Program, tolerance: float) -> None:
        self._program = program
        self.tolerance = tolerance

    @cached_property
    def natural_units(self) -> NaturalUnits:
        """A scaling that does not depend on the data's units. It costs a factorisation, and few need it."""
        return in_natural_units(self._program)

    def __call__(self, scaled: Scaling, x: Array, y: Array) -> Judged:
        """Judge a point of the scaled program. Return it without its noise if that is better."""
        judged = self._with_or_without_noise(scaled, x, y)
        if judged.error.backward > self.tolerance:
            return judged
        # The solver's scaling is good enough for so coarse a test, and saves finding the natural units.
        x_units = scaled.unscale_x(np.ones(len(x)))
        share = max(self.tolerance, MAX_GRADIENT_ROUNDING)
        if exceeds_gradient(self._program, judged.x, judged.y, x_units, share):
            return judged._replace(error=Error(self.tolerance, backward=1.0))  # No tolerance accepts that.
        return judged

    def _with_or_without_noise(self, scaled: Scaling, x: Array, y: Array) -> Judged:
        judged = self._as_it_is(scaled.unscale_x(x), scaled.unscale_y(y))
        if judged.error.residual > self.tolerance or judged.error.backward <= self.tolerance:
            return judged
        # A vector may be all noise. So we compare it with at least 1, the size at which the scaling aims.
        is_tiny = [np.abs(part) <= self.tolerance * max(max_norm(part), 1.0) for part in (x, y)]
        clean = self._as_it_is(*self._without_noise(judged.x, judged.y, np.concatenate(is_tiny)))
        return min(judged, clean, key=lambda point: point.error)

    def residual(self, scaled: Scaling, x: Array, y: Array) -> float:
        """Return the worst relative residual of a point of the scaled program. It is the cheap first test."""
        return self._program.residuals(scaled.unscale_x(x), scaled.unscale_y(y)).worst

    def _as_it_is(self, x: Array, y: Array) -> Judged:
        residual = self._program.residuals(x, y).worst
        if residual > self.tolerance:
            return Judged(x, y, Error(residual, np.inf))
        backward = max_norm(backward_errors(self._program, x, y))
        is_excused = backward > self.tolerance
        if is_excused:
            backward = max_norm(backward_errors(self._program, x, y, self._floors(x, y)))
        return Judged(x, y, Error(self.tolerance, backward), is_excused)

    def _floors(self, x: Array, y: Array) -> Array:
        return inherited_rounding(self._program, x, y) + self.natural_units.negligible_errors(x, y)

    def _without_noise(self, x: Array, y: Array, is_tiny: NDArray[np.bool_]) -> tuple[Array, Array]:
        """Return the pair with 0 for the tiny entries of the equations that it fails."""
        program = self._program
        n = program.n
        point = np.concatenate([x, y])
        for _ in range(MAX_CLEANINGS):
            floors = self._floors(point[:n], point[n:])
            has_failed = backward_errors(program, point[:n], point[n:], floors) > self.tolerance
            # The product with |K|, for the KKT matrix K, is positive for the entries of the failed equations.
            # It comes in two parts, of which the second is that with |Aᵀ|.
            weights, through_rows = products(program.abs_K, has_failed.astype(float))
            weights[:n] += through_rows
            is_noise = is_tiny & (weights > 0) & (point != 0)
            if not is_noise.any():
                break
            point[is_noise] = 0.0
        return point[:n], point[n:]
