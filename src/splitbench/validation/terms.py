"""Choose the tests of one term, by the oracles that it offers.

The order matters, because each test relies on those before it: purity comes first, then the gradient, then
the constants, and then the prox. The results are yielded one by one, so that a caller can stop at a failure.
"""

from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, probe_rng
from splitbench.functions import Term
from splitbench.linalg.operators import Linear
from splitbench.validation import curvature, proxes, values
from splitbench.validation.oracles import Oracle, check_calls, check_repeatable, is_finite, offered
from splitbench.validation.regions import Region
from splitbench.validation.soundness import TOLERANCE, CheckResult, Violation, any_failed, judge


def check_stated_constants(term: Term) -> Iterator[Violation]:
    """Test that the constants are numbers with 0 ≤ convexity ≤ lipschitz, and that `convexity` is finite."""
    L = term.lipschitz
    rho = term.convexity
    are_numbers = isinstance(L, Real) and isinstance(rho, Real)
    if not (are_numbers and 0 <= rho <= L * (1 + TOLERANCE) and rho < np.inf):
        yield Violation(
            np.inf,
            f"convexity is {rho} and lipschitz is {L}, but numbers with 0 ≤ convexity ≤ lipschitz are needed",
        )


def inspect_term(piece: str, term: Term, region: Region, operator: Linear | None) -> Iterator[CheckResult]:
    """Yield the tests of a term. `operator` is the map through which a method may ask for its prox."""
    oracles = offered(term)
    tau = region.step
    if "prox" in oracles:
        tau = proxes.natural_step(term, oracles["prox"], region)

    purity_test = _PurityTest(oracles, region, tau)
    purity = judge(piece, "purity", [*purity_test.check_calls(), *purity_test.check_repeatable()])
    yield purity

    if "gradient" in oracles:
        yield from _inspect_gradient(piece, term, oracles, region, operator)
    elif "value" in oracles:
        value = oracles["value"]
        if "subgradient" in oracles:
            yield judge(
                piece, "subgradient", values.check_secants(term, value, oracles["subgradient"], region)
            )
        if "prox" not in oracles:
            yield judge(piece, "convexity", values.check_midpoints(value, region))
    if "prox" in oracles:
        yield from _inspect_prox(piece, term, oracles, region, tau)

    # Hidden state may show only after the many calls above.
    if not purity.failure:
        purity = judge(piece, "purity", purity_test.check_repeatable())
        if purity.failure:
            yield purity


class _Calls(NamedTuple):
    """The points at which an oracle is tested for purity, and its answer at the first of them."""

    oracle: Oracle
    points: list[Array]
    step: tuple[float, ...]  # It is empty unless the oracle is a prox.
    first_answer: Array


class _PurityTest:
    """The purity test of all the oracles of a term. It keeps their first answers, to ask again later."""

    def __init__(self, oracles: dict[str, Oracle], region: Region, tau: float) -> None:
        rng = probe_rng()
        anywhere = [region.anchor * sign + region.offset(rng, 1.0) for sign in (1, 1, 0, 0, -1, -1)]
        points = {}
        for name in oracles:
            points[name] = anywhere if name == "prox" else _points_in_domain(oracles, region, tau)

        self._calls = {}
        for name, oracle in oracles.items():
            step = (tau,) if name == "prox" else ()
            self._calls[name] = _Calls(oracle, points[name], step, oracle(points[name][0], *step))

    def check_calls(self) -> Iterator[Violation]:
        """Test each call for side effects, and its answer for the right type and shape."""
        for name, calls in self._calls.items():
            yield from check_calls(
                calls.oracle, calls.points, *calls.step, must_answer=self._must_answer(name)
            )
        gradient = self._calls.get("gradient")
        if gradient and not any(is_finite(gradient.oracle(x)) for x in gradient.points):
            yield Violation(1.0, f"the gradient is not finite at any of {len(gradient.points)} points")

    def check_repeatable(self) -> Iterator[Violation]:
        """Test that each oracle still gives its first answer."""
        for calls in self._calls.values():
            yield check_repeatable(calls.oracle, calls.first_answer, calls.points[0], *calls.step)

    def _must_answer(self, name: str) -> bool:
        """Return whether an oracle must be finite at its points.

        A prox is finite everywhere. A gradient need be only in the domain, which we know only from a value.
        """
        if name == "prox":
            return True
        if name == "value" or "value" not in self._calls:
            return False
        return is_finite(self._calls["value"].first_answer)


def _points_in_domain(oracles: dict[str, Oracle], region: Region, tau: float) -> list[Array]:
    """Return the central points and their proxes that have a finite value, or else all the central points."""
    points = region.central
    if "prox" in oracles:
        points = points + [oracles["prox"](x, tau) for x in points]
    if "value" not in oracles:
        return region.central
    in_domain = [x for x in points if is_finite(x) and is_finite(oracles["value"](x))]
    return in_domain or region.central


def _inspect_gradient(
    piece: str, term: Term, oracles: dict[str, Oracle], region: Region, operator: Linear | None
) -> Iterator[CheckResult]:
    gradient = oracles["gradient"]
    value = oracles.get("value")
    # A wrong gradient often breaks a constant too. Comparing it with the value first names the true cause.
    if value:
        yield judge(piece, "gradient", values.check_secants(term, value, gradient, region))
    yield from curvature.inspect_constants(piece, term, curvature.gradient_pairs(term, gradient, region))
    if term.is_gradient and not value:
        yield judge(piece, "symmetry", curvature.check_circulation(term, gradient, region))
    if value and type(term).bregman is not Term.bregman:
        yield judge(piece, "bregman", values.check_bregman(term, value, gradient, region))
    if operator and operator.scale is None and term.solves_through(operator):
        yield judge(piece, "prox_through", proxes.check_prox_through(term, gradient, region, operator))


def _inspect_prox(
    piece: str, term: Term, oracles: dict[str, Oracle], region: Region, tau: float
) -> Iterator[CheckResult]:
    prox = oracles["prox"]
    trials = proxes.make_trials(term, prox, region, tau)
    if "gradient" in oracles:
        violations = proxes.check_against_gradient(term, oracles["gradient"], region, trials)
        optimality = judge(piece, "prox", violations)
    elif "value" in oracles and trials:
        optimality = judge(piece, "prox", proxes.check_against_value(oracles["value"], trials))
    else:
        optimality = CheckResult(piece, "prox", skipped="there is no value or gradient to compare it with")
    results = [optimality, judge(piece, "firm nonexpansiveness", proxes.check_firmly_nonexpansive(trials))]
    yield from results

    # If there is a gradient, the constants have been tested on it already.
    states_constants = term.convexity > 0 or term.lipschitz < np.inf
    if states_constants and "gradient" not in oracles and not any_failed(results):
        yield from curvature.inspect_constants(piece, term, curvature.prox_pairs(term, prox, region, tau))
