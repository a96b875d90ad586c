"""Each solver file claims what its source states.

A worst case can only refute a claim that is too strong. The comparison with the source also catches one that
is too weak.
"""

import math

import numpy as np
import pytest

from splitbench import Splitting
from splitbench import functions as fn
from splitbench.theory import SETTINGS, Constants
from tests.small import METHODS
from tests.solvers.claims import (
    ALPHA,
    ALPHA_OF_SUM,
    BETA,
    BOUNDED,
    DISPLACEMENT,
    DISTANCE,
    GAMMA,
    GAP_DECREASES,
    METHODS_WITH_FACTOR,
    RESIDUAL,
    RESIDUAL_DECREASES,
    RHO,
    VALUE,
    claims,
)

SMOOTH = Constants(ALPHA, BETA, RHO)
R = 3.0  # The distance from the start to the fixed point.
G = 1.5  # The length of the largest subgradient.
DELTA = -BETA * RHO / (ALPHA * (1 + BETA * RHO) + BETA)  # The curvature that leveraged PRS moves to f.
PREVIOUS = 0.37  # The value of the bounded quantity one iteration earlier.


# The published bounds, as functions of the step and the iteration


def descent(tau, k, end=math.inf):
    if tau > end:
        return {}
    return {VALUE: R**2 / (2 * tau * k), GAP_DECREASES: PREVIOUS}


def forward_backward(tau, k):
    if tau > ALPHA:
        return {}
    return descent(tau, k) | {DISTANCE: R * (1 - tau * RHO) ** (k / 2)}


def accelerated(tau, k):
    return {VALUE: 2 * R**2 / (tau * (k + 1) ** 2)}


def averaged(theta, k):
    return {
        RESIDUAL: R * math.sqrt(theta / (1 - theta) / (k + 1)),
        RESIDUAL_DECREASES: PREVIOUS,
    }


# Each method has the end of its step range, whether that belongs to the range, and its bounds.
PUBLISHED = {
    "adaptive_fbs": (math.inf, False, lambda tau, k: {}),
    "admm": (math.inf, False, lambda tau, k: averaged(0.5, k)),
    "anderson": (2 * ALPHA, False, lambda tau, k: {}),
    "chambolle_dossal": (ALPHA, True, lambda tau, k: {VALUE: 9 * R**2 / (2 * tau * (k + 2) ** 2)}),
    "chambolle_pock": (math.inf, False, lambda tau, k: averaged(0.5, k)),
    "condat_vu": (ALPHA, False, lambda tau, k: averaged(1 / (2 - 1 / (2 * ALPHA * (0.5 / tau))), k)),
    "davis_yin": (2 * ALPHA, False, lambda tau, k: averaged(2 * ALPHA / (4 * ALPHA - tau), k)),
    "drs": (math.inf, False, lambda tau, k: averaged(0.5, k)),
    "fbs": (2 * ALPHA, False, forward_backward),
    "fbs_backtracking": (math.inf, False, lambda tau, k: forward_backward(min(tau, ALPHA / 2), k)),
    "fbs_swapped": (2 * BETA, True, lambda tau, k: descent(tau, k, BETA)),
    "fista": (ALPHA, True, accelerated),
    "fista_backtracking": (math.inf, False, lambda tau, k: accelerated(min(tau, ALPHA / 2), k)),
    "fista_restart": (ALPHA, True, lambda tau, k: {}),
    "fista_strongly_convex": (
        ALPHA,
        True,
        lambda tau, k: {VALUE: 9 * (1 - math.sqrt(tau * RHO)) ** k * R**2 / (8 * tau)},
    ),
    "forward_reflected": (
        ALPHA / 2,
        False,
        lambda tau, k: {BOUNDED: R / math.sqrt(1 - 2 * tau**2 / ALPHA**2)},
    ),
    "gd": (2 * ALPHA_OF_SUM, False, lambda tau, k: descent(tau, k, ALPHA_OF_SUM)),
    "halpern": (math.inf, False, lambda tau, k: {DISPLACEMENT: 2 * R / k}),
    "heavy_ball": (ALPHA, False, lambda tau, k: {}),
    "leveraged_prs": (1 / -DELTA, False, lambda tau, k: {}),
    "nesterov": (ALPHA, True, accelerated),
    "pd3o": (2 * ALPHA, False, lambda tau, k: averaged(2 * ALPHA / (4 * ALPHA - tau), k)),
    "pogm": (ALPHA, True, lambda tau, k: {}),
    "ppa": (math.inf, False, descent),
    "ppxa": (math.inf, False, lambda tau, k: averaged(GAMMA, k)),
    "prs": (math.inf, False, lambda tau, k: {}),
    "relaxed_prs": (math.inf, False, lambda tau, k: averaged(GAMMA, k)),
    "subgradient": (math.inf, False, lambda tau, k: {VALUE: R**2 / (2 * tau * k) + tau * G**2 / 2}),
    "triple_momentum": (
        ALPHA,
        True,
        lambda tau, k: {DISTANCE: (1 - math.sqrt(tau * RHO)) ** k * R / math.sqrt(tau * RHO)},
    ),
    "tseng": (ALPHA, False, lambda tau, k: {("error", "error_decreases"): PREVIOUS}),
}


