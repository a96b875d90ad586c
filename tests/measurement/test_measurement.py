"""The rate estimator on sequences with known rates, the verdicts, and local rates against closed forms."""

import numpy as np
import pytest
import scipy.sparse as sp

from splitbench import Guarantee, Reference, Splitting, registry
from splitbench import functions as fn
from splitbench.experiment import sweeping
from splitbench.measurement.fit import fit_rate
from splitbench.measurement.interval import half_width, unevenness_of
from splitbench.measurement.reasons import SENTENCES
from splitbench.measurement.record import RATIO_ALLOWANCE
from splitbench.measurement.thinning import geometric_means, is_kept
from splitbench.model.claims import obstacle
from splitbench.model.family import Instance
from tests.small import METHODS, lasso, planted_lasso, swept


def fitted(sequence, count, **options):
    k = np.arange(count)
    return fit_rate(*geometric_means(k, sequence(k * 1.0), np.flatnonzero(is_kept(k))), **options)


@pytest.mark.parametrize(("rate", "count"), [(0.1, 11), (0.9, 200), (0.9999, 200_000), (1 - 1e-7, 1000)])
def test_a_geometric_sequence(rate, count):
    assert np.log(fitted(lambda k: 3 * rate**k, count).rate) == pytest.approx(np.log(rate), rel=1e-7)


def test_a_fast_transient_is_ignored_and_a_slow_one_widens_the_uncertainty():
    fit = fitted(lambda k: 1e4 * 0.5**k + 0.99**k, 2000)
    assert fit.rate == pytest.approx(0.99, abs=1e-12)
    fit = fitted(lambda k: 10 * 0.987**k + 0.99**k, 2000)
    assert 1e-6 < abs(fit.rate - 0.99) <= fit.error < 1e-3


def test_a_slowing_curve_is_extrapolated_towards_its_slowest_mode_and_not_past_it():
    rng, gains = np.random.default_rng(0), []
    for _ in range(100):
        paces, weights = 0.02 * np.append(1, rng.uniform(1, 1.4, 4)), rng.lognormal(0, 1.5, 5)

        def sequence(k, paces=paces, weights=weights):
            return np.sqrt(np.exp(-2 * np.outer(k, paces)) @ weights)

        fit = fitted(sequence, 1000)
        if fit.extrapolated:
            last_pace = -np.diff(np.log(sequence(np.array([998, 999]))))[0]
            assert -np.log(fit.rate) > 0.02 * 0.995
            gains.append(-np.log(fit.rate) < last_pace)
    assert len(gains) > 30
    assert np.mean(gains) > 0.9


def test_the_unevenness_can_be_read_back_from_the_interval():
    unevenness = np.logspace(-12, 0, 200)
    widths = half_width(0.9, unevenness)
    assert np.all(np.diff(widths) > 0)
    assert unevenness_of(0.9, widths) == pytest.approx(unevenness, rel=1e-9, abs=1e-15)


def test_oscillating_sequences_lie_within_their_uncertainty():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        rate, period, phase = 1 - 10 ** rng.uniform(-3, -1.5), rng.uniform(2, 50), rng.uniform(0, 7)

        def sequence(k, rate=rate, period=period, phase=phase):
            return rate**k * (1.5 + np.cos(2 * np.pi * k / period + phase))

        fit = fitted(sequence, int(23 / (1 - rate)))
        assert np.log(fit.rate) == pytest.approx(np.log(rate), rel=0.05)
        covered += abs(fit.rate - rate) <= fit.error
    assert covered >= 190


@pytest.mark.parametrize("rate", [0.5, 0.95, 0.999])
def test_the_rounding_floor_is_left_out(rate):
    rng = np.random.default_rng(1)
    floor = 1e-15 / (1 - rate)
    fit = fitted(lambda k: rate**k + floor * rng.uniform(0.1, 1, k.size), int(100 / (1 - rate)), noise=1e-15)
    assert np.log(fit.rate) == pytest.approx(np.log(rate), rel=2e-3)
    assert abs(fit.rate - rate) <= fit.error


@pytest.mark.parametrize(
    ("sequence", "count", "reason"),
    [
        (lambda k: 0 * k, 1, "too few"),
        (lambda k: 1.0 * (k == 0), 2, "too few"),
        (lambda k: 0.9**k * (k < 40), 41, "finitely many"),
        (lambda k: 0.9**k * np.where(k < 40, 1, 1e-11), 41, "finitely many"),
        (lambda k: 1 + 0 * k, 1000, "does not decrease"),
        (lambda k: 1 + k % 2, 1000, "does not decrease"),
        (lambda k: 1 / (1 + k), 10_000, "not yet geometric"),
        (lambda k: 1 / (1 + k) ** 2, 10_000, "not yet geometric"),
    ],
)
def test_sequences_without_a_rate(sequence, count, reason):
    fit = fitted(sequence, count, noise=1e-16)
    assert fit.rate is None
    assert reason in SENTENCES[fit.reason]


