"""Tight factors against performance estimation, which solves a semidefinite program over the whole class."""

import math

import numpy as np
import pytest

from benchmarks import rates
from splitbench import theory
from splitbench.theory import SETTINGS, Constants

pytest.importorskip("PEPit")
from PEPit import PEP, functions, operators
from PEPit.primitive_steps import proximal_step

from tests import estimation

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def declare(problem, c):
    """Declare f and g in a PEPit problem, each in the class that the constants describe."""
    add = problem.declare_function
    if c.setting == "smooth":
        if c.alpha:
            f = add(functions.SmoothStronglyConvexFunction, mu=c.rho, L=1 / c.alpha)
        else:
            f = add(functions.StronglyConvexFunction, mu=c.rho)
        g = add(functions.SmoothConvexFunction, L=1 / c.beta) if c.beta else add(functions.ConvexFunction)
        return f, g
    if c.alpha:
        f = add(operators.CocoerciveStronglyMonotoneOperatorCheap, mu=c.rho, beta=c.alpha)
    else:
        f = add(operators.StronglyMonotoneOperator, mu=c.rho)
    g = add(operators.CocoerciveOperator, beta=c.beta) if c.beta else add(operators.MonotoneOperator)
    return f, g


def worst_ratio(c, step):
    """Return the tight factor of the iteration `step(f, g, x)`, as PEPit computes it."""
    problem = PEP()
    f, g = declare(problem, c)
    # Both classes are closed under translation and tilting, so the second point may be a fixed point 0.
    # Left free, it makes the program unbounded in directions that cost the solver its accuracy.
    x = problem.set_initial_point()
    for h in (f, g):
        h.add_point((0 * x, 0 * x, 0 * x**2))
    problem.set_initial_condition(x**2 <= 1)
    problem.set_performance_metric(step(f, g, x) ** 2)
    return math.sqrt(estimation.optimum(problem))


def prox(h, x, tau):
    return proximal_step(x, h, tau)[0]


def reflection(tau, gamma, f_first=True):
    def step(f, g, y):
        z = y
        for h in (f, g) if f_first else (g, f):
            z = 2 * prox(h, z, tau) - z
        return (1 - gamma) * y + gamma * z

    return step


def draws(seed, setting, count):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        alpha, ratio, conditioning = 10 ** rng.uniform([-0.5, -1, -2], [0.5, 1.5, -0.1])
        yield rng, Constants(alpha, alpha * ratio, conditioning / alpha, setting)


# Each operator has its tight factor, the greatest step to try, its iteration at a given step, and the terms
# that may be nonsmooth.
OPERATORS = {
    "explicit": (
        theory.explicit_tight,
        lambda c: 2 / (1 / c.alpha + 1 / c.beta),
        lambda tau: lambda f, g, x: x - tau * (f.gradient(x) + g.gradient(x)),
        "",
    ),
    "forward_backward": (
        theory.forward_backward_factor,
        lambda c: 2 * c.alpha,
        lambda tau: lambda f, g, x: prox(g, x - tau * f.gradient(x), tau),
        "g",
    ),
    "backward_forward": (
        theory.backward_forward_factor,
        lambda c: 2 * c.beta,
        lambda tau: lambda f, g, x: prox(f, x - tau * g.gradient(x), tau),
        "f",
    ),
    "resolvent": (
        theory.resolvent_factor,
        lambda c: 2 / c.rho,
        lambda tau: lambda f, g, x: prox(f + g, x, tau),
        "fg",
    ),
}


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", OPERATORS)
def test_the_factors_of_operators_without_reflections_match_pepit(name, setting):
    tight, end, step, nonsmooth = OPERATORS[name]
    for i, (rng, c) in enumerate(draws(0, setting, 10)):
        alpha = 0 if "f" in nonsmooth and i % 4 == 1 else c.alpha
        beta = 0 if "g" in nonsmooth and i % 4 == 2 else c.beta
        c = Constants(alpha, beta, c.rho, setting)
        near_the_end = 1 if name == "backward_forward" else 0.999
        tau = end(c) * (near_the_end if i < 3 else rng.uniform(0.05, 1))
        assert tight(c, tau) == pytest.approx(worst_ratio(c, step(tau)), abs=2e-5), (c, tau)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("nonsmooth", ["", "f", "g"])
def test_the_factors_of_relaxed_reflections_match_pepit_in_either_order(nonsmooth, setting):
    for i, (rng, c) in enumerate(draws(1, setting, 18)):
        tau = math.sqrt(c.alpha / c.rho) * 10 ** rng.uniform(-0.7, 0.7)
        gamma = [0.5, rng.uniform(0.05, 1), 1][i % 3]
        alpha = 0 if nonsmooth == "f" else c.alpha
        beta = 0 if nonsmooth == "g" else c.beta
        c = Constants(alpha, beta, c.rho, setting)
        worst = worst_ratio(c, reflection(tau, gamma, f_first=i % 2))
        tight = theory.reflection_tight(c, tau, gamma)
        if tight is None:
            tight = 1  # The operator is then nonexpansive, but not a contraction.
        assert tight == pytest.approx(worst, abs=2e-5), (c, tau, gamma)


def test_factors_whose_worst_case_is_inside_an_arc_match_pepit():
    checked = 0
    for rng, c in draws(2, "smooth", 400):
        tau = math.sqrt(c.alpha / c.rho) * 10 ** rng.uniform(0, 1)
        gamma = rng.uniform(0.3, 0.9)
        ends = [Constants(1 / s, c.beta, s) for s in (c.rho, 1 / c.alpha)]
        tight = theory.reflection_tight(c, tau, gamma)
        if checked < 12 and tight > max(theory.reflection_tight(end, tau, gamma) for end in ends) + 1e-3:
            assert tight == pytest.approx(worst_ratio(c, reflection(tau, gamma)), abs=2e-5), (c, tau, gamma)
            checked += 1
    assert checked == 12


@pytest.mark.parametrize("setting", SETTINGS)
def test_pepit_confirms_the_best_tight_step_of_douglas_rachford(setting):
    c = Constants(rates.ALPHA, rates.BETA, rates.RHO, setting)
    tau, least = theory.best_step(lambda tau: theory.reflection_tight(c, tau, 0.5), 1e-2, 1e4)
    below, at, above = (worst_ratio(c, reflection(tau * scale, 0.5)) for scale in (0.98, 1, 1.02))
    assert at == pytest.approx(least, abs=2e-5)
    assert at == pytest.approx(rates.BEST_FACTOR[setting], abs=2e-5)
    assert at < min(below, above)
