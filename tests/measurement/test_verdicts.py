"""Sound methods keep their guarantees, false claims are caught, and a run ends with the right status."""

import numpy as np
import pytest

from splitbench import Guarantee, Reference, Splitting, registry
from splitbench import functions as fn
from splitbench.experiment import sweeping
from splitbench.measurement import reasons
from splitbench.measurement.reasons import Reason
from splitbench.measurement.record import RATIO_ALLOWANCE
from splitbench.model.claims import obstacle
from splitbench.model.family import Instance
from tests.measurement.helpers import diagonal, reasons_of, run_at
from tests.small import METHODS, lasso, planted_lasso, swept

WITHOUT_GUARANTEES = ("fista_restart", "heavy_ball", "anderson", "adaptive_fbs", "pogm")
REASONS_FOR_MISSING = {
    "bound": reasons.NO_FACTOR,
    "tight": [*reasons.NO_FACTOR, Reason.NO_TIGHT_FACTOR_STATED],
    "local": reasons.NO_LOCAL_RATE,
    "measured": reasons.NO_MEASURED_RATE,
    "worst_step": [Reason.NO_WORST_STEP],
}


@pytest.mark.parametrize("seed", range(4))
def test_every_method_keeps_its_guarantees_and_explains_each_missing_value(seed):
    splitting = lasso(seed)
    with_factor = set()
    for name, kind in METHODS.items():
        if obstacle(kind, splitting):
            continue
        tables = swept(name, splitting, steps=6)
        assert any(run["in_range"] for run in tables["runs"]), name
        if name not in WITHOUT_GUARANTEES:
            assert 0 < max(check["worst_ratio"] for check in tables["guarantees"]) <= 1, name

        for run in tables["runs"]:
            if run["in_range"] and name not in WITHOUT_GUARANTEES:
                assert run["verdict"] in ("holds", "attained"), run
            else:
                assert run["verdict"] == "no_guarantee", run
            if run["bound"]:
                with_factor.add(name)
                assert run["worst_step"] - RATIO_ALLOWANCE <= run["tight"] <= run["bound"]
            for column, explanations in REASONS_FOR_MISSING.items():
                is_explained = any(reason in explanations for reason in reasons_of(run))
                assert is_explained == (run[column] is None), (column, run)
    assert with_factor >= {"fbs", "prs", "drs"}


@pytest.mark.parametrize(
    ("method", "constant", "scale", "broken"),
    [
        ("fbs", "lipschitz", 0.7, "contraction"),
        ("fbs", "convexity", 6.0, "contraction"),
        ("prs", "lipschitz", 0.5, "contraction"),
        ("fbs", "lipschitz", 0.2, "gap_decreases"),
        ("fista", "lipschitz", 0.3, "value"),
        ("fista_strongly_convex", "lipschitz", 0.3, "value"),
    ],
)
def test_the_runs_catch_a_wrong_constant_that_slips_through_the_checks_of_the_terms(
    method, constant, scale, broken, monkeypatch
):
    monkeypatch.setattr(sweeping, "require_sound", lambda *_, **__: None)
    A, b, _, _ = planted_lasso()
    f = fn.LeastSquares(A, b)
    setattr(f, constant, scale * getattr(f, constant))
    reference = Reference(np.linalg.lstsq(A, b)[0], None, 1e-15)
    splitting = Splitting("wrong", f, fn.Zero(), start=np.zeros(12)).solved(reference)
    runs = swept(method, splitting)["runs"]
    verdicts = {run["verdict"] for run in runs if f"{broken} violated at iteration" in run["note"]}
    assert verdicts == {"violated"}


def test_a_claim_is_checked_at_iterations_that_the_trace_does_not_keep():
    class Claiming(METHODS["drs"]):
        def guarantees(self):
            return [Guarantee("once", "residual", lambda run: np.where(run.k == 5001, 0.0, np.inf))]

    run = run_at(Claiming, lasso(), 1e-3)
    assert run["verdict"] == "violated"
    assert run["note"].startswith("once violated at iteration 5001")


@pytest.mark.parametrize("step", [0.01, 0.3])
def test_a_method_that_converges_to_the_wrong_point_is_caught(step):
    class Biased(METHODS["fbs"]):
        def step(self, x):
            return self.g.prox(x - self.tau * self.f.gradient(x), self.tau * (1 + 1e-6))

    run = run_at(Biased, lasso(), step, max_iterations=20_000)
    assert run["verdict"] == "violated"
    assert run["status"] == "max_iterations"
    assert Reason.LEAVES_REFERENCE in reasons_of(run)


@pytest.mark.parametrize("method", ["fbs", "drs"])
def test_without_a_reference_the_residual_gives_the_same_rates(method):
    solved = lasso()
    unsolved = Splitting("unsolved", *solved.terms, start=solved.start)
    run = run_at(method, unsolved, 0.3)
    assert (run["measure"], run["status"], run["verdict"]) == ("residual", "converged", "holds")
    assert run["local"] == pytest.approx(run_at(method, solved, 0.3)["local"])
    assert np.log(run["measured"]) == pytest.approx(np.log(run["local"]), rel=0.02)


def test_a_run_that_nears_a_cycle_has_no_rate():
    """At the step 2 the second entry flips for ever. The first decays by 0.999, which hides that."""
    curvatures = [5e-4, 1]
    without_cycle = run_at("fbs", diagonal(curvatures, [1, 0]), 2.0, max_iterations=1000)
    assert without_cycle["measured"] == pytest.approx(0.999)

    with_cycle = run_at("fbs", diagonal(curvatures, [1, 0.01]), 2.0, max_iterations=1000)
    assert with_cycle["measured"] is None
    assert Reason.RESIDUAL_STALLS in reasons_of(with_cycle)


def test_subgradient_skips_a_set_without_a_projection():
    hidden_set = fn.Composed(fn.Box(-1, 1), np.ones((3, 2)))
    splitting = Splitting("composed", fn.SquaredDistance([1, 2]), hidden_set, start=[0, 0])
    assert obstacle(METHODS["subgradient"], splitting) == "needs the projection on the set"


def test_rounding_far_from_a_fixed_point_at_zero_violates_nothing():
    constants = {"alpha": 0, "beta": 1854.6129824969191, "rho": 1.0180185007439851e-05}
    family = registry.families()["worst_case"].configured({"method": "fbs_swapped", **constants})
    (splitting,) = Instance("witness", family).solved
    runs = swept("admm", splitting, steps=3, max_iterations=500)["runs"]
    assert len(runs) >= 3
    assert {run["verdict"] for run in runs} <= {"holds", "attained"}


def test_a_first_step_that_overflows_has_diverged():
    splitting = Splitting("unsolved", fn.SquaredDistance([1e10, 2]), fn.Zero(), start=[0, 0])
    assert run_at("fbs", splitting, 1e300)["status"] == "diverged"


def test_a_step_beyond_the_range_runs_on_while_its_error_falls():
    run = run_at("fbs", diagonal([1e-3, 1], [1, 0]), 2.1, max_iterations=20_000, tolerance=1e-10)
    assert run["status"] == "converged"
    assert run["iterations"] == np.ceil(np.log(1e-10) / np.log(1 - 2.1e-3))


def test_momentum_does_not_converge_by_flying_through_the_solution():
    tables = swept("fista", diagonal([1e-4, 1], [1, 0]), steps=[1.0], tolerance=1e-6)
    assert tables["runs"][0]["status"] == "converged"
    assert tables["traces"][-1]["residual"] <= 2e-6
