"""What the driver does around the iterations: it counts calls, bounds memory and contains a failure."""

import tracemalloc

import numpy as np
import pytest

from splitbench import Method, Reference, Splitting
from splitbench import functions as fn
from splitbench.experiment.sweeping import sweep_method
from splitbench.tuning.options import SweepOptions
from tests.small import after, instance_of, kind_of, lasso, planted_lasso, swept


def scalar_lasso():
    """Minimise (x − 3)²/2 + |x|, for which a line search accepts any step up to 1."""
    splitting = Splitting("1-D", fn.SquaredDistance([3.0]), fn.L1(), start=[0.0])
    return splitting.solved(Reference(np.array([2.0]), None, 0.0))


@pytest.mark.parametrize("compiled", [True, False])
def test_each_rejected_step_counts_as_one_more_prox(compiled):
    runs = swept("fbs_backtracking", scalar_lasso(), steps=[0.75, 6, 24], compiled=compiled)["runs"]
    extra_proxes = [run["prox_calls"] - run["iterations"] for run in runs]
    assert extra_proxes == [0, 3, 5]  # the halvings down to 0.75
    for run in runs:
        assert run["gradient_calls"] == run["iterations"] > 10


def test_douglas_rachford_counts_two_proxes_in_each_iteration():
    (run,) = swept("drs", scalar_lasso(), steps=[0.5])["runs"]
    assert run["gradient_calls"] == 0
    assert run["prox_calls"] == 2 * run["iterations"] > 0


@pytest.mark.parametrize("method", ["fbs_backtracking", "fista_backtracking"])
def test_a_line_search_does_not_shrink_its_step_to_nothing_at_the_solution(method):
    A, b, _, _ = planted_lasso()
    splitting = Splitting("logistic", fn.Logistic(A, np.sign(b), 0.1), fn.L1(0.01), start=np.zeros(12))
    last_step = after(method, splitting, 100.0, 5000).final[-1]
    assert splitting.constants.alpha / 2 <= last_step < 100.0


def test_memory_does_not_grow_with_the_number_of_iterations():
    splitting = lasso()

    def peak_memory(iterations):
        tracemalloc.start()
        (run,) = swept("fbs", splitting, steps=[1e-7], max_iterations=iterations)["runs"]
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert run["iterations"] == iterations
        return peak

    peak_memory(1000)  # this fills the caches
    short = peak_memory(20_000)
    assert peak_memory(400_000) < 1.2 * short


def test_an_exception_at_one_step_size_loses_only_that_run():
    class Fragile(Method):
        needs = ("f.gradient", "g.prox")

        def step(self, x):
            tau = self.tau + 0 / (float(self.tau) - 0.2)
            return self.g.prox(x - tau * self.f.gradient(x), tau)

    rows = sweep_method(instance_of(lasso()), kind_of(Fragile), SweepOptions(steps=[0.1, 0.2, 0.3])).rows
    assert [run["step"] for run in rows["runs"]] == [0.1, 0.3]
    assert "at step 0.2: ZeroDivisionError" in rows["failures"][0]["error"]
