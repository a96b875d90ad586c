"""Solvers are scored by their answers, timed from the data, and cannot harm each other."""

import os
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import splitbench as sb
from splitbench import functions as fn
from splitbench.api.problem import instance_of
from splitbench.experiment.comparison import black_box
from splitbench.experiment.comparison.counting import Setting, count_iterations
from splitbench.experiment.comparison.options import ComparisonOptions
from splitbench.experiment.comparison.rows import compare_solver
from splitbench.experiment.comparison.scoring import scorer_of
from splitbench.registry import methods
from splitbench.storage.frames import frame_of

LASSO = sb.Problem.from_family("lasso")
DATA = instance_of(LASSO).data


def rows_of(solver, problem=LASSO, **options):
    if isinstance(solver, str):
        solver = methods()[solver]
    if solver is not None:
        solver.name = getattr(solver, "name", solver.__name__)
    tables = compare_solver(instance_of(problem), solver, ComparisonOptions(**options))
    return frame_of("comparison", tables.rows["comparison"])


def relative_gap(x):
    def objective(x):
        return np.sum((DATA["A"] @ x - DATA["b"]) ** 2) / 2 + DATA["lam"] * np.abs(x).sum()

    least = LASSO.reference.objective
    return (objective(x) - least) / (objective(0 * x) - least)


def ista(iterations, step):
    A, b, lam = DATA["A"], DATA["b"], DATA["lam"]
    x = np.zeros(A.shape[1])
    for _ in range(iterations):
        moved = x - step * A.T @ (A @ x - b)
        x = np.sign(moved) * np.maximum(np.abs(moved) - step * lam, 0)
    return x


class Approximate(sb.Baseline):
    """Its answer has a distance from the solution that is proportional to the tolerance."""

    families = ("lasso",)

    def solve(self, data, tolerance):
        return (1 - tolerance) * LASSO.reference.x