def reflection(tau):
    return max((1 - tau * RHO) / (1 + tau * RHO), (tau / ALPHA - 1) / (tau / ALPHA + 1))


def douglas_rachford(tau):
    return min((1 + reflection(tau)) / 2, (BETA + tau**2 * RHO) / (BETA + tau * BETA * RHO + tau**2 * RHO))


def leveraged(tau):
    of_f, of_g = np.array([[RHO + DELTA, 1 / ALPHA + DELTA], [-DELTA, 1 / BETA - DELTA]]) * tau
    return max(abs(1 - of_f) / (1 + of_f)) * max(abs(1 - of_g) / (1 + of_g))


FACTORS = {
    "leveraged_prs": leveraged,
    "admm": lambda tau: douglas_rachford(1 / tau),
    "drs": douglas_rachford,
    "fbs": lambda tau: max(abs(1 - tau * RHO), abs(1 - tau / ALPHA)),
    "fbs_swapped": lambda tau: 1 / (1 + tau * RHO),
    "gd": lambda tau: max(abs(1 - tau * RHO), abs(1 - tau / ALPHA_OF_SUM)),
    "ppa": lambda tau: 1 / (1 + tau * RHO),
    "prs": reflection,
    "relaxed_prs": lambda tau: 1 - GAMMA + GAMMA * reflection(tau),
}


@pytest.mark.parametrize("name", METHODS)
def test_the_step_range_and_the_claims_are_those_of_the_source(name):
    end, included, bounds = PUBLISHED[name]
    assert METHODS[name](SMOOTH).max_step() == pytest.approx(end)
    assert METHODS[name].max_step_included == included

    for share in (0.01, 0.1, 0.499, 0.501, 0.999):
        tau = share * min(end, 20)
        method = METHODS[name](SMOOTH, tau, GAMMA)
        if name in METHODS_WITH_FACTOR:
            assert method.factor() == pytest.approx(FACTORS[name](tau))
        else:
            assert method.factor() is None
        for k in (1, 2, 30):
            # A line search that collapsed to 1e-9 must still get the bound of the least step of its theory.
            assert claims(method, k, R, PREVIOUS, tau=1e-9, G=G) == pytest.approx(bounds(tau, k))


def test_backtracking_allows_the_distance_at_which_the_gap_is_rounding():
    method = METHODS["fbs_backtracking"](SMOOTH, ALPHA)
    assert RHO / 2 * claims(method, 1000, rounding=1e-9, tau=ALPHA)[DISTANCE] ** 2 == pytest.approx(1e-9)


def beck_teboulle(k):
    """Return the momentum of iteration k, where each t is the positive root of t² − t = (previous t)²."""
    t = [1.0]
    for _ in range(k):
        t.append(max(np.roots([1, -1, -(t[-1] ** 2)])))
    return (t[-2] - 1) / t[-1]


PARABOLA = Splitting("parabola", fn.SquaredDistance([1.0]), fn.Zero(), start=[0.0])
MOMENTA = {
    **dict.fromkeys(["fista", "fista_backtracking", "fista_restart"], beck_teboulle),
    "chambolle_dossal": lambda k: (k - 1) / (k + 3),
    "nesterov": lambda k: (k - 1) / (k + 2),
}


@pytest.mark.parametrize("name", MOMENTA)
def test_the_momentum_is_that_of_the_source(name):
    """The bounds have room for a momentum that is a little off, so the worst cases would not show it."""
    method = METHODS[name](PARABOLA, 0.001)
    state = method.start(np.zeros(1))
    for k in range(1, 6):
        previous = state[0]
        state = method.step(*state)
        x, z = state[:2]
        assert (z - x) / (x - previous) == pytest.approx(MOMENTA[name](k))


def test_fista_restarts_when_its_step_goes_uphill():
    past_the_solution = np.full(1, 2.0)
    x, z, t = METHODS["fista_restart"](PARABOLA, 0.001).step(np.zeros(1), past_the_solution, 5.0)
    assert z == x
    assert t == pytest.approx((1 + math.sqrt(5)) / 2)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", sorted(set(FACTORS) - {"ppa"}))
def test_no_step_has_a_smaller_factor_than_the_best(name, setting):
    kind = METHODS[name]
    constants = Constants(ALPHA, BETA, RHO, setting)
    best_step = kind(constants).best_step()
    factors = [kind(constants, tau).factor() for tau in np.geomspace(0.01, 100, 999).tolist()]
    least = min(factor for factor in factors if factor is not None)
    assert kind(constants, best_step).factor() <= least
