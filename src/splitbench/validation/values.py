"""Test a term's value against its gradient or its subgradient.

Along a segment, a convex function rises by no less than its tangent at the start and by no more than its
tangent at the end. Unlike a finite difference, this needs no small step, and it holds at kinks too. An
apparent violation counts only by as much as it exceeds the noise that is measured in the value there.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions import Term
from splitbench.tolerances import ORACLE_ROUNDING
from splitbench.validation.curvature import GraphPoint, from_gradient
from splitbench.validation.oracles import Oracle
from splitbench.validation.regions import Region
from splitbench.validation.soundness import TOLERANCE, Violation, ratio

FRACTIONS = (1.0, 1e-2, 1e-4)  # A segment goes these fractions of the way from one probe to the next.
NOISE_SAMPLES = 12  # The noise of a value is measured at this many points of a segment.
QUADRATURE_NODES = 48  # A gradient is integrated over a segment with this many nodes.
LEAST_RADIUS = 1e-2  # At a smaller radius, a difference of values shows more cancellation than slope.


def check_secants(term: Term, value: Oracle, gradient: Oracle, region: Region) -> Iterator[Violation]:
    """Test that the value rises by an amount between its two tangents, on long and short segments."""
    for group in region.groups:
        if group.radius < LEAST_RADIUS:
            continue
        for x, y in pairwise(group.points):
            start = from_gradient(term, gradient, region, x)
            for t in FRACTIONS:
                end = from_gradient(term, gradient, region, x + t * (y - x))
                yield from _check_secant(value, gradient, start, end, region)


def _check_secant(
    value: Oracle, gradient: Oracle, start: GraphPoint, end: GraphPoint, region: Region
) -> Iterator[Violation]:
    move = end.x - start.x
    length = norm(move)
    before = value(start.x)[0]
    after = value(end.x)[0]
    rise = after - before
    low, high = sorted([start.u @ move, end.u @ move])

    value_rounding = ORACLE_ROUNDING * (abs(before) + abs(after))
    tangent_rounding = max(start.u_noise, end.u_noise) * (norm(start.x) + norm(end.x) + region.length)
    excess = max(low - rise, rise - high) - (value_rounding + tangent_rounding)
    # Along a random direction in n dimensions, the slope is about 1/√n of the norm of the gradient.
    typical_rise = (norm(start.u) + norm(end.u)) * length / np.sqrt(4 * move.size)
    size = max(abs(rise), typical_rise)
    # On a short segment, a rise of exactly 0 may be all that cancellation has left.
    is_resolved = rise != 0 or length > LEAST_RADIUS * region.length
    if not (ratio(excess, size) > TOLERANCE and is_resolved):
        return

    # If the gradient integrates to the rise it is right, and it is the function that bends the wrong way.
    if abs(_line_integral(gradient, start.x, move) - rise) < excess / 2:
        fault = "it is not convex"
    else:
        fault = f"the {gradient.name} does not match the value"
    yield Violation(
        ratio(excess - _measured_noise(value, start.x, move), size),
        f"{fault}: along a segment of length {length:.3g} the value has slope {rise / length:.8g}, "
        f"but at its ends the {gradient.name} gives {low / length:.8g} and {high / length:.8g}",
    )


def check_midpoints(value: Oracle, region: Region) -> Iterator[Violation]:
    """Test that the function lies below its chords. This serves a term that has no gradient and no prox."""
    for x, y in pairwise(region.central):
        at_x = value(x)[0]
        at_y = value(y)[0]
        middle = value((x + y) / 2)[0]
        mean = (at_x + at_y) / 2
        excess = middle - mean
        size = abs(at_x) + abs(at_y) + abs(middle)
        if ratio(excess, size) > TOLERANCE:
            yield Violation(
                ratio(excess - _measured_noise(value, x, y - x), size),
                f"it is not convex: its value is {middle:.10g} halfway between two whose mean is {mean:.10g}",
            )


def check_bregman(term: Term, value: Oracle, gradient: Oracle, region: Region) -> Iterator[Violation]:
    """Test that `bregman` agrees with the value and the gradient.

    Line searches use it, and a subclass that changes the value may inherit it unchanged.
    """
    for x, y in pairwise(region.central):
        before = value(x)[0]
        after = value(y)[0]
        start = from_gradient(term, gradient, region, x)
        expected = after - before - start.u @ (y - x)
        given = _bregman_from(term, x)(y)[0]
        value_rounding = ORACLE_ROUNDING * (abs(before) + abs(after))
        tangent_rounding = start.u_noise * (norm(x) + norm(y) + region.length)
        excess = abs(given - expected) - (value_rounding + tangent_rounding)
        yield Violation(
            ratio(excess, abs(given) + abs(expected)),
            f"bregman(y, x) is {given:.10g}, but the value and the gradient give {expected:.10g}",
        )


def _bregman_from(term: Term, x: Array) -> Oracle:
    return Oracle("bregman", lambda y: term.bregman(y, x.copy()), size=1)


def _line_integral(gradient: Oracle, x: Array, move: Array) -> float:
    """Integrate the gradient from x to x + move, by Gauss–Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    slopes = [gradient(x + (1 + t) / 2 * move) @ move for t in nodes]
    return float(weights @ slopes / 2)


def _measured_noise(value: Oracle, x: Array, move: Array) -> float:
    """Return the largest fourth difference on a segment. It keeps the noise, and little of a smooth trend."""
    values = [value(x + t * move)[0] for t in np.linspace(0, 1, NOISE_SAMPLES)]
    return float(np.abs(np.diff(values, 4)).max())
