"""Where the measured rate differs from the local one, the right cause is named, or else none."""

import numpy as np
import pytest

from splitbench import functions as fn
from splitbench.engine import driver
from splitbench.measurement import verdict
from splitbench.measurement.agreement import agree, log_ratio
from splitbench.measurement.local import LocalRate
from splitbench.measurement.reasons import Reason
from tests.measurement.helpers import Gradient, compiled_and_plain, diagonal, reasons_of, run_at
from tests.small import lasso, swept


class Spiral(Gradient):
    def step(self, x):
        return np.array([[0.9, 1], [-0.0002, 0.9]]) @ x


class Shear(Gradient):
    def step(self, x):
        return np.array([[0.5, 1], [0, 0.5]]) @ x


@compiled_and_plain
def test_a_start_that_lacks_the_slowest_mode_is_named(compiled):
    run = run_at("fbs", diagonal([0.1, 1], [0, 1]), 0.5, compiled=compiled)
    assert Reason.SLOWEST_MODE_ABSENT in reasons_of(run)


@compiled_and_plain
def test_a_run_that_ends_among_crowded_modes_has_too_short_a_window(compiled, monkeypatch):
    monkeypatch.setattr(driver, "LARGEST_CHECKPOINT", 0)  # Like a large state, it then has only its line.
    curvatures = np.linspace(0.5, 1, 30)
    run = run_at("fbs", diagonal(curvatures, curvatures - 0.45), 0.1, compiled=compiled, tolerance=1e-3)
    assert Reason.SHORT_WINDOW in reasons_of(run)


@compiled_and_plain
@pytest.mark.parametrize(("method", "tolerance", "rate"), [(Spiral, 1e-9, 0.8102**0.5), (Shear, 1e-4, 0.5)])
def test_the_moves_give_the_rate_where_eigenvalues_meet(method, tolerance, rate, compiled):
    run = run_at(method, diagonal([1, 1], [0, 1]), 1, compiled=compiled, tolerance=tolerance)
    assert run["measured"] == pytest.approx(rate, rel=1e-5)


def test_the_measured_rate_does_not_depend_on_the_local_one(monkeypatch):
    honest = [run["measured"] for run in lasso_runs()]
    monkeypatch.setattr(verdict, "local_rates", lambda _, records, fits: [LocalRate(0.5)] * len(fits))
    assert [run["measured"] for run in lasso_runs()] == honest


@compiled_and_plain
@pytest.mark.parametrize(
    ("method", "tolerance", "cause"),
    [(Spiral, 1e-9, Reason.COMPLEX_EIGENVALUES), (Shear, 1e-4, Reason.REPEATED_EIGENVALUES)],
)
def test_complex_and_repeated_eigenvalues_are_told_apart(method, tolerance, cause, compiled, monkeypatch):
    monkeypatch.setattr(driver, "LARGEST_CHECKPOINT", 0)  # Like a large state, it then has only its line.
    run = run_at(method, diagonal([1, 1], [0, 1]), 1, compiled=compiled, tolerance=tolerance)
    assert cause in reasons_of(run)


def test_a_run_that_only_passes_at_the_pace_of_its_bound_does_not_attain_it():
    splitting = diagonal([1], 1e6, g=fn.Huber(0.01))
    run = run_at("fbs", splitting, 1e-3, max_iterations=3000)
    assert log_ratio(run["measured"], run["bound"]) == pytest.approx(1, abs=1e-3)
    assert run["verdict"] == "holds"
    assert Reason.ACTIVE_SET_NOT_IDENTIFIED in reasons_of(run)


def lasso_runs():
    runs = []
    for method in ("fbs", "prs", "drs", "chambolle_pock", "fista_strongly_convex"):
        runs += swept(method, lasso(1), steps=8)["runs"]
    return runs


def test_a_falsified_rate_gets_no_cause(monkeypatch):
    agreeing = [run["measured"] and agree(run["measured"], run["local"]) for run in lasso_runs()]
    honest_fits = verdict.refined
    for power in (0.7, 1.3):

        def falsified_fits(*args, power=power):
            return [fit._replace(rate=fit.rate**power) if fit.rate else fit for fit in honest_fits(*args)]

        monkeypatch.setattr(verdict, "refined", falsified_fits)
        falsified = [run for run, agreed in zip(lasso_runs(), agreeing, strict=True) if agreed]
        assert len(falsified) > 35
        assert [run for run in falsified if Reason.UNEXPLAINED not in reasons_of(run)] == []
