"""Each claim of a solver file holds in the worst case of the file's own `step`, which PEPit finds.

Every start is at distance 1 from the fixed point. Where a bound is attained, the tests require that too.
"""

import math

import pytest

from splitbench.theory import Constants
from tests.small import METHODS
from tests.solvers.claims import (
    ALPHA,
    ALPHA_OF_SUM,
    BETA,
    BOUNDED,
    COMPOSITE,
    DISPLACEMENT,
    DISTANCE,
    GAMMA,
    GAP_DECREASES,
    METHODS_WITH_FACTOR,
    NONSMOOTH,
    RHO,
    VALUE,
    claims,
)

pytest.importorskip("PEPit")
from tests.solvers.symbolic import SLACK, WorstCase, vector_arithmetic  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:Strict constraints")


SHARES = [("smooth", 0.2), ("smooth", 0.99), ("cocoercive", 0.7)]


@pytest.mark.parametrize(
    ("name", "setting", "share"),
    [
        (name, setting, share)
        for name in METHODS_WITH_FACTOR
        for setting, share in SHARES
        if setting in METHODS[name].settings
    ],
)
def test_one_step_contracts_by_the_tight_factor(name, setting, share):
    constants = Constants(ALPHA, BETA, RHO, setting)
    longest_step = min(METHODS[name](constants).max_step(), 4)
    pep = WorstCase(name, constants, share * longest_step, GAMMA)
    before, after = pep.run(pep.any_state(), 1)
    worst = math.sqrt(pep.largest(pep.squared_error(after), pep.squared_error(before)))
    assert worst == pytest.approx(pep.method.tight(), abs=SLACK)
    assert worst <= pep.method.factor() + SLACK


# Each method has its constants, its longest step with a bound on the gap, and the exact worst gap if that is
# known. The source is Drori and Teboulle for gd, and Taylor, Hendrickx and Glineur for the others.
GAPS = {
    "gd": (Constants(ALPHA, BETA, 0), ALPHA_OF_SUM, lambda tau, k: 1 / (4 * tau * k + 2 * ALPHA_OF_SUM)),
    "fbs": (COMPOSITE, ALPHA, lambda tau, k: 1 / (4 * tau * k)),
    "fbs_swapped": (Constants(0, BETA, 0), BETA, lambda tau, k: 1 / (4 * tau * k)),
    "ppa": (NONSMOOTH, 3.0, lambda tau, k: 1 / (4 * tau * k)),
    "nesterov": (COMPOSITE, ALPHA, lambda tau, k: 2 / (tau * (k * k + 5 * k + 2))),
    "fista": (COMPOSITE, ALPHA, None),
    "chambolle_dossal": (COMPOSITE, ALPHA, None),
}


@pytest.mark.parametrize(("share", "k"), [(1, 1), (0.4, 3), (1, 5)])
@pytest.mark.parametrize("name", GAPS)
def test_the_gap_is_below_its_bound(name, share, k):
    constants, end, exact = GAPS[name]
    worst, claim = WorstCase(name, constants, share * end).worst_and_claim(VALUE, k)
    if exact is None:
        assert worst > 0.4 * claim
    else:
        assert worst == pytest.approx(exact(share * end, k), abs=SLACK)
    assert worst <= claim


@pytest.mark.parametrize("name", ["gd", "fbs", "fbs_swapped", "ppa", "fbs_backtracking"])
def test_the_gap_decreases(name):
    constants, end, _ = GAPS[name.removesuffix("_backtracking")]
    pep = WorstCase(name, constants, end, rejections=[0, 0] if "backtracking" in name else ())
    start, before, after = pep.run(pep.start(), 2)
    claim = claims(pep.method, 2, previous=pep.gap(before), tau=end)[GAP_DECREASES]
    assert pep.largest(pep.gap(after) - claim, pep.squared_error(start)) <= SLACK


@pytest.mark.parametrize(("name", "rejections"), [("fbs", ()), ("fbs_backtracking", (0, 1, 0))])
@pytest.mark.parametrize("rho", [0.1, 0.6])
def test_the_distance_of_forward_backward_splitting_is_below_its_bound(name, rejections, rho):
    pep = WorstCase(name, Constants(ALPHA, 0, rho), ALPHA, rejections=rejections)
    worst, claim = pep.worst_and_claim(DISTANCE, 3)
    assert worst <= claim + SLACK


@pytest.mark.parametrize("name", ["fbs_backtracking", "fista_backtracking"])
@pytest.mark.parametrize("rejections", [(0,), (2, 0, 0), (0, 1, 0, 1), (1, 0, 0, 0, 0)])
def test_backtracking_keeps_the_bound_of_its_least_step(name, rejections):
    pep = WorstCase(name, COMPOSITE, 4.0, rejections=rejections)
    worst, claim = pep.worst_and_claim(VALUE, len(rejections))
    assert worst <= claim + SLACK


def test_backtracking_fista_would_lose_its_bound_if_a_step_grew():
    pep = WorstCase("fista_backtracking", COMPOSITE, 1.0, rejections=(0, 0, -7, 7))
    worst, claim = pep.worst_and_claim(VALUE, 4)
    assert worst > 4 * claim


STRONGLY_CONVEX = [(1e-4, ALPHA), (0.01, ALPHA), (0.3, ALPHA), (0.2, 0.3)]


