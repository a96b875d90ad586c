"""Test convexity and the stated constants, on pairs of points with their (sub)gradients.

Let Δx be the difference of two points, and Δu that of their subgradients. A correct term satisfies

    ⟨Δu, Δx⟩ ≥ 0             it is convex, or monotone
    ⟨Δu, Δx⟩ ≥ ρ‖Δx‖²        ρ is its `convexity`
    ⟨Δu, Δx⟩ ≥ ‖Δu‖²/L       L is its `lipschitz`; an operator that is not cocoercive has ‖Δu‖ ≤ L‖Δx‖

Random pairs miss a constant that is wrong in one direction out of many. So Arnoldi's method on difference
quotients looks for the directions of extreme curvature. It only proposes pairs, and each verdict rests on one
of the inequalities.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, norm, probe_rng
from splitbench.functions import Term
from splitbench.tolerances import ORACLE_ROUNDING
from splitbench.validation.oracles import Oracle, is_finite
from splitbench.validation.regions import Region
from splitbench.validation.soundness import GRAVE, CheckResult, Violation, judge, ratio

DIFFERENCE_STEP = 1e-3  # A difference quotient spans this share of a radius.
FRACTIONS = (1.0, 1e-2)  # A probe is paired with the points at these fractions of the way to the next one.
MAX_BASIS_ENTRIES = 2e7  # This limits the Krylov basis to 160 MB.
LOOP_CORNERS = 64  # A loop is a polygon with this many corners.


class GraphPoint(NamedTuple):
    """A point x with a subgradient u ∈ ∂h(x), and a bound on the rounding in each."""

    x: Array
    u: Array
    x_noise: float
    u_noise: float


Pair = tuple[GraphPoint, GraphPoint]


def from_gradient(term: Term, gradient: Oracle, region: Region, x: Array) -> GraphPoint:
    """Return x with its gradient."""
    u = gradient(x)
    curvature = term.lipschitz if term.lipschitz < np.inf else 0.0
    noise = ORACLE_ROUNDING * (norm(u) + curvature * (norm(x) + region.length))
    return GraphPoint(x, u, 0.0, noise)


def from_prox(term: Term, prox: Oracle, region: Region, v: Array, tau: float) -> GraphPoint:
    """Return p = prox(v, τ) with its subgradient (v − p)/τ."""
    p = prox(v, tau)
    curvature = term.lipschitz if term.lipschitz < np.inf else term.convexity
    noise = ORACLE_ROUNDING * (1 + tau * curvature) * (norm(v) + norm(p) + region.length)
    return GraphPoint(p, (v - p) / tau, noise, noise / tau)


def gradient_pairs(term: Term, gradient: Oracle, region: Region) -> Iterator[Pair]:
    """Yield pairs of random probes, and then pairs along the directions of extreme curvature."""

    def at(x: Array) -> GraphPoint:
        return from_gradient(term, gradient, region, x)

    for group in region.groups:
        for x, y in pairwise(group.points):
            first = at(x)
            for t in FRACTIONS:
                yield first, at(x + t * (y - x))

    # The second search is close to 0, where a Huber function, for one, has all its curvature.
    for radius, points in ((1.0, region.central), region.groups[0]):
        base = at(np.mean(points, axis=0))
        span = DIFFERENCE_STEP * radius * region.length
        for direction in _extreme_directions(gradient, base.x, span, term.lipschitz, region):
            yield base, at(region.allowed(base.x + span * direction))
            yield base, at(base.x + DIFFERENCE_STEP * span * direction)


def prox_pairs(term: Term, prox: Oracle, region: Region, tau: float) -> Iterator[Pair]:
    """Yield a random pair at each radius. At radius 1, add pairs along the extreme directions of the prox."""
    rng = probe_rng()
    for radius in region.effort.prox_radii:
        v = region.anchor + region.offset(rng, radius)
        base = from_prox(term, prox, region, v, tau)
        offsets = [region.offset(rng, radius)]
        if radius == 1:
            span = DIFFERENCE_STEP * region.length
            prox_lipschitz = 1 / (1 + tau * term.convexity)
            directions = _extreme_directions(lambda x: prox(x, tau), v, span, prox_lipschitz, region)
            offsets += [span * direction for direction in directions]
        for offset in offsets:
            yield base, from_prox(term, prox, region, v + offset, tau)


def inspect_constants(piece: str, term: Term, pairs: Iterable[Pair]) -> Iterator[CheckResult]:
    """Yield the test of convexity and, if it passes, the test of the constants that the term states."""
    of_convexity = []
    of_constants = []
    for a, b in pairs:
        difference = GraphPoint(b.x - a.x, b.u - a.u, a.x_noise + b.x_noise, a.u_noise + b.u_noise)
        if term.lipschitz < np.inf:
            of_constants.append(_check_lipschitz(term, difference))
        if norm(difference.x):
            of_convexity.append(_check_monotone(term, difference))
            if term.convexity:
                of_constants.append(_check_strongly_monotone(term, difference))

    convexity = judge(piece, "convexity" if term.is_gradient else "monotonicity", of_convexity)
    yield convexity
    if of_constants and not convexity.failure:
        yield judge(piece, "constants", of_constants)


def _check_lipschitz(term: Term, difference: GraphPoint) -> Violation:
    L = term.lipschitz
    dx, du, x_noise, u_noise = difference
    distance = norm(dx)
    if getattr(term, "is_cocoercive", True):
        # Cocoercivity says that Δu lies in the ball that has the segment from 0 to LΔx as a diameter.
        excess = norm(du - L / 2 * dx) - L / 2 * distance
        needed = ratio(du @ du, max(du @ dx, 0.0))
    else:
        excess = norm(du) - L * distance
        needed = ratio(norm(du), distance)
    excess -= u_noise + L * x_noise
    message = f"lipschitz is {L:.10g}, but two points {distance:.3g} apart need at least {needed:.10g}"
    return Violation(ratio(excess, L * distance), message)


def _check_monotone(term: Term, difference: GraphPoint) -> Violation:
    fault = "it is not convex" if term.is_gradient else "it is not monotone"
    error = ratio(-_greatest_rise(term, difference), norm(difference.u))
    return Violation(error, f"{fault}: {_describe_curvature(difference)}")


def _check_strongly_monotone(term: Term, difference: GraphPoint) -> Violation:
    error = 1 - _greatest_rise(term, difference) / (term.convexity * norm(difference.x))
    return Violation(error, f"convexity is {term.convexity:.10g}, but {_describe_curvature(difference)}")


def _greatest_rise(term: Term, difference: GraphPoint) -> float:
    """Return ⟨Δu, Δx⟩/‖Δx‖, raised by all that rounding may have taken from it."""
    dx, du, x_noise, u_noise = difference
    distance = norm(dx)
    return du @ dx / distance + u_noise + (norm(du) / distance + term.convexity) * x_noise


def _describe_curvature(difference: GraphPoint) -> str:
    distance = norm(difference.x)
    curvature = difference.u @ difference.x / distance / distance
    return f"the curvature between two points {distance:.3g} apart is {curvature:.10g}"


def check_circulation(term: Term, gradient: Oracle, region: Region) -> Iterator[Violation]:
    """Test that Σ⟨∇h(x_i), x_{i+1} − x_i⟩ ≤ 0 around a loop, as holds for the gradient of a convex function.

    The loop is a small circle in the plane in which the Jacobian is furthest from symmetric.
    """
    centre = np.mean(region.central, axis=0)
    span = DIFFERENCE_STEP * region.length
    basis, images = _arnoldi(gradient, centre, span, region)
    if len(basis) < 2:
        return
    skew = basis @ images.T - images @ basis.T
    first_axis = np.linalg.svd(skew)[0][:, 0]
    second_axis = skew @ first_axis
    if not norm(second_axis):
        return
    plane = np.array([first_axis, second_axis / norm(second_axis)]) @ basis

    loop = []
    for angle in np.linspace(0, 2 * np.pi, LOOP_CORNERS + 1):
        direction = np.array([np.cos(angle), np.sin(angle)]) @ plane
        loop.append(from_gradient(term, gradient, region, centre + span * direction))
    work = sum(a.u @ (b.x - a.x) for a, b in pairwise(loop))
    noise = sum(a.u_noise * norm(b.x - a.x) for a, b in pairwise(loop))
    # This failure only warns, because a zero that a method finds is still a zero of the operator.
    error = min(ratio(work - noise, term.lipschitz * span**2), GRAVE)
    yield Violation(
        error,
        f"the gradient is that of no function: it does work of {work:.3g} around a closed loop. "
        "For a monotone operator, set is_gradient = False",
    )


def _extreme_directions(
    F: Callable[[Array], Array], x: Array, span: float, lipschitz: float, region: Region
) -> list[Array]:
    """Return the directions at x in which F is flattest, steepest, and furthest from being cocoercive."""
    basis, images = _arnoldi(F, x, span, region)
    if not len(basis):
        return []
    symmetric_part = (basis @ images.T + images @ basis.T) / 2
    flattest_and_steepest = np.linalg.eigh(symmetric_part).eigenvectors[:, [0, -1]]
    least_cocoercive = np.linalg.eigh(images @ images.T - lipschitz * symmetric_part).eigenvectors[:, -1]
    return list(np.column_stack([flattest_and_steepest, least_cocoercive]).T @ basis)


def _arnoldi(F: Callable[[Array], Array], x: Array, span: float, region: Region) -> tuple[Array, Array]:
    """Return an orthonormal basis of a Krylov space of the Jacobian of F at x, and its images, as rows.

    Products with the Jacobian are difference quotients over `span`. The basis ends where F gives no answer.
    SciPy's ARPACK would not do here, since it assumes the linearity and the finite answers that F may lack.
    """
    affordable = max(MAX_BASIS_ENTRIES // x.size, 2)
    count = int(min(x.size, region.effort.directions, affordable))
    basis, images = np.zeros((2, count, x.size))
    rng = probe_rng()
    F_at_x = F(x)
    previous = np.zeros(x.size)
    for k in range(count):
        # A little noise starts the search, and lets it go on when it has found an invariant subspace.
        direction = previous / (norm(previous) or 1.0) + DIFFERENCE_STEP**3 * rng.standard_normal(x.size)
        for _ in range(2):  # The second pass of Gram–Schmidt removes the rounding of the first.
            direction -= (basis[:k] @ direction) @ basis[:k]
        basis[k] = direction / norm(direction)
        images[k] = (F(x + span * basis[k]) - F_at_x) / span
        if not is_finite(images[k]):
            return basis[:k], images[:k]
        previous = images[k]
    return basis, images
