"""The methods that claim the Krasnosel'skii–Mann bound are θ-averaged, with the θ that they claim.

An iteration T is θ-averaged if ‖Ty − y*‖² + (1 − θ)/θ · ‖Ty − y‖² ≤ ‖y − y*‖². That gives the bound at every
iteration. Its first residual is then at most 2θR, and where that is attained, no smaller θ would do.
"""

import math

import numpy as np
import pytest
from scipy.linalg import eigvalsh

from splitbench import Splitting
from splitbench import functions as fn
from tests.small import METHODS
from tests.solvers.claims import (
    ALPHA,
    COMPOSITE,
    NONSMOOTH,
    RESIDUAL,
    RESIDUAL_DECREASES,
    claims,
)

pytest.importorskip("PEPit")
from tests.solvers.symbolic import SLACK, THREE_TERMS, WorstCase, vector_arithmetic  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:Strict constraints")

# Each case is a method, its step and its relaxation.
WITH_LEAST_THETA = [
    ("drs", 1.5, None),
    ("admm", 1.5, None),
    ("chambolle_pock", 1.5, None),
    ("relaxed_prs", 0.6, 0.2),
    ("relaxed_prs", 0.6, 0.9),
    ("ppxa", 0.6, 0.2),
    ("ppxa", 0.6, 0.9),
    ("davis_yin", 0.3 * ALPHA, None),
    ("davis_yin", 1.9 * ALPHA, None),
]
PD3O_STEPS = (0.3 * ALPHA, 1.9 * ALPHA)
CONDAT_VU_STEP = 0.8 * ALPHA
CASES = [*WITH_LEAST_THETA, *(("pd3o", tau, None) for tau in PD3O_STEPS), ("condat_vu", CONDAT_VU_STEP, None)]


def worst_case(name, tau, gamma=None, parameters=None):
    constants = COMPOSITE if name in THREE_TERMS else NONSMOOTH
    return WorstCase(name, constants, tau, gamma, parameters=parameters)


def residual_weight(method):
    """Return (1 − θ)/θ for the θ that the method claims."""
    return claims(method, 0)[RESIDUAL] ** -2


def first_residual_and_twice_theta(pep):
    longest, _ = pep.worst_and_claim(RESIDUAL, 0, pep.any_state())
    return longest, 2 / (1 + residual_weight(pep.method))


@pytest.mark.parametrize(("name", "tau", "gamma"), CASES)
def test_a_step_keeps_the_inequality_of_an_averaged_iteration(name, tau, gamma):
    pep = worst_case(name, tau, gamma)
    before, after = pep.run(pep.any_state(), 1)
    left_side = pep.squared_error(after) + residual_weight(pep.method) * pep.method.distance(before, after)
    assert pep.largest(left_side, pep.squared_error(before)) == pytest.approx(1, abs=SLACK)


@pytest.mark.parametrize(("name", "tau", "gamma"), CASES)
def test_the_second_residual_is_below_its_bound(name, tau, gamma):
    pep = worst_case(name, tau, gamma)
    worst, claim = pep.worst_and_claim(RESIDUAL, 1, pep.any_state())
    assert worst <= claim + SLACK


@pytest.mark.parametrize(("name", "tau", "gamma"), CASES)
def test_the_residual_decreases(name, tau, gamma):
    pep = worst_case(name, tau, gamma)
    start, before, after = pep.run(pep.any_state(), 2)
    claim = claims(pep.method, 1, previous=pep.method.distance(start, before))[RESIDUAL_DECREASES]
    assert pep.largest(pep.method.distance(before, after) - claim, pep.squared_error(start)) <= SLACK


@pytest.mark.parametrize(("name", "tau", "gamma"), WITH_LEAST_THETA)
def test_no_smaller_theta_would_do(name, tau, gamma):
    longest, twice_theta = first_residual_and_twice_theta(worst_case(name, tau, gamma))
    assert longest == pytest.approx(twice_theta, abs=SLACK)