@pytest.mark.parametrize(("rho", "tau"), STRONGLY_CONVEX)
def test_the_gap_of_strongly_convex_fista_is_below_its_bound(rho, tau):
    pep = WorstCase("fista_strongly_convex", Constants(ALPHA, 0, rho), tau)
    worst, claim = pep.worst_and_claim(VALUE, 5)
    assert worst <= claim
    if rho == 1e-4:  # Here the bound R²/(2τ) of the first gap would not do.
        assert worst > 1.05 / (2 * tau)


@pytest.mark.parametrize(("rho", "tau"), STRONGLY_CONVEX)
def test_an_energy_extends_the_bound_of_strongly_convex_fista_to_every_iteration(rho, tau):
    constants = Constants(ALPHA, 0, rho)
    pep = WorstCase("fista_strongly_convex", constants, tau)
    first, second = (claims(pep.method, k)[VALUE] for k in (1, 2))
    rate = second / first

    def energy(before, after):
        return pep.gap(after) + (after[0] - rate * before[0]) ** 2 / (2 * tau)

    start, after = pep.run(pep.start(), 1)
    assert pep.largest(energy(start, after), pep.squared_error(start)) <= first

    pep = WorstCase("fista_strongly_convex", constants, tau)
    states = pep.run(pep.any_state(), 2)
    assert pep.largest(energy(*states[1:]), energy(*states[:2])) <= rate + SLACK


@pytest.mark.parametrize(
    ("rho", "tau", "k"), [(0.01, ALPHA, 1), (0.01, ALPHA, 5), (0.3, ALPHA, 4), (0.6, 0.3, 3)]
)
def test_the_distance_of_triple_momentum_is_below_its_bound_and_attains_it_at_first(rho, tau, k):
    pep = WorstCase("triple_momentum", Constants(ALPHA, 0, rho), tau)
    worst, claim = pep.worst_and_claim(DISTANCE, k)
    assert worst <= claim * (1 + SLACK)
    if k == 1:
        assert worst == pytest.approx(claim, rel=SLACK)


@pytest.mark.parametrize("k", [1, 2, 5])
def test_halpern_attains_its_bound(k):
    pep = WorstCase("halpern", NONSMOOTH, 0.7)
    states = pep.run(pep.start(), k)
    squared_displacement = states[k][-1]
    worst = math.sqrt(pep.largest(squared_displacement, pep.squared_error(states[0])))
    assert worst == pytest.approx(claims(pep.method, k)[DISPLACEMENT], abs=SLACK)


LIPSCHITZ = Constants(ALPHA, 0, 0, "lipschitz")


@pytest.mark.parametrize(
    ("name", "share", "holds"), [("tseng", 0.99, True), ("tseng", 1.1, False), ("fbs", 0.1, False)]
)
def test_only_tseng_within_its_range_keeps_the_distance_under_a_lipschitz_operator(name, share, holds):
    pep = WorstCase(name, LIPSCHITZ, share * ALPHA)
    before, after = pep.run(pep.start(), 1)
    worst = pep.largest(pep.squared_error(after), pep.squared_error(before))
    assert (worst <= 1 + SLACK) == holds


@pytest.mark.parametrize("share", [0.1, 0.499])
def test_an_energy_bounds_the_distance_of_forward_reflected(share):
    """The energy starts at R², does not increase, and bounds the squared distance by the claimed growth."""

    def energy(before, after):
        forward = pep.method.tau * pep.method.f.gradient(after[0])
        return after[0] ** 2 - 2 * (forward - after[1]) * after[0] + (after[0] - before[0]) ** 2 / 2

    pep = WorstCase("forward_reflected", LIPSCHITZ, share * ALPHA)
    first = pep.start()
    second = pep.problem.set_initial_point()
    states = [first, *pep.run((second, first[1]), 1)]
    assert pep.largest(energy(*states[1:]), energy(*states[:2])) <= 1 + SLACK

    pep = WorstCase("forward_reflected", LIPSCHITZ, share * ALPHA)
    first = pep.start()
    second = pep.problem.set_initial_point()
    worst = pep.largest(second**2, energy(first, (second, first[1])))
    assert math.sqrt(worst) == pytest.approx(claims(pep.method, 1)[BOUNDED], abs=SLACK)


def subgradient_gap(tau, k, *, at_mean):
    """Return the worst gap at the mean or else at the last iterate, and the claimed bound."""
    pep = WorstCase("subgradient", NONSMOOTH, tau)
    state = start = pep.start()
    for _ in range(k):
        state = (*pep.method.step(*state)[:-1], 1.0)  # We take G to be the bound of the class.
    mean, last = state[:2]
    gap = pep.gap((mean if at_mean else last,))
    return pep.largest(gap, start[0] ** 2), claims(pep.method, k, G=1.0)[VALUE]


@pytest.mark.parametrize(("tau", "k"), [(1, 1), (0.5, 4), (0.1, 3), (3, 3)])
def test_the_gap_at_the_mean_of_the_subgradient_method_is_below_its_bound(tau, k):
    worst, claim = subgradient_gap(tau, k, at_mean=True)
    assert 0.4 * min(claim, 1) < worst <= claim + SLACK


def test_the_bound_of_the_subgradient_method_would_fail_at_the_last_iterate():
    worst, claim = subgradient_gap(3, 1, at_mean=False)
    assert worst > 1.5 * claim
