"""Tests of a reference: that it is as optimal as it claims, has its objective, and is the only solution."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from splitbench.arrays import Array, norm, probe_rng
from splitbench.functions.term import VANISHING
from splitbench.model.family import Instance
from splitbench.model.solution import Solution
from splitbench.model.splitting import Splitting
from splitbench.tolerances import ORACLE_ROUNDING
from splitbench.validation.oracles import is_finite
from splitbench.validation.regions import Region
from splitbench.validation.soundness import GRAVE, TOLERANCE, CheckResult, Violation, judge, ratio
from splitbench.validation.summands import Summand, TermSum

LEEWAY = 10  # a certificate may be taken in another norm, or at another step
AT_REST = 1e-12  # the share of a length by which an iteration that has arrived still moves
PRICE = 1e3  # a point just outside a set may gain this many times that share of the objective


def inspect_reference(
    instance: Instance, splitting: Splitting, total: TermSum, region: Region
) -> Iterator[CheckResult]:
    solution, piece = splitting.solution, f"the reference, in {splitting.name}"
    assert solution is not None
    length = norm(solution.x) + region.length
    if not total.is_complete:
        yield CheckResult(
            piece, "optimality", skipped="it needs a gradient or a prox of each term, and B a multiple of I"
        )
    elif (residual := _residual(total, solution, total.step)) is None:
        yield judge(piece, "optimality", _better_point(total, solution, region, length))
    else:
        yield _optimality(piece, total, solution, residual, length)
    yield from _objective(piece, instance, splitting, total, length)
    if (
        solution.unique
        and total.is_complete
        and not any(one.term.convexity for one in total.summands if not one.operator)
    ):
        yield judge(piece, "uniqueness", _other_solution(total, solution, region, length))


def _residual(total: TermSum, solution: Solution, tau: float) -> tuple[float, float] | None:
    """That of the optimality condition, and the size of its parts. None if multipliers are missing."""
    x, given, unknown = solution.x, [], []
    for i, one in enumerate(total.summands):
        if one in total.smooth:
            continue
        if one.operator and i == 1 and solution.multiplier is not None:
            given.append((one, np.asarray(solution.multiplier) / one.factor))
        elif not one.operator and len(total.nonsmooth) > 1 and solution.subgradients:
            given.append((one, solution.subgradients[i]))
        else:
            unknown.append(one)
    if len(unknown) > 1 or any(one.operator for one in unknown):
        return None
    parts = [one.gradient(x) for one in total.smooth] + [one.adjoint(u) for one, u in given]
    rest = -sum(parts, 0 * x)
    residual = 0.0 if unknown else norm(rest)
    for one, u in [*given, *((one, rest) for one in unknown)]:
        point, step = one.argument(x), tau * (one.operator_norm or 1.0) ** 2
        residual += one.operator_norm * norm(point - one.oracles["prox"](point + step * u, step)) / step
    return float(residual), float(sum(map(norm, parts)))


def _optimality(
    piece: str,
    total: TermSum,
    solution: Solution,
    found: tuple[float, float],
    length: float,
) -> CheckResult:
    (residual, size), certificate = found, solution.certificate or 0.0
    size += length / total.step
    excess = residual - LEEWAY * certificate - ORACLE_ROUNDING * size
    if not is_finite(residual):
        return CheckResult(piece, "optimality", "it lies outside the domain of a term", grave=True)
    if excess > 0 and total.step < 1 and certificate < GRAVE * length:
        # A certificate may also be the move of one iteration, in the units of x.
        at_unit_step = _residual(total, solution, 1.0)
        assert at_unit_step is not None
        excess *= at_unit_step[0] > LEEWAY * certificate
    if excess <= 0:
        return CheckResult(piece, "optimality")
    words = (
        f"it is less optimal than it claims: its residual is {residual:.3g}, in terms of size {size:.3g}, "
        f"but its certificate is {certificate:.3g}"
    )
    return CheckResult(piece, "optimality", words, grave=excess > TOLERANCE * size)


def _better_point(total: TermSum, solution: Solution, region: Region, length: float) -> Iterator[Violation]:
    """By convexity, no point undercuts the reference by more than its residual times their distance."""
    x, certificate = solution.x, LEEWAY * (solution.certificate or 0.0)
    y, arrived = _iterated(total, x, region, length)
    here, there, distance = total.values(x), total.values(y), norm(y - x)
    size = np.abs(here).sum() + np.abs(there).sum() + norm(total.gradient(x)) * length
    gain = here.sum() - there.sum() - certificate * distance - ORACLE_ROUNDING * total.lipschitz * length**2
    trespass = sum(ratio(_outside(total, one, y), one.operator_norm * length) for one in total.nonsmooth)
    if gain > (TOLERANCE + PRICE * trespass) * size:
        yield Violation(
            np.inf,
            f"it is not optimal: its objective is {here.sum():.10g}, "
            f"but a point {distance:.3g} away has {there.sum():.10g}",
        )
    convexity = sum(one.term.convexity for one in total.summands if not one.operator)
    if arrived and convexity:
        radius = (certificate + AT_REST * length / total.step / GRAVE) / convexity
        yield Violation(
            (distance - radius) / length,
            f"it is not optimal: the solution is {distance:.3g} away, "
            f"and its certificate allows {radius:.3g}",
        )
    for one in total.nonsmooth:
        outside = _outside(total, one, x)
        if (
            "value" in one.oracles
            and not is_finite(one.oracles["value"](one.argument(x)))
            and outside > certificate
        ):
            yield Violation(
                ratio(outside, one.operator_norm * length),
                f"it lies {outside:.3g} outside the domain of {one.term}",
            )


def _outside(total: TermSum, summand: Summand, x: Array) -> float:
    """The distance from a term's domain, on which its prox projects as the step vanishes."""
    point = summand.argument(x)
    return norm(point - summand.oracles["prox"](point, VANISHING * total.step * summand.operator_norm**2))


