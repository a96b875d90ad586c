"""If the compiled loop goes wrong late in a run, or cannot be made, the results are those of Python."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from splitbench import Method
from splitbench.compiler import jit, machine, rules
from splitbench.engine import batches
from splitbench.engine.batches import PATHS_DIFFER, make_batch
from splitbench.engine.comparison import is_faithful
from splitbench.engine.driver import Driver, Stepper
from splitbench.engine.run import Run
from tests.small import METHODS, after, lasso, swept


class LateMomentum(Method):
    """Forward-backward splitting, whose momentum begins after iteration 30. Only that uses `np.exp`."""

    needs = ("f.gradient", "g.prox")

    def start(self, x):
        return x, x.copy(), 0.0

    def step(self, x, previous, k):
        y = x + np.where(k > 30, np.exp(0 * k - 1), 0.0) * (x - previous)
        return self.g.prox(y - self.tau * self.f.gradient(y), self.tau), x, k + 1


@pytest.fixture(params=[0.5, np.nan], ids=["wrong", "NaN"])
def wrong_exp(request, monkeypatch):
    monkeypatch.setitem(rules.RULES, np.exp, lambda s, _: s.lift(request.param))


def test_a_late_difference_gives_the_plain_run(wrong_exp):
    run = Run(LateMomentum, lasso(), 0.05, limit=100)
    driver = Driver([run])
    assert driver.batch.reason == ""
    assert list(driver) == [run]
    assert driver.batch.reason == PATHS_DIFFER
    assert_array_equal(run.x, after(LateMomentum, lasso(), 0.05, 100, compiled=False).x)


def test_a_stepper_goes_on_from_the_plain_iterates(wrong_exp):
    run = Run(LateMomentum, lasso(), 0.05)
    stepper = Stepper(run)
    for reach in (20, 100):
        stepper.advance(reach, stop_at_rest=False)
        assert run.iterations == reach
    assert_array_equal(run.x, after(LateMomentum, lasso(), 0.05, 100, compiled=False).x)


def test_a_sweep_keeps_no_row_from_before_the_difference(wrong_exp, monkeypatch):

    monkeypatch.setattr(machine, "BATCH_BYTES", 1)
    options = {"steps": [0.4, 0.01], "max_iterations": 150}
    rows = swept(LateMomentum, lasso(), **options)
    plain = swept(LateMomentum, lasso(), compiled=False, **options)
    assert rows["runs"] == plain["runs"]
    assert {row["path"] for row in rows["timings"]} == {f"plain: {PATHS_DIFFER}"}


@pytest.mark.parametrize("wrong", [np.nan, np.inf, 1e-4])
def test_one_wrong_entry_is_seen_beside_a_large_counter(wrong):
    run = Run(LateMomentum, lasso(), 0.05)
    method = run.started_method()
    state = (np.ones(12), np.zeros(12), 1e9)
    following = method.step(*state)
    assert is_faithful(run, method, state, following)
    following[0][3] += wrong
    with np.errstate(invalid="ignore"):
        assert not is_faithful(run, method, state, following)


@pytest.mark.parametrize("name", ["adaptive_fbs", "anderson", "fista_restart", "fista_backtracking"])
def test_a_method_that_magnifies_rounding_at_its_limit_stays_compiled(name):
    driver = Driver([Run(METHODS[name], lasso(), tau, limit=700) for tau in (0.1, 0.2, 0.3)])
    list(driver)
    assert driver.batch.reason == ""


@pytest.mark.parametrize(
    ("state", "following", "wrong", "is_excused"),
    [
        ((np.ones(12), 0.0), (np.ones(12), 0.0), (np.ones(12), 1.0), True),
        ((np.ones(12), 0.0), (np.zeros(12), 0.0), (np.zeros(12), 1.0), False),
        ((np.ones(12),) * 2, (np.full(12, 1e15), np.ones(12)), (np.full(12, 1e15), np.full(12, 1.1)), True),
        ((np.ones(12),) * 2, (np.full(12, 1e8), np.ones(12)), (np.full(12, 1e8), np.full(12, 1.1)), False),
    ],
    ids=["flag at rest", "flag in motion", "rounding of a huge vector", "error beside a large vector"],
)
def test_only_what_rounding_explains_is_excused(state, following, wrong, is_excused):
    method = SimpleNamespace(step=lambda *_: following)
    assert is_faithful(Run(LateMomentum, lasso(), 0.05), method, state, wrong) == is_excused


def test_a_method_whose_own_code_gives_nan_stays_compiled():
    class Breaking(LateMomentum):
        def step(self, x, previous, k):
            return x * np.sqrt(10 - k), x, k + 1

    driver = Driver([Run(Breaking, lasso(), 0.1)])
    (run,) = driver
    assert (run.status, run.iterations, driver.batch.reason) == ("diverged", 12, "")


def test_a_failure_of_the_compiler_is_reported_once(monkeypatch, caplog):
    def fail(*_):
        raise RuntimeError("LLVM IR parsing error\nat line 1")

    batches.load_compiler()
    batches._warn_once.cache_clear()
    monkeypatch.setattr(jit, "address", fail)
    for _ in range(2):
        batch = make_batch(Run(LateMomentum, lasso(), 0.05), (), 1)
        assert batch.reason == "the compiler failed with RuntimeError"
    assert caplog.text.count("the compiler failed (RuntimeError: LLVM IR parsing error)") == 1