@pytest.mark.parametrize("seed", range(4))
def test_every_method_keeps_its_guarantees(seed):
    splitting = lasso(seed)
    for name in [name for name, kind in METHODS.items() if not obstacle(kind, splitting)]:
        rows = swept(name, splitting, steps=6)
        assert all(row["worst_ratio"] <= 1 for row in rows["guarantees"])
        for run in rows["runs"]:
            guaranteed = run["in_range"] and name not in (
                "fista_restart",
                "heavy_ball",
                "anderson",
                "adaptive_fbs",
            )
            assert run["verdict"] in (("holds", "attained") if guaranteed else ("no_guarantee",)), run
            if run["bound"]:
                assert run["worst_step"] - RATIO_ALLOWANCE <= run["tight"] <= run["bound"]
            if None in (run[column] for column in ("bound", "tight", "local", "measured", "worst_step")):
                assert run["note"]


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
def test_a_wrong_constant_is_caught(method, constant, scale, broken, monkeypatch):
    """By the runs themselves, where it slips through the checks of the terms."""
    monkeypatch.setattr(sweeping, "require_sound", lambda *_, **__: None)
    A, b, _, _ = planted_lasso()
    f = fn.LeastSquares(A, b)
    setattr(f, constant, scale * getattr(f, constant))
    splitting = Splitting("wrong", f, fn.Zero(), start=np.zeros(12))
    runs = swept(method, splitting.solved(Reference(np.linalg.lstsq(A, b)[0], None, 1e-15)))["runs"]
    assert any(
        run["verdict"] == "violated" and f"{broken} violated at iteration" in run["note"] for run in runs
    )


def test_the_interval_covers_the_local_rate_and_is_narrow():
    sweeps = (swept(name, lasso(seed), steps=10) for seed in range(10, 16) for name in ("fbs", "prs", "drs"))
    runs = [run for rows in sweeps for run in rows["runs"] if run["measured"] and run["local"]]
    measured, local, error = np.array([[r["measured"], r["local"], r["measured_error"]] for r in runs]).T
    assert np.mean(abs(measured - local) <= error) > 0.9
    assert np.median(error / (1 - measured)) < 0.01


def test_a_claim_is_checked_at_every_iteration():
    class Claiming(METHODS["drs"]):
        def guarantees(self):
            return [Guarantee("once", "residual", lambda run: np.where(run.k == 5001, 0.0, np.inf))]

    (run,) = swept(Claiming, lasso(), steps=[1e-3])["runs"]
    assert (run["verdict"], run["note"].split(";")[0]) == ("violated", "once violated at iteration 5001")


def test_a_method_that_converges_to_the_wrong_point_is_caught():
    class Biased(METHODS["fbs"]):
        def step(self, x):
            return self.g.prox(x - self.tau * self.f.gradient(x), self.tau * (1 + 1e-6))

    for run in swept(Biased, lasso(), steps=[0.01, 0.3], max_iterations=20_000)["runs"]:
        assert (run["verdict"], run["status"]) == ("violated", "max_iterations")
        assert "moves away from the reference" in run["note"]


def test_without_a_reference_the_residual_is_measured():
    known = lasso()
    unknown = Splitting("unknown", *known.terms, start=known.start)
    for method in ("fbs", "drs"):
        (run,), (expected,) = (
            swept(method, splitting, steps=[0.3])["runs"] for splitting in (unknown, known)
        )
        assert (run["measure"], run["status"], run["verdict"]) == ("residual", "converged", "holds")
        assert run["local"] == pytest.approx(expected["local"])
        assert np.log(run["measured"]) == pytest.approx(np.log(run["local"]), rel=0.02)


@pytest.mark.parametrize("compiled", [True, False])
def test_local_rates_match_the_closed_forms(compiled):
    (A, _, _, x), tau = planted_lasso(), 0.4
    identity, active = np.eye(len(x)), np.diag(x != 0) * 1.0
    reflection = (2 * active - identity) @ (2 * np.linalg.inv(identity + tau * A.T @ A) - identity)
    jacobians = {
        "fbs": active @ (identity - tau * A.T @ A),
        "prs": reflection,
        "drs": (identity + reflection) / 2,
    }
    for method, jacobian in jacobians.items():
        (run,) = swept(method, lasso(), steps=[tau], compiled=compiled)["runs"]
        assert run["local"] == pytest.approx(max(abs(np.linalg.eigvals(jacobian))), abs=1e-7)


