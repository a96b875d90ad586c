"""Check a reference: that it is as optimal as it claims, has its objective, and is the only solution.

If the reference brings enough multipliers, we compute its KKT residual (see `model.residual`) and compare
that with its certificate. Otherwise we iterate from it, and see whether that finds a better point. To
test uniqueness we iterate from two sides of it, and see whether both runs end at one point.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, norm, probe_rng
from splitbench.functions.term import VANISHING
from splitbench.model.family import Instance
from splitbench.model.residual import kkt_residual
from splitbench.model.solution import Solution
from splitbench.model.splitting import Splitting
from splitbench.tolerances import ORACLE_ROUNDING
from splitbench.validation.oracles import is_finite
from splitbench.validation.regions import Region
from splitbench.validation.soundness import GRAVE, TOLERANCE, CheckResult, Violation, judge, ratio
from splitbench.validation.summands import SafeSummand, TermSum

# These three are empirical. They trade refusing a sound reference against overlooking a slightly wrong one.
# The residual may exceed the certificate by this factor, which may be in another norm or at another step.
CERTIFICATE_MARGIN = 10
# The iteration is at rest when it moves by less than this share of the problem's length.
AT_REST = 1e-12
# A point just outside a set can undercut the minimum. For each share of the problem's length by which it lies
# outside, we allow it to gain this many times that share of the objective.
INFEASIBILITY_PRICE = 1e3


def inspect_reference(
    instance: Instance, splitting: Splitting, total: TermSum, region: Region
) -> Iterator[CheckResult]:
    """Yield the checks of the splitting's solution. `total` is the sum of the splitting's terms."""
    solution = splitting.solution
    assert solution is not None
    piece = f"the reference, in {splitting.name}"
    length = norm(solution.x) + region.length  # The scale of all distances below.

    yield _check_optimality(piece, total, solution, region, length)
    yield from _check_objective(piece, instance, splitting, total, length)
    if solution.unique and total.is_complete and not _strong_convexity(total):
        yield judge(piece, "uniqueness", _other_solution(total, solution, region, length))


def _check_optimality(
    piece: str, total: TermSum, solution: Solution, region: Region, length: float
) -> CheckResult:
    if not total.is_complete:
        reason = "it needs a gradient or a prox of each term, and B a multiple of I"
        return CheckResult(piece, "optimality", skipped=reason)
    multipliers = _multipliers(total, solution)
    if multipliers is None:
        return judge(piece, "optimality", _signs_of_a_better_point(total, solution, region, length))

    def residual_at(tau: float) -> float:
        return kkt_residual(multipliers.summands, solution.x, multipliers.values, tau).absolute(tau)

    residual = residual_at(total.step)
    if not is_finite(residual):
        return CheckResult(piece, "optimality", "it lies outside the domain of a term", grave=True)
    certificate = solution.certificate or 0.0
    size = multipliers.size + length / total.step
    excess = residual - CERTIFICATE_MARGIN * certificate - ORACLE_ROUNDING * size
    if excess <= 0:
        return CheckResult(piece, "optimality")
    # A certificate may also be the move of one iteration at the step 1, which is in the units of x.
    may_be_a_move = total.step < 1 and certificate < GRAVE * length
    if may_be_a_move and not residual_at(1.0) > CERTIFICATE_MARGIN * certificate:
        return CheckResult(piece, "optimality")
    message = (
        f"it is less optimal than it claims: its residual is {residual:.3g}, in terms of size {size:.3g}, "
        f"but its certificate is {certificate:.3g}"
    )
    return CheckResult(piece, "optimality", message, grave=excess > TOLERANCE * size)


class _Multipliers(NamedTuple):
    """The summands, a multiplier for each, and the total norm of the subgradients that were not derived."""

    summands: list[SafeSummand]
    values: list[Array]
    size: float


def _multipliers(total: TermSum, solution: Solution) -> _Multipliers | None:
    """Return a multiplier for every summand, or None if the solution brings too few.

    One may be missing, if its summand has no map: it is then the subgradient that balances all the others.
    """
    x = solution.x
    summands = list(total.smooth)
    values = [summand.oracles["gradient"](summand.image(x)) for summand in summands]
    missing = []
    for i, summand in enumerate(total.summands):
        if summand.smooth:
            continue
        if summand.operator and i == 1 and solution.multiplier is not None:
            summands.append(summand)
            values.append(np.asarray(solution.multiplier) / summand.factor)
        elif not summand.operator and len(total.nonsmooth) > 1 and solution.subgradients:
            summands.append(summand)
            values.append(solution.subgradients[i])
        else:
            missing.append(summand)
    if len(missing) > 1 or any(summand.operator for summand in missing):
        return None

    subgradients = [summand.pull_back(y) for summand, y in zip(summands, values, strict=True)]
    if missing:
        summands += missing
        values.append(-sum(subgradients, 0 * x))
    return _Multipliers(summands, values, float(sum(map(norm, subgradients))))


def _signs_of_a_better_point(
    total: TermSum, solution: Solution, region: Region, length: float
) -> Iterator[Violation]:
    """Iterate from the reference, and yield whatever shows it to be worse than its certificate allows."""
    x = solution.x
    certificate = CERTIFICATE_MARGIN * (solution.certificate or 0.0)
    other, at_rest = _iterate(total, x, region, length)
    yield from _lower_objective(total, x, other, certificate, length)

    # With ρ-strong convexity, a point with the residual r lies within r/ρ of the solution. That holds for the
    # reference, and for the point at which the iteration rests, whose residual we overestimate generously.
    convexity = _strong_convexity(total)
    if at_rest and convexity:
        distance = norm(other - x)
        radius = (certificate + AT_REST * length / total.step / GRAVE) / convexity
        yield Violation(
            (distance - radius) / length,
            f"it is not optimal: the solution is {distance:.3g} away, "
            f"and its certificate allows {radius:.3g}",
        )

    for summand in total.nonsmooth:
        outside = _distance_from_domain(total, summand, x)
        has_no_value = "value" in summand.oracles and not is_finite(summand.value(x))
        if has_no_value and outside > certificate:
            message = f"it lies {outside:.3g} outside the domain of {summand.outer}"
            yield Violation(ratio(outside, summand.norm * length), message)


def _lower_objective(
    total: TermSum, x: Array, other: Array, certificate: float, length: float
) -> Iterator[Violation]:
    """Yield a violation if `other` undercuts x by more than convexity allows: certificate · distance."""
    here = total.values(x)
    there = total.values(other)
    distance = norm(other - x)
    size = np.abs(here).sum() + np.abs(there).sum() + norm(total.gradient(x)) * length
    gain = here.sum() - there.sum() - certificate * distance - ORACLE_ROUNDING * total.lipschitz * length**2
    infeasibility = 0.0
    for summand in total.nonsmooth:
        infeasibility += ratio(_distance_from_domain(total, summand, other), summand.norm * length)
    if gain > (TOLERANCE + INFEASIBILITY_PRICE * infeasibility) * size:
        yield Violation(
            np.inf,
            f"it is not optimal: its objective is {here.sum():.10g}, "
            f"but a point {distance:.3g} away has {there.sum():.10g}",
        )


def _other_solution(total: TermSum, solution: Solution, region: Region, length: float) -> Iterator[Violation]:
    """Yield a violation if the iteration rests at two different points, from two sides of the reference."""
    offset = region.offset(probe_rng(), 1.0)
    ends = []
    for start in (solution.x + offset, solution.x - offset):
        end, at_rest = _iterate(total, start, region, length)
        if not at_rest:
            return
        ends.append(end)
    distance = norm(ends[0] - ends[1])
    if distance > GRAVE * length:
        # This only warns, since a direction that is flat to twelve digits need not be exactly flat.
        yield Violation(
            GRAVE,
            f"it is not unique: two points {distance:.3g} apart are both optimal to twelve digits. "
            "Give it unique=False",
        )


def _check_objective(
    piece: str, instance: Instance, splitting: Splitting, total: TermSum, length: float
) -> Iterator[CheckResult]:
    """Compare the stated objective with the actual one. Yield nothing if either is unknown."""
    reference = instance.reference
    solution = splitting.solution
    assert reference is not None and solution is not None
    actual = instance.family.objective(instance.data, reference.x)
    values = total.values(solution.x)
    if actual is None and splitting.has_objective:
        actual = values.sum()
    stated = reference.objective
    if stated is None or actual is None or not is_finite(actual):
        return

    error = np.inf
    if is_finite(stated):
        slope = norm(total.gradient(solution.x)) + total.lipschitz * length
        noise = (ORACLE_ROUNDING * np.nan_to_num(slope) + CERTIFICATE_MARGIN * reference.certificate) * length
        error = ratio(abs(actual - stated) - noise, max(abs(actual), np.nansum(np.abs(values))))
    message = f"its objective is given as {stated:.12g}, but at its x the terms add up to {actual:.12g}"
    yield judge(piece, "objective", [Violation(error, message)])


def _strong_convexity(total: TermSum) -> float:
    """Return the strong convexity of the sum. A term behind a map adds none that we know of."""
    return sum(summand.outer.convexity for summand in total.summands if not summand.operator)


def _distance_from_domain(total: TermSum, summand: SafeSummand, x: Array) -> float:
    """Return how far Kx lies from the domain of h. As its step vanishes, a prox projects on that domain."""
    image = summand.image(x)
    return norm(image - summand.prox(image, VANISHING * total.step * summand.norm**2))


def _iterate(total: TermSum, start: Array, region: Region, length: float) -> tuple[Array, bool]:
    """Return where the iteration gets to, and whether it has come to rest, with two short moves in a row."""
    x = start
    previous_move = np.inf
    for x, move in islice(total.iterates(start), region.effort.iterations):
        if max(previous_move, move) <= AT_REST * length:
            return x, True
        previous_move = move
    return x, False