def _other_solution(total: TermSum, solution: Solution, region: Region, length: float) -> Iterator[Violation]:
    aside = region.offset(probe_rng(), 1.0)
    ends = []
    for start in (solution.x + aside, solution.x - aside):
        end, arrived = _iterated(total, start, region, length)
        if not arrived:
            return
        ends.append(end)
    if (distance := norm(ends[0] - ends[1])) > GRAVE * length:
        # No refusal, since a direction that is flat to twelve digits need not be flat.
        yield Violation(
            GRAVE,
            f"it is not unique: two points {distance:.3g} apart are both optimal to twelve digits. "
            "Give it unique=False",
        )


def _iterated(total: TermSum, x: Array, region: Region, length: float) -> tuple[Array, bool]:
    """Where the iteration from x gets to, and whether it has come to rest there."""
    moves: deque[float] = deque([np.inf], maxlen=2)
    for x, move in islice(total.iterates(x), region.effort.iterations):  # noqa: B020
        moves.append(move)
        if max(moves) <= AT_REST * length:
            return x, True
    return x, False


def _objective(
    piece: str, instance: Instance, splitting: Splitting, total: TermSum, length: float
) -> Iterator[CheckResult]:
    reference, solution = instance.reference, splitting.solution
    assert reference is not None and solution is not None
    own, values = instance.family.objective(instance.data, reference.x), total.values(solution.x)
    found = values.sum() if own is None and splitting.has_objective else own
    if reference.objective is None or found is None or not is_finite(found):
        return
    slope = norm(total.gradient(solution.x)) + total.lipschitz * length
    noise = (ORACLE_ROUNDING * np.nan_to_num(slope) + LEEWAY * reference.certificate) * length
    error = ratio(abs(found - reference.objective) - noise, max(abs(found), np.nansum(np.abs(values))))
    words = (
        f"its objective is given as {reference.objective:.12g}, but at its x the terms add up to {found:.12g}"
    )
    yield judge(piece, "objective", [Violation(error if is_finite(reference.objective) else np.inf, words)])
