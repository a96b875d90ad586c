"""A sweep's search finds what a dense grid or a closed form does, and leaves given steps and values alone."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import splitbench as sb
from splitbench.functions import L1, Quadratic, Zero
from splitbench.measurement.reasons import Reason, has_reason

TV = sb.Problem.from_family("smooth_tv", {"n": 200, "chi": 0.7, "mu": 1e-4})
DECLARED = {"inertia=0.2", "inertia=0"}


def quadratic(condition, g=None):
    """Return a problem with that condition number. Without g its solution is all ones."""
    curvatures = np.geomspace(1 / condition, 1, 12)
    return sb.Problem(Quadratic(np.diag(curvatures), -curvatures), g or Zero())


def fewest_iterations(runs):
    return runs[runs.in_range].iterations_to_target.min()


def fastest(runs):
    return runs.loc[runs.iterations_to_target.idxmin()]


class Momentum(sb.Method):
    needs = ("f.gradient",)
    parameters: ClassVar = {"inertia": (0.2, 0.0)}

    def start(self, x):
        return x, x

    def step(self, x, previous):
        return x - self.tau * self.f.gradient(x) + self.inertia * (x - previous), x

    def max_step(self):
        return 2 * self.alpha * (1 + self.inertia)


@pytest.fixture(scope="module")
def study():
    return sb.run_study(TV, ["prs", "drs"], max_iterations=5000)


@pytest.mark.parametrize(("method", "published"), [("prs", 409), ("drs", 824)])
def test_the_published_experiment_is_tuned_as_well_as_by_a_dense_grid(study, method, published):
    dense = sb.sweep(TV, method, steps=np.geomspace(0.02, 20, 120), max_iterations=250)
    best = study.best_steps.set_index("method").loc[method]
    runs = study.runs[study.runs.method == method]
    assert best.published_iterations == published
    assert best.fastest_iterations == fewest_iterations(runs) <= 1.1 * fewest_iterations(dense)
    assert not best.at_edge
    assert len(runs) + best.trials <= 2 * 26
    assert runs.step.is_monotonic_increasing

    trace = study.tuned_traces[study.tuned_traces.method == method]
    assert set(trace.step) == {best.fastest_step}


def test_a_search_is_repeatable_and_does_not_depend_on_the_other_methods(study):
    alone = sb.sweep(TV, "drs", max_iterations=5000)
    assert alone.searched.any()
    pd.testing.assert_frame_equal(alone, study.runs[study.runs.method == "drs"].reset_index(drop=True))


def test_the_search_widens_far_below_the_grid():
    class Mistaken(Momentum):
        parameters: ClassVar = {"inertia": (0.0,)}

        def step(self, x, previous):
            return x - 1e5 * self.tau * self.f.gradient(x), x

    runs = sb.sweep(quadratic(10), Mistaken, max_iterations=2000)
    assert fastest(runs).step == pytest.approx(2e-5 / 1.1, rel=0.1)


def test_the_search_stops_at_the_end_of_a_range():
    runs = sb.sweep(quadratic(1000, L1(1e-6)), "fista", max_iterations=20_000)
    assert fastest(runs[runs.in_range]).step == pytest.approx(1.0)


def test_an_inertia_is_tuned_beyond_its_declared_values_to_near_polyaks():
    problem = quadratic(400)
    polyak = (19 / 21) ** 2
    at_polyak = sb.sweep(problem, Momentum, steps=[4 / 1.05**2], parameters={"inertia": polyak})
    best = fastest(sb.sweep(problem, Momentum))
    assert best.searched
    assert float(best.parameters.removeprefix("inertia=")) == pytest.approx(polyak, abs=0.05)
    assert best.iterations_to_target <= 1.1 * fewest_iterations(at_polyak)


def test_a_claim_is_not_held_against_values_that_the_method_never_declared():
    class Claiming(Momentum):
        def guarantees(self):
            multiple = 10 if self.inertia < 0.3 else 0
            return [sb.Guarantee("small", "error", lambda run: multiple * run.radius)]

    runs = sb.sweep(quadratic(400), Claiming)
    is_undeclared = ~runs.parameters.isin(DECLARED)
    assert is_undeclared.any()
    assert has_reason(runs.reasons, Reason.UNDECLARED_PARAMETERS).tolist() == is_undeclared.tolist()
    assert "violated" not in set(runs.verdict)


@pytest.mark.parametrize("steps", [5, [0.5, 1.0]])
def test_given_steps_switch_every_search_off(steps):
    runs = sb.sweep(quadratic(400), Momentum, steps=steps)
    assert set(runs.parameters) == DECLARED
    assert not runs.searched.any()


def test_given_parameters_are_kept_while_the_step_is_searched():
    runs = sb.sweep(quadratic(400), Momentum, parameters={"inertia": [0.2, 0]})
    assert set(runs.parameters) == DECLARED
    assert runs.searched.any()


def test_an_exception_at_a_step_that_nobody_asked_for_is_no_failure():
    class Fussy(sb.Method):
        needs = ("f.gradient",)

        def step(self, x):
            if self.tau > 5000:
                raise OverflowError("too long")
            return x - self.tau / 5000 * self.f.gradient(x)

    study = sb.run_study(quadratic(10), Fussy, max_iterations=500)
    assert study.failures.empty
    assert 1000 < study.best_steps.fastest_step.item() <= 5000


def test_an_unknown_word_for_the_steps_is_refused():
    with pytest.raises(sb.InputError, match="give search, a count"):
        sb.sweep(TV, "drs", steps="auto")