@pytest.mark.parametrize(("method", "tau"), [("fbs", 0.5), ("prs", 0.3), ("prs", 30.0), ("drs", 3.0)])
def test_large_local_rates_need_no_matrix(method, tau):
    curvature = np.linspace(0.02, 1, 1500)
    x = np.where(np.arange(1500) % 3, 1.0, 0.0)
    f = fn.Quadratic(sp.diags_array(curvature), -curvature * x - 0.1 * np.where(x, 1, 0.5))
    splitting = Splitting("large", f, fn.L1(0.1), start=0 * x).solved(Reference(x, None, 1e-15))
    reflection = (2 * x - 1) * (1 - tau * curvature) / (1 + tau * curvature)
    values = {"fbs": x * (1 - tau * curvature), "prs": reflection, "drs": (1 + reflection) / 2}[method]
    (run,) = swept(method, splitting, steps=[tau])["runs"]
    assert np.log(run["local"]) == pytest.approx(np.log(abs(values).max()), rel=2e-3)


def test_the_active_set_is_identified_when_the_support_settles():
    (A, b, lam, solution), x, last = planted_lasso(), np.zeros(12), 0
    for k in range(500):
        moved = x - 0.05 * A.T @ (A @ x - b)
        x = np.sign(moved) * np.maximum(abs(moved) - 0.05 * lam, 0)
        last = last if np.array_equal(np.sign(x), np.sign(solution)) else k + 1
    assert swept("fbs", lasso(), steps=[0.05])["runs"][0]["identified"] == last > 0


def test_a_kink_at_the_limit_has_no_local_rate():
    (run,) = swept("fbs", lasso(margin=1.0), steps=[0.3])["runs"]
    assert run["local"] is None
    assert "no strict complementarity" in run["note"]


def test_a_run_that_nears_a_cycle_has_no_rate():
    """The second entry flips for ever, and the first decays by 0.999 and hides that in the error."""
    f = fn.Quadratic(np.diag([5e-4, 1]))

    def run(start):
        splitting = Splitting("diagonal", f, fn.Zero(), start=start).solved(Reference(np.zeros(2), None, 0.0))
        return swept("fbs", splitting, steps=[2.0], max_iterations=1000)["runs"][0]

    assert run([1, 0])["measured"] == pytest.approx(0.999)
    assert run([1, 0.01])["measured"] is None
    assert "the residual does not" in run([1, 0.01])["note"]


def test_subgradient_skips_a_set_without_a_projection():
    hidden = fn.Composed(fn.Box(-1, 1), np.ones((3, 2)))
    splitting = Splitting("composed", fn.SquaredDistance([1, 2]), hidden, start=[0, 0])
    assert obstacle(METHODS["subgradient"], splitting) == "needs the projection on the set"


def test_rounding_far_from_a_fixed_point_at_zero_violates_nothing():
    constants = {"alpha": 0, "beta": 1854.6129824969191, "rho": 1.0180185007439851e-05}
    family = registry.families()["worst_case"].configured({"method": "fbs_swapped", **constants})
    (splitting,) = Instance("witness", family).solved
    assert {run["verdict"] for run in swept("admm", splitting, steps=3, max_iterations=500)["runs"]} <= {
        "holds",
        "attained",
    }


def test_a_first_step_that_overflows_has_diverged():
    splitting = Splitting("unsolved", fn.SquaredDistance([1e10, 2]), fn.Zero(), start=[0, 0])
    assert swept("fbs", splitting, steps=[1e300])["runs"][0]["status"] == "diverged"


def test_a_step_beyond_the_range_runs_on_while_its_error_falls():
    f = fn.Quadratic(np.diag([1e-3, 1]))
    splitting = Splitting("diagonal", f, fn.Zero(), start=[1, 0]).solved(Reference(np.zeros(2), None, 0.0))
    (run,) = swept("fbs", splitting, steps=[2.1], max_iterations=20_000, tolerance=1e-10)["runs"]
    assert (run["status"], run["iterations"]) == ("converged", np.ceil(np.log(1e-10) / np.log(1 - 2.1e-3)))


def test_the_window_follows_the_shape_of_the_curve():
    slowing = fitted(lambda k: 0.9**k + 100 * 0.88**k, 250)
    wavy = fitted(lambda k: 0.9**k * (1.5 + np.cos(k / 12)), 250)
    assert (slowing.extrapolated, wavy.extrapolated, wavy.first) == (True, False, 125)
    for fit in (slowing, wavy):
        assert abs(fit.rate - 0.9) <= fit.error


def test_momentum_does_not_converge_by_flying_through_the_solution():
    f = fn.Quadratic(np.diag([1e-4, 1]))
    splitting = Splitting("diagonal", f, fn.Zero(), start=[1, 0]).solved(Reference(np.zeros(2), None, 0.0))
    tables = swept("fista", splitting, steps=[1.0], tolerance=1e-6)
    assert tables["runs"][0]["status"] == "converged"
    assert tables["traces"][-1]["residual"] <= 2e-6
