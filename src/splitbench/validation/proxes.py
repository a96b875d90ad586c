"""Tests of a prox: that it is firmly nonexpansive, and that (v − p)/τ is a subgradient at p = prox(v, τ)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from splitbench.arrays import Array, norm, probe_rng
from splitbench.functions import Term
from splitbench.linalg.operators import Linear
from splitbench.tolerances import EPSILON, ORACLE_ROUNDING
from splitbench.validation.curvature import Slope, by_gradient, by_prox
from splitbench.validation.oracles import Oracle, is_finite
from splitbench.validation.regions import Region
from splitbench.validation.soundness import TOLERANCE, Violation, ratio

STEPS = (0.03, 1.0, 30.0)  # times the term's own step
RUNG, RUNGS = 100.0, 12  # the search for that step tries this factor so many times each way
TELLING, PERCEPTIBLE = 1e-2, 1e-6  # the share of a length by which a change of step moves the prox
ENTRIES = 6  # a smaller term is probed repeatedly, so that it meets about this many numbers at each radius
STIFFEST = 1e8  # τL beyond which a linear solve inside the prox is mostly rounding
NEAR = 0.1  # a neighbouring probe's distance, as a share of the radius; and the least radius that sets a size
FRACTIONS = (1.0, 0.1, 1e-2, 1e-3)  # of the way from a prox to a rival point
LENIENCE = 1e-3  # how far outside its set, relatively or absolutely, a membership test may accept a point


@dataclass
class Trial:
    """A prox at v, with those at nearby points and at nearby steps. Errors count against `size`."""

    v: Array
    tau: float
    size: float
    found: Slope
    moved: list[Slope]
    restepped: list[Slope]

    def words(self, error: float, detail: str) -> Violation:
        return Violation(
            error,
            f"the prox is wrong or inexact, by {error:.2g} of its scale: at step {self.tau:.3g}, {detail}",
        )


def own_step(term: Term, prox: Oracle, region: Region) -> float:
    """The step nearest the problem's at which the prox depends on it. A weight may be of any size."""
    v = region.anchor + region.offset(probe_rng(), 1.0)
    at = cache(lambda k: prox(v, region.step * RUNG**k))
    best, most = 0.5, PERCEPTIBLE * region.length
    for k in sorted(range(-RUNGS, RUNGS + 1), key=abs):
        if (change := norm(at(k) - at(k - 1))) > 2 * most:
            best, most = k, change
        if most > TELLING * region.length:
            break
    tau = region.step * RUNG ** (best - 0.5)
    return min(tau, STIFFEST / term.lipschitz) if 0 < term.lipschitz < np.inf else tau


