"""The rules choose without the solution, their true cost is tabulated, and `solve` uses the pilot."""

import math

import numpy as np
import pytest

import splitbench as sb
from splitbench import registry
from splitbench.api.problem import instance_of
from splitbench.engine.run import Run
from splitbench.functions import Box, Quadratic
from splitbench.tuning.pilot import Pilot
from tests.tuning.test_tuned_sweeps import TV


def pilot(problem, method, step, compiled=True):
    (splitting,) = instance_of(problem).solved
    return Pilot(Run(registry.methods()[method], splitting, step), compiled)


def boxed(scale=1.0):
    """Return a problem whose bounds hold the stiffest and the flattest unknown.

    The free unknowns have curvatures from 0.1 to 0.4.
    """
    curvatures = scale * np.array([1e-4, 0.1, 0.2, 0.4, 1.0])
    upper = np.array([1e-3, 9, 9, 9, 1e-3])
    return sb.Problem(Quadratic(np.diag(curvatures), -scale * np.ones(5) / 2), Box(-9.0, upper))


@pytest.mark.parametrize("compiled", [True, False])
def test_the_pilot_finds_the_best_step_for_the_free_unknowns(compiled):
    problem = sb.Problem(Quadratic(np.diag([1e-4, 0.8, 1.0]), -np.ones(3)), Box(-9.0, np.array([1e-3, 9, 9])))
    assert pilot(problem, "fbs", 0.05, compiled).by_local_rate() == pytest.approx(2 / (0.8 + 1.0), rel=0.15)


@pytest.mark.parametrize("rule", [Pilot.by_local_rate, Pilot.by_balance])
def test_a_rule_gives_the_same_step_in_other_units(rule):
    step = rule(pilot(boxed(), "drs", 100))
    step_in_other_units = rule(pilot(boxed(1e6), "drs", 100 / 1e6))
    assert step != 100
    assert step == pytest.approx(1e6 * step_in_other_units, rel=0.02)


def test_the_pilot_sees_no_solution():
    assert pilot(boxed(), "drs", 1.0).run.splitting.solution is None


def test_balancing_treats_a_penalty_as_the_inverse_of_a_step():
    step = pilot(boxed(), "drs", 1e3).by_balance()
    penalty = pilot(boxed(), "admm", 1e-3).by_balance()
    assert step < 100  # If neither moved from its start, their product would be 1 too.
    assert 1 / 3 < step * penalty < 3


def test_each_rules_count_is_that_of_a_run_at_its_step():
    study = sb.run_study(TV, ["drs", "fista"], max_iterations=2000)
    rules = study.rules.set_index("rule")
    assert set(rules.method) == {"drs"}
    assert rules.step["published"] == study.best_steps.published_step[0]
    runs = sb.sweep(TV, "drs", steps=rules.step, max_iterations=2000).set_index("step").loc[rules.step]
    assert rules.iterations_to_target.notna().all()
    np.testing.assert_array_equal(rules.iterations_to_target, runs.iterations_to_target)
    np.testing.assert_allclose(rules.cost * study.best_steps.fastest_iterations[0], runs.iterations_to_target)
    assert rules.cost["local_rate"] < 1.2 < 30 < rules.cost["published"]
    assert rules.overhead["published"] == 0 < rules.overhead["local_rate"]


def test_solve_leaves_a_slow_published_step_unless_it_is_given():
    published = math.sqrt(TV.constants["odd_even"].alpha)
    chosen = sb.solve(TV, "drs")
    given = sb.solve(TV, "drs", published)
    assert chosen.converged
    assert given.step == published
    assert chosen.iterations < given.iterations / 10
    np.testing.assert_allclose(chosen.x, TV.reference.x, atol=1e-9)
    assert sb.solve(TV, "drs", chosen.step).iterations == chosen.iterations