@pytest.mark.parametrize("tau", PD3O_STEPS)
@pytest.mark.parametrize("share", [0.99, 0.999])
def test_the_theta_of_pd3o_becomes_the_least_as_its_dual_share_tends_to_one(tau, share):
    """At the share 1 it is `davis_yin`, which attains 2θ. We allow a relative shortfall of 1 − share."""
    pep = worst_case("pd3o", tau, parameters={"dual_share": share})
    longest, twice_theta = first_residual_and_twice_theta(pep)
    assert share * twice_theta <= longest <= twice_theta + SLACK


def test_the_longest_first_residual_of_condat_vu_is_that_of_a_problem_on_the_line():
    """It stays below 2θ. The worst problem has f = x²/(2α), g = 0, and the set {0} for h."""
    tau = CONDAT_VU_STEP
    sigma = 0.5 / tau
    x_next = np.array([1 - tau / ALPHA, -tau])  # These are its coefficients of x and y.
    y_next = np.array([-sigma, 1]) + 2 * sigma * x_next
    move = np.array([x_next, y_next]) - np.eye(2)
    metric = np.array([[1 / tau, -1], [-1, 1 / sigma]])
    on_the_line = math.sqrt(eigvalsh(move.T @ metric @ move, metric)[-1])

    longest, twice_theta = first_residual_and_twice_theta(worst_case("condat_vu", tau))
    assert longest == pytest.approx(on_the_line, abs=SLACK)
    assert longest <= twice_theta


def test_chambolle_pock_keeps_its_bound_on_long_runs():
    """Long programs with a matrix are too degenerate, so we run 0.01‖x‖₁ + ‖Kx‖₁, whose saddle point is 0."""
    rng = np.random.default_rng(0)
    k = np.arange(200)
    for _ in range(10):
        K = rng.normal(size=(3, 4))
        coupling = (K, -np.eye(3), np.zeros(3))
        splitting = Splitting("saddle", fn.L1(0.01), fn.L1(), start=np.zeros(4), coupling=coupling)
        method = METHODS["chambolle_pock"](splitting, 10 ** rng.uniform(-1, 1))
        assert method.tau * method.sigma * np.linalg.norm(K, 2) ** 2 == pytest.approx(0.99)
        states = [(rng.normal(size=4), rng.normal(size=3))]
        for _ in k:
            states.append(method.step(*states[-1]))
        residuals = np.array(list(map(method.distance, states, states[1:])))
        radius = method.distance(states[0], (np.zeros(4), np.zeros(3)))
        assert np.all(np.diff(residuals) <= 1e-14 * radius)
        assert np.all(residuals <= claims(method, k, radius)[RESIDUAL])


@pytest.mark.parametrize("name", ["condat_vu", "pd3o"])
def test_three_terms_are_averaged_with_any_matrix(name):
    """On quadratics a step is a matrix T, and the inequality of an averaged step one between matrices."""
    rng = np.random.default_rng(0)
    least_slacks = []
    for _ in range(30):
        f, g, h = (fn.LeastSquares(10 ** rng.uniform(-2, 2) * rng.normal(size=(1, 2)), [0]) for _ in "fgh")
        splitting = Splitting("three", f, g, fn.Composed(h, rng.normal(size=(2, 2))), start=np.zeros(2))
        kind = METHODS[name].with_parameters({"dual_share": rng.uniform(0.01, 0.99)})
        method = kind(splitting, rng.uniform(0.01, 0.99) * kind(splitting).max_step())

        def square(v, method=method):
            return method.distance(np.split(v, 2), (0, 0)) ** 2

        units = np.eye(4)
        # The polarisation identity gives the matrix M of the squared distance.
        M = np.array([[square(a + b) - square(a - b) for a in units] for b in units]) / 4
        T = np.column_stack([np.concatenate(method.step(*np.split(unit, 2))) for unit in units])
        move = units - T
        slack = M - T.T @ M @ T - residual_weight(method) * move.T @ M @ move
        least_slacks.append(eigvalsh(slack, M)[0])
    # The inequality holds on every problem, and is nearly an equation on some.
    assert -1e-9 <= np.min(least_slacks) < 1e-3
