"""The terms inside a term, and the tests that each gets, in the order in which they rest on each other."""

from collections.abc import Callable, Iterator
from numbers import Real
from operator import itemgetter

import numpy as np

from splitbench.arrays import Array, is_ours, probe_rng
from splitbench.functions import Composed, Conjugate, Function, SeparableSum, Term, Translated
from splitbench.functions.term import Derived
from splitbench.linalg.operators import Linear
from splitbench.validation import curvature, proxes, values
from splitbench.validation.oracles import Oracle, conduct, is_finite, offered, repeated
from splitbench.validation.regions import Region
from splitbench.validation.soundness import GRAVE, TOLERANCE, CheckResult, Violation, judge


def inner_terms(term: Term) -> list[tuple[Term, Callable[[Region], Region]]]:
    """Each with the way from the outer term's region to its own."""

    def seen(argument: Callable[[Array], Array]) -> Callable[[Region], Region]:
        return lambda region: region.through(argument)

    if isinstance(term, SeparableSum):
        return [(part, seen(itemgetter(block))) for part, block in term.blocks]
    if isinstance(term, Translated):
        return [(term.term, seen(lambda x: x - term.shift))]
    if isinstance(term, Composed):
        return [(term.term, seen(term.operator.__matmul__))]
    if isinstance(term, Conjugate):
        return [(term.term, lambda region: region.through(lambda x: x / region.step, 1 / region.step))]
    return [(term.term, lambda region: region)] if isinstance(term, Derived) else []


def nested(term: Term) -> Iterator[Term]:
    yield term
    for inner, _ in inner_terms(term):
        yield from nested(inner)


def operators_of(term: Term) -> list[Linear]:
    """Those that are known only through their products."""
    return [part for part in vars(term).values() if isinstance(part, Linear) and not part.explicit]


def is_brought(term: Term) -> bool:
    """Whether any of it is a user's code or claim."""
    return any(
        not is_ours(type(part)) or isinstance(part, Function) or part.amended or operators_of(part)
        for part in nested(term)
    )


def stated_constants(term: Term) -> Iterator[Violation]:
    L, rho = term.lipschitz, term.convexity
    if not (
        isinstance(L, Real)
        and isinstance(rho, Real)
        and 0 <= term.convexity <= term.lipschitz * (1 + TOLERANCE)
        and term.convexity < np.inf
    ):
        yield Violation(
            np.inf,
            f"convexity is {rho} and lipschitz is {L}, but numbers with 0 ≤ convexity ≤ lipschitz are needed",
        )


def inspect_term(piece: str, term: Term, region: Region, operator: Linear | None) -> Iterator[CheckResult]:
    """`operator` is the map through which a method may ask for its prox."""
    oracles = offered(term)
    value, gradient, prox = oracles.get("value"), oracles.get("gradient"), oracles.get("prox")
    tau = proxes.own_step(term, prox, region) if prox else region.step
    steps = {name: (tau,) if name == "prox" else () for name in oracles}
    rng = probe_rng()
    anywhere = [region.anchor * k + region.offset(rng, 1.0) for k in (1, 1, 0, 0, -1, -1)]
    points = {name: anywhere if name == "prox" else _in_domain(value, prox, region, tau) for name in oracles}
    first = {name: oracle(points[name][0], *steps[name]) for name, oracle in oracles.items()}

    def states() -> Iterator[Violation]:
        for name, oracle in oracles.items():
            yield from repeated(oracle, first[name], points[name][0], *steps[name])

    # Without a value, nothing tells where a gradient's domain ends.
    total = {
        name: name == "prox" or (name != "value" and value is not None and is_finite(first["value"]))
        for name in oracles
    }
    misses = [
        miss
        for name in oracles
        for miss in conduct(oracles[name], points[name], *steps[name], total=total[name])
    ]
    if gradient and not any(is_finite(gradient(x)) for x in points["gradient"]):
        misses.append(
            Violation(1.0, f"the gradient is not finite at any of {len(points['gradient'])} points")
        )
    yield (pure := judge(piece, "purity", [*misses, *states()]))

    slope = gradient or oracles.get("subgradient")
    if gradient:
        # A wrong gradient often breaks a constant too, so the value speaks first.
        if value:
            yield judge(piece, "gradient", values.secants(term, value, gradient, region))
        yield from curvature.inspect_constants(piece, term, curvature.gradient_pairs(term, gradient, region))
        if term.is_gradient and not value:
            yield judge(piece, "symmetry", curvature.circulation(term, gradient, region), GRAVE)
        if value and type(term).bregman is not Term.bregman:
            yield judge(piece, "bregman", values.divergences(term, value, gradient, region))
        if operator and operator.scale is None and term.solves_through(operator):
            yield judge(piece, "prox_through", proxes.through(term, gradient, region, operator))
    elif value and slope:
        yield judge(piece, "subgradient", values.secants(term, value, slope, region))
    if value and not prox and not gradient:
        yield judge(piece, "convexity", values.midpoints(value, region))
    if prox:
        yield from _inspect_prox(piece, term, oracles, region, tau)
    if not pure.failure and (late := judge(piece, "purity", states())).failure:
        yield late


def _inspect_prox(
    piece: str, term: Term, oracles: dict[str, Oracle], region: Region, tau: float
) -> Iterator[CheckResult]:
    prox = oracles["prox"]
    trials, found = list(proxes.trials(term, prox, region, tau)), []
    if "gradient" in oracles:
        misses = [proxes.against_gradient(term, oracles["gradient"], region, trial) for trial in trials]
        found.append(judge(piece, "prox", misses))
    elif "value" in oracles and trials:
        found.append(judge(piece, "prox", proxes.against_value(oracles["value"], trials)))
    else:
        found.append(CheckResult(piece, "prox", skipped="there is no value or gradient to compare it with"))
    found.append(
        judge(piece, "firm nonexpansiveness", [miss for trial in trials for miss in proxes.expansions(trial)])
    )
    yield from found
    stated = term.convexity > 0 or term.lipschitz < np.inf
    if stated and "gradient" not in oracles and not any(inspection.failure for inspection in found):
        yield from curvature.inspect_constants(piece, term, curvature.prox_pairs(term, prox, region, tau))


def _in_domain(value: Oracle | None, prox: Oracle | None, region: Region, tau: float) -> list[Array]:
    """Central points at which the value is finite, if there are any."""
    points = [*region.central, *(prox(x, tau) for x in region.central if prox)]
    finite = [x for x in points if value and is_finite(x) and is_finite(value(x))]
    return finite or region.central