def trials(term: Term, prox: Oracle, region: Region, own: float) -> Iterator[Trial]:
    rng = probe_rng()
    for tau in (own * factor for factor in STEPS):
        for centre in (region.anchor, 0 * region.anchor)[: region.effort.points // 2]:
            for radius in region.effort.prox_radii * max(ENTRIES // centre.size, 1):
                v, aside = centre + region.offset(rng, radius), region.offset(rng, NEAR * radius)
                found, *moved = (by_prox(term, prox, region, x, tau) for x in (v, v + aside, v - aside))
                steps = () if term.offers("gradient") else (tau / 2, 2 * tau)
                restepped = [by_prox(term, prox, region, v, step) for step in steps]
                if is_finite(found.x):
                    size = max(norm(v - found.x), max(radius, NEAR) * region.length)
                    yield Trial(v, tau, size, found, moved, restepped)


def expansions(trial: Trial) -> Iterator[Violation]:
    """‖Δp‖² ≤ ⟨Δp, Δv⟩. Across steps it shows a prox that takes its step wrongly."""
    a, tau = trial.found, trial.tau
    for b in trial.moved + trial.restepped:
        shift = b.x - a.x
        push = shift + tau * (b.u - a.u)  # Δv, for points that have this prox at the step τ
        excess = norm(shift - push / 2) - norm(push) / 2 - 4 * (a.x_noise + b.x_noise)
        yield Violation(
            excess / trial.size,
            "the prox is not firmly nonexpansive, so it is wrong or inexact, "
            "or the term is not convex: at step "
            f"{tau:.3g}, ‖Δp‖² is {shift @ shift:.8g} but ⟨Δp, Δx⟩ is {shift @ push:.8g}",
        )


def against_gradient(term: Term, gradient: Oracle, region: Region, trial: Trial) -> Violation:
    found, slope = trial.found, by_gradient(term, gradient, region, trial.found.x)
    miss = norm(found.u - slope.u)
    return trial.words(
        trial.tau * (miss - found.u_noise - slope.u_noise) / trial.size,
        f"(x − p)/τ has norm {norm(found.u):.6g} and misses the gradient at p, "
        f"of norm {norm(slope.u):.6g}, by {miss:.3g}",
    )


def against_value(value: Oracle, every: Sequence[Trial]) -> Iterator[Violation]:
    """h(y) ≥ h(p) + ⟨(v − p)/τ, y − p⟩, for y towards the neighbouring proxes and towards v."""
    inner, outer = (
        np.array([value(x)[0] for x in points])
        for points in zip(*((t.found.x, t.v) for t in every), strict=True)
    )
    yield from _strays(value, every, inner)
    has_domain = not is_finite(outer)
    # An indicator may answer 0 everywhere, since only its value at its own projections is ever used.
    lazy = not has_domain and np.ptp(np.concatenate([inner, outer])) == 0
    for trial, level in zip(every, inner, strict=True):
        p, u = trial.found.x, trial.found.u
        moves = [t * (other.x - p) for other in trial.moved + trial.restepped for t in FRACTIONS]
        tolerated = LENIENCE * max(np.abs(p).max(), trial.size, 1.0) if has_domain else 0.0
        moves += [m for t in FRACTIONS if np.abs(m := t * (trial.v - p)).max() > tolerated and not lazy]
        jitter = cache(lambda p=p: _jitter(value, p))
        for move in moves if is_finite(level) else ():
            (rival,), least = value(p + move), level + u @ move
            noise = ORACLE_ROUNDING * (abs(level) + abs(rival)) + 2 * (
                norm(u) * trial.found.x_noise + trial.found.u_noise * norm(move)
            )
            lever = trial.size * max(norm(move), NEAR * norm(trial.v - p)) / trial.tau
            if ratio(least - rival - noise, lever) > TOLERANCE:
                yield trial.words(
                    ratio(least - rival - noise - jitter(), lever),
                    f"its optimality condition needs the value to change by at least {u @ move:.8g} "
                    "on the way "
                    f"to a point {norm(move):.3g} from p, but it changes by {rival - level:.8g}",
                )


def _strays(value: Oracle, every: Sequence[Trial], levels: Array) -> Iterator[Violation]:
    """A prox lies in the domain. An exact test may reject it by rounding, but not a point further in."""
    middle = np.median([trial.size for trial in every])
    centre = np.mean([trial.found.x for trial in every if trial.size <= middle], axis=0)
    for trial in (trial for trial, level in zip(every, levels, strict=True) if not is_finite(level)):
        p = trial.found.x
        nearby = (p + t * (centre - p) for t in np.geomspace(TOLERANCE, LENIENCE, 24))
        if not any(is_finite(value(x)) for x in nearby) and norm(centre - p) > LENIENCE * trial.size:
            yield Violation(
                np.inf,
                f"the prox leaves the domain: at step {trial.tau:.3g} it gives a point of norm "
                f"{norm(p):.6g} that has no finite value",
            )


def _jitter(value: Oracle, x: Array) -> float:
    """The noise in a value, which a square root near 0 makes far larger than rounding."""
    rng = probe_rng()
    values = [value(x * (1 + 16 * EPSILON * rng.standard_normal(x.size)))[0] for _ in range(8)]
    return 16 * float(np.ptp(list(filter(is_finite, [value(x)[0], *values]))))


def through(term: Term, gradient: Oracle, region: Region, operator: Linear) -> Iterator[Violation]:
    """`prox_through`, which ADMM uses and a subclass may inherit, solves ∇h(p) + Aᵀ(Ap − v)/τ = 0."""
    v, tau = operator @ region.central[0], region.step * operator.norm**2
    p = Oracle("prox_through", lambda x: term.prox_through(operator, x, tau), size=operator.shape[1])(v)
    if is_finite(p):
        slope, pull = gradient(p), operator.T @ (operator @ p - v) / tau
        miss, size = norm(slope + pull), norm(slope) + (norm(p) + region.length) / region.step
        yield Violation(
            miss / size, f"prox_through misses its optimality condition by {miss:.3g} in {size:.3g}"
        )
