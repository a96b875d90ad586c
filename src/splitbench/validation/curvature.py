"""Tests of convexity and of the stated constants, on pairs of points with their (sub)gradients.

A search only proposes pairs. Each verdict rests on an inequality that every sound term meets.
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

NUDGE = 1e-3  # a difference quotient spans this share of a radius
FRACTIONS = (1.0, 1e-2)  # of the way from one probe to another
MOST_ENTRIES = 2e7  # of the search's basis
CORNERS = 64  # of the loop along which a gradient must do no work


class Slope(NamedTuple):
    """u ∈ ∂h(x), and the rounding in each."""

    x: Array
    u: Array
    x_noise: float
    u_noise: float


Pair = tuple[Slope, Slope]


def by_gradient(term: Term, gradient: Oracle, region: Region, x: Array) -> Slope:
    u = gradient(x)
    stiffness = term.lipschitz if term.lipschitz < np.inf else 0.0
    return Slope(x, u, 0.0, ORACLE_ROUNDING * (norm(u) + stiffness * (norm(x) + region.length)))


def by_prox(term: Term, prox: Oracle, region: Region, v: Array, tau: float) -> Slope:
    p = prox(v, tau)
    stiffness = term.lipschitz if term.lipschitz < np.inf else term.convexity
    noise = ORACLE_ROUNDING * (1 + tau * stiffness) * (norm(v) + norm(p) + region.length)
    return Slope(p, (v - p) / tau, noise, noise / tau)


def gradient_pairs(term: Term, gradient: Oracle, region: Region) -> Iterator[Pair]:
    """Near and far probes, then the flattest and steepest directions at the solution and at 0."""

    def slope(x: Array) -> Slope:
        return by_gradient(term, gradient, region, x)

    for _, points in region.groups:
        for x, y in pairwise(points):
            first = slope(x)
            yield from ((first, slope(x + t * (y - x))) for t in FRACTIONS)
    finest, near_zero = region.groups[0]
    for radius, points in ((1.0, region.central), (finest, near_zero)):
        base, span = slope(np.mean(points, axis=0)), NUDGE * radius * region.length
        for direction in _extreme_directions(gradient, base.x, span, term.lipschitz, region):
            yield base, slope(region.allowed(base.x + span * direction))
            yield base, slope(base.x + NUDGE * span * direction)


def prox_pairs(term: Term, prox: Oracle, region: Region, tau: float) -> Iterator[Pair]:
    rng = probe_rng()
    for radius in region.effort.prox_radii:
        v, span = region.anchor + region.offset(rng, radius), NUDGE * radius * region.length
        base, others = by_prox(term, prox, region, v, tau), [region.offset(rng, radius)]
        if radius == 1:
            steepest = 1 / (1 + tau * term.convexity)
            others += [
                span * d for d in _extreme_directions(lambda x: prox(x, tau), v, span, steepest, region)
            ]
        yield from ((base, by_prox(term, prox, region, v + other, tau)) for other in others)


def inspect_constants(piece: str, term: Term, pairs: Iterable[Pair]) -> Iterator[CheckResult]:
    """⟨Δu, Δx⟩ is at least 0, ρ‖Δx‖² and ‖Δu‖²/L. Without cocoercivity the last is ‖Δu‖ ≤ L‖Δx‖."""
    monotone, strong, smooth = [], [], []
    L, rho = term.lipschitz, term.convexity
    fault = "it is not convex" if term.is_gradient else "it is not monotone"
    for a, b in pairs:
        move, change = b.x - a.x, b.u - a.u
        x_noise, u_noise = a.x_noise + b.x_noise, a.u_noise + b.u_noise
        if np.inf > L:
            if getattr(term, "is_cocoercive", True):
                excess = norm(change - L / 2 * move) - L / 2 * norm(move)
                needed = ratio(change @ change, max(change @ move, 0.0))
            else:
                excess, needed = norm(change) - L * norm(move), ratio(norm(change), norm(move))
            excess -= u_noise + L * x_noise
            words = (
                f"lipschitz is {L:.10g}, but two points {norm(move):.3g} apart need at least {needed:.10g}"
            )
            smooth.append(Violation(ratio(excess, L * norm(move)), words))
        if length := norm(move):
            along = change @ move / length
            most = along + u_noise + (norm(change) / length + rho) * x_noise
            seen = f"the curvature between two points {length:.3g} apart is {along / length:.10g}"
            monotone.append(Violation(ratio(-most, norm(change)), f"{fault}: {seen}"))
            if rho:
                strong.append(Violation(1 - most / (rho * length), f"convexity is {rho:.10g}, but {seen}"))
    convex = judge(piece, "convexity" if term.is_gradient else "monotonicity", monotone)
    yield convex
    if (strong or smooth) and not convex.failure:
        yield judge(piece, "constants", strong + smooth)


def circulation(term: Term, gradient: Oracle, region: Region) -> Iterator[Violation]:
    """Σ⟨∇h(x_i), x_{i+1} − x_i⟩ ≤ 0 around any loop. One is laid where the Jacobian is least symmetric."""
    centre, span = np.mean(region.central, axis=0), NUDGE * region.length
    basis, images = _krylov(gradient, centre, span, region)
    if len(basis) < 2:
        return
    skew = basis @ images.T - images @ basis.T
    first = np.linalg.svd(skew)[0][:, 0]
    if not (turn := norm(skew @ first)):
        return
    plane = np.array([first, skew @ first / turn]) @ basis
    angles = np.linspace(0, 2 * np.pi, CORNERS + 1)
    loop = [
        by_gradient(term, gradient, region, centre + span * (np.array([np.cos(a), np.sin(a)]) @ plane))
        for a in angles
    ]
    work = sum(a.u @ (b.x - a.x) for a, b in pairwise(loop))
    noise = sum(a.u_noise * norm(b.x - a.x) for a, b in pairwise(loop))
    yield Violation(
        min(ratio(work - noise, term.lipschitz * span**2), GRAVE),  # a solution it finds is still one
        f"the gradient is that of no function: it does work of {work:.3g} around a closed loop. "
        "For a monotone operator, set is_gradient = False",
    )


def _extreme_directions(
    F: Callable[[Array], Array], x: Array, span: float, steepest: float, region: Region
) -> list[Array]:
    """Those in which F is flattest, is steepest, and is furthest from 1/steepest-cocoercive."""
    basis, images = _krylov(F, x, span, region)
    if not len(basis):
        return []
    symmetric = (basis @ images.T + images @ basis.T) / 2
    ends = np.linalg.eigh(symmetric)[1][:, [0, -1]]
    worst = np.linalg.eigh(images @ images.T - steepest * symmetric)[1][:, -1]
    return list(np.column_stack([ends, worst]).T @ basis)


def _krylov(F: Callable[[Array], Array], x: Array, span: float, region: Region) -> tuple[Array, Array]:
    """Arnoldi's orthonormal rows for the Jacobian of F at x, and their images."""
    count = int(min(x.size, region.effort.directions, max(MOST_ENTRIES // x.size, 2)))
    basis, images = np.zeros((2, count, x.size))
    rng, here = probe_rng(), F(x)
    for k in range(count):
        direction = images[k - 1] / (norm(images[k - 1]) or 1.0)
        direction = direction + NUDGE**3 * rng.standard_normal(x.size)  # goes on where the space closes
        for _ in range(2):
            direction -= (basis[:k] @ direction) @ basis[:k]
        basis[k] = direction / norm(direction)
        images[k] = (F(x + span * basis[k]) - here) / span
        if not is_finite(images[k]):
            return basis[:k], images[:k]
    return basis, images