def test_a_methods_count_is_that_of_a_plain_loop_and_tuning_does_not_raise_it():
    rows = rows_of("fbs")
    for row in rows.itertuples():
        count = int(row.iterations)
        assert row.error == pytest.approx(relative_gap(ista(count, row.step)), rel=1e-3)
        assert row.error <= row.accuracy < relative_gap(ista(count - 1 - count // 64, row.step))
        assert 0 < row.seconds_low <= row.seconds <= row.seconds_high
    default, tuned = rows[rows.accuracy == 1e-6].itertuples()
    assert tuned.iterations <= default.iterations
    assert tuned.tuning_seconds > 0
    assert np.isnan(default.tuning_seconds)


def test_a_methods_time_includes_building_the_terms():
    class SlowToBuild(sb.Family):
        def generate(self, rng):
            return {"z": rng.standard_normal(5)}

        def splittings(self, data):
            time.sleep(0.02)
            return [sb.Splitting("only", fn.SquaredDistance(data["z"]), fn.L1(0.1), start=np.zeros(5))]

        def reference(self, data):
            return sb.Reference(fn.L1(0.1).prox(data["z"], 1.0), None, 0.0)

    rows = rows_of("fbs", sb.Problem.from_family(SlowToBuild), tune=False)
    assert (rows.seconds_low >= 0.02).all()


def test_a_baseline_is_timed_on_the_first_tolerance_whose_answer_is_accurate_enough():
    class Sleepy(Approximate):
        def solve(self, data, tolerance):
            time.sleep(0.02 if tolerance < 0.005 else 0.0)
            return super().solve(data, tolerance)

    rows = rows_of(Sleepy, accuracies=[1e-3, 1e-7])
    for row in rows.itertuples():
        errors = [relative_gap((1 - tolerance) * LASSO.reference.x) for tolerance in black_box.TOLERANCES]
        first = next(index for index, error in enumerate(errors) if error <= row.accuracy)
        assert row.tolerance == black_box.TOLERANCES[first]
    assert rows.seconds.tolist()[0] < 0.02 <= rows.seconds.tolist()[1]


def test_each_call_has_its_own_data_and_one_thread():
    class Vandal(Approximate):
        def solve(self, data, tolerance):
            assert data["A"].any()
            assert {pool["num_threads"] for pool in threadpool_info()} == {1}
            data["A"][:] = 0
            return super().solve(data, tolerance)

    assert set(rows_of(Vandal).status) == {"reached"}


def hang():
    time.sleep(100)


def crash():
    os._exit(3)


def import_what_is_missing():
    import a_package_that_nobody_has  # noqa: F401


@pytest.mark.parametrize(
    ("fault", "status", "note"),
    [
        (hang, "time_limit", ""),
        (crash, "failed", "exited with code 3"),
        (lambda: 1 / 0, "failed", "ZeroDivisionError"),
        (lambda: None, "failed", "returned None"),
        (lambda: np.zeros(7), "failed", "7 entries"),
        (lambda: np.full(30, np.nan), "not_reached", "tolerances down to"),
        (import_what_is_missing, "not_installed", "a_package_that_nobody_has"),
    ],
)
def test_a_fault_at_a_fine_tolerance_leaves_the_coarse_result(fault, status, note):
    class Faulty(Approximate):
        def solve(self, data, tolerance):
            return fault() if tolerance < 0.005 else super().solve(data, tolerance)

    coarse, fine = rows_of(Faulty, accuracies=[1e-3, 1e-9], time_limit=0.1).itertuples()
    assert (coarse.status, fine.status) == ("reached", status)
    assert note in fine.note
    assert np.isnan(fine.seconds)


def test_a_wrong_answer_is_never_reached_and_a_missing_package_is_named():
    class Wrong(Approximate):
        def solve(self, data, tolerance):
            return 0.5 * LASSO.reference.x

    class Absent(Approximate):
        requires = ("a-package-that-nobody-has",)

    rows = rows_of(Wrong)
    assert set(rows.status) == {"not_reached"}
    assert rows.error.tolist() == pytest.approx(3 * [relative_gap(0.5 * LASSO.reference.x)])
    assert set(rows_of(Absent).note) == {"pip install a-package-that-nobody-has"}


def test_a_method_that_hangs_or_diverges_gets_rows_that_say_so():
    class Hanging(sb.Method):
        def step(self, x):
            hang()

    class Diverging(sb.Method):
        def step(self, x):
            return 3 * x + 1

    assert set(rows_of(Hanging, time_limit=0.05).status) == {"time_limit"}
    assert set(rows_of(Diverging, tune=False).note) == {"it diverged"}


def test_a_quadratic_program_is_not_solved_without_its_multipliers():
    problem = sb.Problem.from_family("qp", {"constraint": "general"})

    class OnlyPrimal(sb.Baseline):
        families = ("qp",)

        def solve(self, data, tolerance):
            return problem.reference.x, 0 * data["l"].clip(0, 0)

    class Whole(OnlyPrimal):
        def solve(self, data, tolerance):
            return problem.reference.x, problem.reference.extra["y"]

    assert set(rows_of(OnlyPrimal, problem).status) == {"not_reached"}
    assert set(rows_of(Whole, problem).status) == {"reached"}


def test_a_rough_reference_vouches_for_no_accuracy_finer_than_itself():
    terms = fn.SquaredDistance([3.0, 2.0]), fn.L1()
    rough = sb.Reference(np.array([2.0, 1.0]), None, certificate=1e-5)
    rows = rows_of("drs", sb.Problem(*terms, reference=rough), tune=False, max_iterations=200)
    assert rows.status.tolist() == ["reached", "not_reached", "not_reached"]


def test_tuning_finds_a_step_that_is_as_good_as_the_best_of_a_fine_grid():
    problem = sb.Problem.from_family("smooth_tv", {"n": 60})
    instance = instance_of(problem)
    counts = []
    for step in np.geomspace(0.01, 10, 30):
        run = Setting(methods()["drs"], "odd_even", step).run_on(instance)
        counts.append(count_iterations(run, scorer_of(instance), [1e-6], most=100, seconds=60).iterations)
    default, tuned = rows_of("drs", problem, accuracies=[1e-6]).iterations
    assert tuned <= 1.15 * min(counts) < default
