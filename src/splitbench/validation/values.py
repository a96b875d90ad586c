"""Tests of a term's value against its gradient or its subgradient."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions import Term
from splitbench.tolerances import ORACLE_ROUNDING
from splitbench.validation.curvature import Slope, by_gradient
from splitbench.validation.oracles import Oracle
from splitbench.validation.regions import Region
from splitbench.validation.soundness import TOLERANCE, Violation, ratio

FRACTIONS = (1.0, 1e-2, 1e-4)  # of the way from one probe to another
SAMPLES = 12  # along a segment, to tell the noise of a value
NODES = 48  # along a segment, to add up a gradient
RESOLVED = 1e-2  # a smaller radius shows more of a value's cancellation than of its slope


def secants(term: Term, value: Oracle, gradient: Oracle, region: Region) -> Iterator[Violation]:
    """On a segment, a convex function rises no less than its first tangent and no more than its last."""
    for radius, points in region.groups:
        for x, far in pairwise(points if radius >= RESOLVED else ()):
            a = by_gradient(term, gradient, region, x)
            for b in (by_gradient(term, gradient, region, x + t * (far - x)) for t in FRACTIONS):
                yield from _secant(value, gradient, a, b, region)


def _secant(value: Oracle, gradient: Oracle, a: Slope, b: Slope, region: Region) -> Iterator[Violation]:
    move, (before,), (after,) = b.x - a.x, value(a.x), value(b.x)
    rise, low, high = after - before, *sorted([a.u @ move, b.u @ move])
    noise = ORACLE_ROUNDING * (abs(before) + abs(after)) + max(a.u_noise, b.u_noise) * (
        norm(a.x) + norm(b.x) + region.length
    )
    excess = max(low - rise, rise - high) - noise
    size = max(abs(rise), (norm(a.u) + norm(b.u)) * norm(move) / np.sqrt(4 * move.size))
    if ratio(excess, size) > TOLERANCE and (rise or norm(move) > RESOLVED * region.length):
        length, name = norm(move), gradient.name
        # A gradient that adds up to the rise is right, so it is the function that bends the wrong way.
        agrees = abs(_integral(gradient, a.x, move) - rise) < excess / 2
        fault = "it is not convex" if agrees else f"the {name} does not match the value"
        yield Violation(
            ratio(excess - _roughness(value, a.x, move), size),
            f"{fault}: along a segment of length {length:.3g} the value has slope {rise / length:.8g}, "
            f"but at its ends the {name} gives {low / length:.8g} and {high / length:.8g}",
        )


def _integral(gradient: Oracle, x: Array, move: Array) -> float:
    """Of the gradient along a segment, by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    return float(weights @ [gradient(x + (1 + t) / 2 * move) @ move for t in nodes] / 2)


def _roughness(value: Oracle, x: Array, move: Array) -> float:
    """Fourth differences leave little of a smooth function, and all of its noise."""
    values = [value(x + t * move)[0] for t in np.linspace(0, 1, SAMPLES)]
    return float(np.abs(np.diff(values, 4)).max())


def midpoints(value: Oracle, region: Region) -> Iterator[Violation]:
    """For a term with nothing but a value: it lies below its chords."""
    for x, y in pairwise(region.central):
        ends, middle = value(x)[0] + value(y)[0], value((x + y) / 2)[0]
        size = abs(value(x)[0]) + abs(value(y)[0]) + abs(middle)
        words = (
            f"it is not convex: its value is {middle:.10g} halfway between two whose mean is {ends / 2:.10g}"
        )
        if ratio(excess := middle - ends / 2, size) > TOLERANCE:
            yield Violation(ratio(excess - _roughness(value, x, y - x), size), words)


def divergences(term: Term, value: Oracle, gradient: Oracle, region: Region) -> Iterator[Violation]:
    """`bregman`, which line searches use and a subclass may inherit, agrees with the value and gradient."""
    for x, y in pairwise(region.central):
        (before,), (after,), slope = value(x), value(y), by_gradient(term, gradient, region, x)
        expected = after - before - slope.u @ (y - x)
        (given,) = Oracle("bregman", lambda point, x=x: term.bregman(point, x.copy()), size=1)(y)  # type: ignore[misc]
        noise = ORACLE_ROUNDING * (abs(before) + abs(after)) + slope.u_noise * (
            norm(x) + norm(y) + region.length
        )
        yield Violation(
            ratio(abs(given - expected) - noise, abs(given) + abs(expected)),
            f"bregman(y, x) is {given:.10g}, but the value and the gradient give {expected:.10g}",
        )
