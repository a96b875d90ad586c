"""The search finds what a dense grid or a closed form does, and leaves given steps and values alone."""

import math
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import splitbench as sb
from splitbench.functions import L1, Quadratic, Zero
from splitbench.tuning import parameter_search
from splitbench.tuning.scale import Scale
from splitbench.tuning.search import close_in, dips, minimise

TV = sb.Problem.from_family("smooth_tv", {"n": 200, "chi": 0.7, "mu": 1e-4})


def quadratic(condition, g=None):
    """The solution is all ones."""
    curvatures = np.geomspace(1 / condition, 1, 12)
    return sb.Problem(Quadratic(np.diag(curvatures), -curvatures), g or Zero())


def fewest(runs):
    return runs[runs.in_range].iterations_to_target.min()


class Momentum(sb.Method):
    needs = ("f.gradient",)
    parameters: ClassVar = {"inertia": (0.2, 0.0)}

    def start(self, x):
        return x, x

    def step(self, x, previous):
        return x - self.tau * self.f.gradient(x) + self.inertia * (x - previous), x

    def max_step(self):
        return 2 * self.alpha * (1 + self.inertia)


@pytest.mark.parametrize("seed", range(40))
def test_the_deeper_of_two_dips_is_found_wherever_it_lies(seed):
    rng = np.random.default_rng(seed)
    first = rng.uniform(-2, 2)
    places = first, first + rng.choice([-1, 1]) * rng.uniform(1.5, 5)
    depths, slopes = (300, 300 * rng.uniform(0.3, 0.8)), rng.uniform(0.5, 1.4, (2, 2))

    def count(step):
        away = np.log(step) - np.array(places)
        return math.ceil(min(depths * np.exp(np.maximum(slopes[0] * away, -slopes[1] * away))))

    scores = {step: count(step) for step in [*np.geomspace(0.05, 20, 13), 1e-2, 1e2, 1 / 600, 600]}
    minimise(scores, lambda steps: list(map(count, steps)), Scale.logarithmic(1e-9, 1e9), 24, 0.03)
    assert min(scores.values()) <= 1.1 * depths[1] and len(scores) <= 17 + 24
    assert math.log(dips(scores)[0]) == pytest.approx(places[1], abs=0.2)


@pytest.mark.parametrize(
    ("declared", "best", "found"),
    [((3, 5), 17, 17), ((3, 5), -4, 1), ((0.5, 0.9), 2.0, 0.999), ((0.5, 1.0), 2.0, 1.0), ((0, 1), 9, 1)],
)
def test_a_count_stays_whole_and_a_share_stays_a_share(declared, best, found):
    def count(value):
        return 1e4 * (1 + abs(value - best))

    scores = {value: count(value) for value in declared}
    minimise(scores, lambda values: list(map(count, values)), Scale.around(declared), 30, 1e-4)
    assert dips(scores)[0] == found and {type(value) for value in scores} == {type(declared[0])}


@pytest.fixture(scope="module")
def experiment():
    return sb.run_study(TV, ["prs", "drs"], max_iterations=5000)


@pytest.mark.parametrize(("method", "published"), [("prs", 409), ("drs", 824)])
def test_the_published_experiment_is_tuned_as_well_as_by_a_dense_grid(experiment, method, published):
    dense = sb.sweep(TV, method, steps=np.geomspace(0.02, 20, 120), max_iterations=250)
    best = experiment.best_steps.set_index("method").loc[method]
    runs = experiment.runs[experiment.runs.method == method]
    assert best.published_iterations == published and not best.at_edge
    assert best.fastest_iterations == fewest(runs) <= 1.1 * fewest(dense)
    assert len(runs) + best.trials <= 2 * 26 and runs.step.is_monotonic_increasing
    trace = experiment.tuned_traces[experiment.tuned_traces.method == method]
    assert set(trace.step) == {best.fastest_step}


