"""Test a prox against its optimality condition, and test that it is firmly nonexpansive.

The point p = prox(v, τ) is right just if u = (v − p)/τ is a subgradient at p. If the term has a gradient, we
compare u with it. If it has only a value, we test h(y) ≥ h(p) + ⟨u, y − p⟩ at points y near p. Firm
nonexpansiveness needs neither, but shows only that the map is the prox of some convex function.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from splitbench.arrays import Array, norm, probe_rng
from splitbench.functions import Term
from splitbench.linalg.operators import Linear
from splitbench.tolerances import ITERATION_ROUNDING, ORACLE_ROUNDING
from splitbench.validation.curvature import GraphPoint, from_gradient, from_prox
from splitbench.validation.oracles import Oracle, is_finite
from splitbench.validation.regions import Region
from splitbench.validation.soundness import TOLERANCE, Violation, ratio

# The search for a term's natural step multiplies and divides by this factor, up to so many times.
SEARCH_FACTOR = 100.0
SEARCH_RANGE = 12
# It ignores a change of the prox below the first share of the region's length, and ends at the second.
LEAST_CHANGE = 1e-6
CLEAR_CHANGE = 1e-2
# It keeps τL below this, since a linear solve inside the prox loses about that factor of its accuracy.
MAX_CONDITION = 1e8

STEP_FACTORS = (0.03, 1.0, 30.0)  # The prox is tested at these multiples of the natural step.
LEAST_ENTRIES = 6  # A term with fewer entries is probed repeatedly, to meet about this many at each radius.
NEAR = 0.1  # The neighbours of a probe lie this share of its radius away. It is also the least scale.
FRACTIONS = (1.0, 0.1, 1e-2, 1e-3)  # The value is taken at these fractions of the way from p to a point.

# A user's test of membership may accept a point this far outside its set, relatively or absolutely.
MEMBERSHIP_TOLERANCE = 1e-3


@dataclass
class Trial:
    """The prox at one point and step, with those at nearby points and steps.

    Attributes:
        v: the argument.
        tau: the step.
        scale: the length against which errors are measured.
        result: the prox, with its subgradient.
        neighbours: the same at two nearby points, and at half and twice the step if there is no gradient.
    """

    v: Array
    tau: float
    scale: float
    result: GraphPoint
    neighbours: list[GraphPoint]

    def violation(self, error: float, detail: str) -> Violation:
        """Return a violation of the optimality condition."""
        return Violation(
            error,
            f"the prox is wrong or inexact, by {error:.2g} of its scale: at step {self.tau:.3g}, {detail}",
        )


def natural_step(term: Term, prox: Oracle, region: Region) -> float:
    """Return the step nearest to the problem's at which the prox depends on the step.

    A term's weight may be of any size, and at a step far too small or too large every prox looks alike.
    """
    v = region.anchor + region.offset(probe_rng(), 1.0)

    @cache
    def prox_at(power: int) -> Array:
        return prox(v, region.step * SEARCH_FACTOR**power)

    best_power = 0.0
    largest_change = LEAST_CHANGE * region.length
    for power in sorted(range(-SEARCH_RANGE, SEARCH_RANGE + 1), key=abs):
        change = norm(prox_at(power) - prox_at(power - 1))
        if change > 2 * largest_change:
            best_power = power - 0.5
            largest_change = change
        if largest_change > CLEAR_CHANGE * region.length:
            break

    tau = region.step * SEARCH_FACTOR**best_power
    if 0 < term.lipschitz < np.inf:
        return min(tau, MAX_CONDITION / term.lipschitz)
    return tau


def make_trials(term: Term, prox: Oracle, region: Region, step: float) -> list[Trial]:
    """Evaluate the prox at each step, centre and radius. A trial without a finite answer is left out."""
    rng = probe_rng()
    # The quick checks probe only around the anchor, and the thorough ones around 0 too.
    centres = (region.anchor, 0 * region.anchor)[: region.effort.points // 2]
    radii = region.effort.prox_radii * max(LEAST_ENTRIES // region.anchor.size, 1)
    trials = []
    for factor in STEP_FACTORS:
        for centre in centres:
            for radius in radii:
                v = centre + region.offset(rng, radius)
                offset = region.offset(rng, NEAR * radius)
                trials.append(_make_trial(term, prox, region, v, offset, step * factor, radius))
    return [trial for trial in trials if is_finite(trial.result.x)]


def _make_trial(
    term: Term, prox: Oracle, region: Region, v: Array, offset: Array, tau: float, radius: float
) -> Trial:
    result = from_prox(term, prox, region, v, tau)
    neighbours = [from_prox(term, prox, region, point, tau) for point in (v + offset, v - offset)]
    if not term.offers("gradient"):
        neighbours += [from_prox(term, prox, region, v, step) for step in (tau / 2, 2 * tau)]
    scale = max(norm(v - result.x), max(radius, NEAR) * region.length)
    return Trial(v, tau, scale, result, neighbours)


def check_firmly_nonexpansive(trials: Sequence[Trial]) -> Iterator[Violation]:
    """Test that ‖Δp‖² ≤ ⟨Δp, Δv⟩. Across two steps, this finds a prox that uses its step wrongly."""
    for trial in trials:
        a = trial.result
        for b in trial.neighbours:
            dp = b.x - a.x
            # Whatever step gave b, it is also the prox of b.x + τ·b.u at the step τ of this trial.
            dv = dp + trial.tau * (b.u - a.u)
            # The inequality says that Δp lies in the ball that has the segment from 0 to Δv as a diameter.
            excess = norm(dp - dv / 2) - norm(dv) / 2 - 4 * (a.x_noise + b.x_noise)
            yield Violation(
                excess / trial.scale,
                "the prox is not firmly nonexpansive, so it is wrong or inexact, or the term is not convex: "
                f"at step {trial.tau:.3g}, ‖Δp‖² is {dp @ dp:.8g} but ⟨Δp, Δx⟩ is {dp @ dv:.8g}",
            )


def check_against_gradient(
    term: Term, gradient: Oracle, region: Region, trials: Sequence[Trial]
) -> Iterator[Violation]:
    """Test that (v − p)/τ is the gradient at p."""
    for trial in trials:
        implied = trial.result
        actual = from_gradient(term, gradient, region, implied.x)
        difference = norm(implied.u - actual.u)
        yield trial.violation(
            trial.tau * (difference - implied.u_noise - actual.u_noise) / trial.scale,
            f"(x − p)/τ has norm {norm(implied.u):.6g} and misses the gradient at p, "
            f"of norm {norm(actual.u):.6g}, by {difference:.3g}",
        )


def check_against_value(value: Oracle, trials: Sequence[Trial]) -> Iterator[Violation]:
    """Test that p lies in the domain, and that h(y) ≥ h(p) + ⟨(v − p)/τ, y − p⟩ at points y around it."""
    at_proxes = np.array([value(trial.result.x)[0] for trial in trials])
    at_arguments = np.array([value(trial.v)[0] for trial in trials])
    yield from _check_in_domain(value, trials, at_proxes)

    has_domain = not is_finite(at_arguments)
    # An indicator may answer 0 everywhere, since a run uses only its value at its own projections.
    is_constant = not has_domain and np.ptp(np.concatenate([at_proxes, at_arguments])) == 0
    for trial, at_prox in zip(trials, at_proxes, strict=True):
        if is_finite(at_prox):
            moves = _moves_to_neighbours(trial)
            if not is_constant:
                moves += _moves_to_argument(trial, has_domain)
            yield from _check_subgradient_inequality(value, trial, at_prox, moves)


def _moves_to_neighbours(trial: Trial) -> list[Array]:
    """Return moves from p towards the neighbouring proxes. By convexity they stay in the domain."""
    return [t * (neighbour.x - trial.result.x) for neighbour in trial.neighbours for t in FRACTIONS]


def _moves_to_argument(trial: Trial, has_domain: bool) -> list[Array]:
    """Return moves from p towards v, except those so short that a test of membership may overlook them."""
    p = trial.result.x
    shortest = 0.0
    if has_domain:
        shortest = MEMBERSHIP_TOLERANCE * max(np.abs(p).max(), trial.scale, 1.0)
    moves = [t * (trial.v - p) for t in FRACTIONS]
    return [move for move in moves if np.abs(move).max() > shortest]


def _check_subgradient_inequality(
    value: Oracle, trial: Trial, at_prox: float, moves: list[Array]
) -> Iterator[Violation]:
    p, u, p_noise, u_noise = trial.result
    measured_noise = None
    for move in moves:
        actual = value(p + move)[0]
        least = at_prox + u @ move
        value_rounding = ORACLE_ROUNDING * (abs(at_prox) + abs(actual))
        tangent_rounding = 2 * (norm(u) * p_noise + u_noise * norm(move))
        excess = least - actual - (value_rounding + tangent_rounding)
        # An error e in p changes u by e/τ, and so the tangent by about e·‖move‖/τ.
        size = trial.scale * max(norm(move), NEAR * norm(trial.v - p)) / trial.tau
        if ratio(excess, size) > TOLERANCE:
            if measured_noise is None:
                measured_noise = _measured_noise(value, p)
            yield trial.violation(
                ratio(excess - measured_noise, size),
                f"its optimality condition needs the value to change by at least {u @ move:.8g} on the way "
                f"to a point {norm(move):.3g} from p, but it changes by {actual - at_prox:.8g}",
            )


def _check_in_domain(value: Oracle, trials: Sequence[Trial], at_proxes: Array) -> Iterator[Violation]:
    """Test that each prox has a finite value, or is close to a point that has one.

    An exact test of membership may reject a projection because of rounding. It must accept a point a little
    further in, which we look for on the way to the mean of the proxes.
    """
    median_scale = np.median([trial.scale for trial in trials])
    centre = np.mean([trial.result.x for trial in trials if trial.scale <= median_scale], axis=0)
    fractions = np.geomspace(TOLERANCE, MEMBERSHIP_TOLERANCE, 24)
    for trial, at_prox in zip(trials, at_proxes, strict=True):
        if is_finite(at_prox):
            continue
        p = trial.result.x
        is_near_domain = any(is_finite(value(p + t * (centre - p))) for t in fractions)
        if not is_near_domain and norm(centre - p) > MEMBERSHIP_TOLERANCE * trial.scale:
            yield Violation(
                np.inf,
                f"the prox leaves the domain: at step {trial.tau:.3g} it gives a point of norm "
                f"{norm(p):.6g} that has no finite value",
            )


def _measured_noise(value: Oracle, x: Array) -> float:
    """Return a generous bound on how much the value varies when x is perturbed by rounding.

    A square root near 0, for example, makes that far more than the rounding of the value.
    """
    rng = probe_rng()
    points = [x * (1 + ITERATION_ROUNDING * rng.standard_normal(x.size)) for _ in range(8)]
    values = [value(point)[0] for point in [*points, x]]
    return 16 * float(np.ptp(list(filter(is_finite, values))))


def check_prox_through(term: Term, gradient: Oracle, region: Region, operator: Linear) -> Iterator[Violation]:
    """Test that p = prox_through(A, v, τ) solves ∇h(p) + Aᵀ(Ap − v)/τ = 0.

    ADMM uses it, and a subclass that changes the gradient may inherit it unchanged.
    """
    v = operator @ region.central[0]
    tau = region.step * operator.norm**2
    oracle = Oracle("prox_through", lambda x: term.prox_through(operator, x, tau), size=operator.shape[1])
    p = oracle(v)
    if not is_finite(p):
        return
    slope = gradient(p)
    residual = norm(slope + operator.T @ (operator @ p - v) / tau)
    size = norm(slope) + (norm(p) + region.length) / region.step
    yield Violation(
        residual / size, f"prox_through misses its optimality condition by {residual:.3g} in {size:.3g}"
    )
