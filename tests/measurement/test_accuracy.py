"""The accuracy drives the counts and the tuning, and no method is ranked by its residual."""

import numpy as np
import pytest

import splitbench as sb
from splitbench import functions as fn
from splitbench.api.problem import instance_of
from splitbench.cli.recommendation import recommendation
from splitbench.experiment.ranking import at_accuracy
from splitbench.registry import methods
from splitbench.tuning.options import SweepOptions

EXPERIMENT = sb.Problem.from_family("smooth_tv", {"mu": 1e-4})


def test_a_step_that_is_tuned_for_one_accuracy_loses_at_another():
    study = sb.run_study(EXPERIMENT, "prs")
    finer = at_accuracy(study.ranking, study.accuracies, 1e-9).set_index("steps").iterations
    assert study.ranking.iterations.tolist() == [409, 94]
    assert finer["tuned"] > finer["default"]
    assert "is faster" in recommendation(study, SweepOptions())

    retuned = sb.run_study(EXPERIMENT, "prs", accuracy=1e-9).ranking.set_index("steps").iterations
    assert retuned["default"] == finer["default"]
    assert retuned["tuned"] < finer["default"]


@pytest.mark.parametrize("size", [32, 40])
def test_a_blurred_image_is_ranked_by_its_distance_from_the_solution(size):
    problem = sb.Problem.from_family("tv", {"signal": "camera", "n": size, "blur": 1})
    (run,) = sb.sweep(problem, "chambolle_pock", steps=[6.5], max_iterations=5000).itertuples()
    assert run.target == "distance"

    # The method's own limit stands in for the solution, so the reference has no part in this count.
    method = methods()["chambolle_pock"](instance_of(problem).splittings[0], 6.5)
    state = method.start(method.splitting.start)
    estimates = []
    for _ in range(4 * int(run.iterations_to_target)):
        estimates.append(state[0])
        state = method.step(*state)
    distances = np.linalg.norm(np.array(estimates) - state[0], axis=1)
    outside = np.flatnonzero(distances > 1e-6 * distances[0])
    assert run.iterations_to_target == pytest.approx(outside[-1] + 1, rel=0.01)


def test_the_default_steps_under_a_blur_are_near_the_tuned_ones():
    problem = sb.Problem.from_family("tv", {"signal": "camera", "n": 32, "blur": 1})
    runs = sb.sweep(problem, ["admm", "chambolle_pock"], steps=1, max_iterations=5).query("featured")
    ratios = runs.step / [0.11, 6.5]
    assert ratios.between(1 / 3, 3).all()


def test_a_solution_that_is_not_unique_is_ranked_by_the_objective_gap():
    rng = np.random.default_rng(0)
    A = np.tile(rng.standard_normal((20, 5)), 2)
    problem = sb.Problem(fn.LeastSquares(A, rng.standard_normal(20)), fn.L1(0.5))
    assert set(sb.run_study(problem, ["fbs", "drs"], steps=3).ranking.target) == {"gap"}


def test_without_a_reference_the_methods_are_not_ranked():
    class Unsolved(sb.Family):
        def generate(self, rng):
            return {"z": rng.standard_normal(5)}

        def splittings(self, data):
            return [sb.Splitting("only", fn.SquaredDistance(data["z"]), fn.L1(0.1), start=np.zeros(5))]

    study = sb.run_study(sb.Problem.from_family(Unsolved), ["fbs", "drs"], steps=3)
    assert set(study.runs.target) == {"residual"}
    assert study.ranking.empty
    assert "not ranked" in recommendation(study, SweepOptions())


def test_a_loose_tolerance_is_named_as_the_cause_of_a_missed_accuracy():
    study = sb.run_study(sb.Problem.from_family("lasso"), "fbs", steps=3, tolerance=1e-3)
    assert "--tolerance" in recommendation(study, SweepOptions(tolerance=1e-3))