def test_a_search_is_the_same_every_time_and_in_any_company(experiment):
    again = sb.sweep(TV, "drs", max_iterations=5000)
    first = experiment.runs[experiment.runs.method == "drs"].reset_index(drop=True)
    pd.testing.assert_frame_equal(again, first)


def test_the_search_widens_downwards_and_ends_at_the_end_of_a_range():
    class Mistaken(Momentum):
        parameters: ClassVar = {"inertia": (0.0,)}

        def step(self, x, previous):
            return x - 1e5 * self.tau * self.f.gradient(x), x

    runs = sb.sweep(quadratic(10), Mistaken, max_iterations=2000)
    assert runs.step[runs.iterations_to_target.idxmin()] == pytest.approx(2e-5 / 1.1, rel=0.1)
    runs = sb.sweep(quadratic(1000, L1(1e-6)), "fista", max_iterations=20_000).query("in_range")
    assert runs.step[runs.iterations_to_target.idxmin()] == pytest.approx(1.0)


def test_a_parameter_is_tuned_beyond_its_values_to_near_polyaks():
    problem, polyak = quadratic(400), (19 / 21) ** 2
    runs = sb.sweep(problem, Momentum)
    known = sb.sweep(problem, Momentum, steps=[4 / 1.05**2], parameters={"inertia": polyak})
    best = runs.loc[runs.iterations_to_target.idxmin()]
    assert best.searched and float(best.parameters.split("=")[1]) == pytest.approx(polyak, abs=0.05)
    assert best.iterations_to_target <= 1.1 * fewest(known)


def test_a_claim_is_not_held_against_values_that_the_method_never_declared():
    class Claiming(Momentum):
        def guarantees(self):
            return [
                sb.Guarantee("small", "error", lambda run: run.radius * (10 if self.inertia < 0.3 else 0))
            ]

    runs = sb.sweep(quadratic(400), Claiming)
    beyond = runs[~runs.parameters.isin(["inertia=0.2", "inertia=0"])]
    assert (
        "violated" not in set(runs.verdict) and len(beyond) and beyond.note.str.contains("not tested").all()
    )


@pytest.mark.parametrize(
    "options", [{"steps": 5}, {"steps": [0.5, 1.0]}, {"parameters": {"inertia": [0.2, 0]}}]
)
def test_what_a_caller_gives_is_not_searched(options):
    runs = sb.sweep(quadratic(400), Momentum, **options)
    assert set(runs.parameters) == {"inertia=0.2", "inertia=0"}
    assert "parameters" in options or not runs.searched.any()


def test_an_exception_at_a_step_that_nobody_asked_for_is_no_failure():
    class Fussy(sb.Method):
        needs = ("f.prox",)

        def step(self, x):
            if self.tau > 5000:
                raise OverflowError("too long")
            return self.f.prox(x, self.tau)

    study = sb.run_study(quadratic(100), Fussy, max_iterations=500)
    assert study.failures.empty and 1000 < study.best_steps.fastest_step.item() <= 5000


def test_steps_that_are_another_word_are_refused():
    with pytest.raises(sb.InputError, match="give search, a count"):
        sb.sweep(TV, "drs", steps="auto")


@pytest.mark.parametrize("inertia", [0.55, 0.65, 0.7, 0.8])
def test_closing_in_finds_the_cusp_of_critical_damping(inertia):
    def counts(values):
        """A mode whose two roots meet at that inertia: the count falls like a square root on one side."""
        total = 2 * math.sqrt(inertia) - inertia
        return [-100 / math.log(abs(np.roots([1, -(total + m), m])).max()) for m in values]

    scores, scale = dict(zip([0.5, 0.9], counts([0.5, 0.9]), strict=True)), Scale.around([0.5, 0.9])
    minimise(scores, counts, scale, parameter_search.GLOBAL_VALUES, parameter_search.PARAMETER_GAIN, at_once=1)
    close_in(scores, counts, scale, parameter_search.LOCAL_VALUES, parameter_search.PARAMETER_GAIN)
    assert min(scores.values()) <= 1.1 * counts([inertia])[0]
