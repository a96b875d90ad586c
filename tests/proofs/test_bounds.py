"""The bounds after N iterations agree with the worst cases that PEPit finds for the textbook recursions."""

import math

import pytest

import splitbench as sb

pytest.importorskip("PEPit")
from PEPit import PEP, functions
from PEPit.primitive_steps import proximal_step

from tests import estimation

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def performance_estimation_problem(alpha, beta):
    """Return the problem, its terms f and g, and a start at distance 1 from the solution 0.

    Both terms have the value 0 and the subgradient 0 at the solution.
    """
    problem = PEP()
    f = problem.declare_function(functions.SmoothConvexFunction, L=1 / alpha)
    if beta:
        g = problem.declare_function(functions.SmoothConvexFunction, L=1 / beta)
    else:
        g = problem.declare_function(functions.ConvexFunction)
    x = problem.set_initial_point()
    for term in (f, g):
        term.add_point((0 * x, 0 * x, 0 * x**2))
    problem.set_initial_condition(x**2 <= 1)
    return problem, f, g, x


@pytest.mark.parametrize(("method", "tau", "count"), [("fbs", 2, 4), ("fbs", 3.4, 3), ("fista", 2, 5)])
def test_the_gap_of_forward_backward_methods_is_that_of_pepit(method, tau, count):
    problem, f, g, x = performance_estimation_problem(2, 0)
    z = x
    t = 1
    for _ in range(count):
        x_next, _, value = proximal_step(z - tau * f.gradient(z), g, tau)
        t_next = (1 + math.sqrt(1 + 4 * t * t)) / 2 if method == "fista" else 1
        z = x_next + (t - 1) / t_next * (x_next - x)
        x = x_next
        t = t_next
    problem.set_performance_metric(f(x) + value)
    found = sb.certify(method, 2, 0, 0, step=tau, iterations=count)
    assert found.bounds["gap"] == pytest.approx(estimation.optimum(problem), rel=1e-4)


@pytest.mark.parametrize(("quantity", "beta"), [("residual", 0), ("residual", 2), ("gap", 2)])
def test_the_bounds_of_douglas_rachford_are_those_of_pepit(quantity, beta):
    problem, f, g, y = performance_estimation_problem(1, beta)
    for _ in range(4):
        x, _, value = proximal_step(y, f, 1.5)
        move = proximal_step(2 * x - y, g, 1.5)[0] - x
        y = y + move
    bound = sb.certify("drs", 1, beta, 0, step=1.5, iterations=3).bounds[quantity]
    if quantity == "residual":
        problem.set_performance_metric(move**2)
        assert bound**2 == pytest.approx(estimation.optimum(problem), rel=1e-4)
    else:
        problem.set_performance_metric(value + g(x))
        assert bound == pytest.approx(estimation.optimum(problem), rel=1e-4)


def test_the_tight_bound_of_halpern_is_proved():
    found = sb.certify("halpern", 0, 0, 0, step=1, iterations=4)
    assert found.verdict == "proved"
    assert found.bounds["state.displacement"] == pytest.approx(2 / 4, rel=1e-9)
