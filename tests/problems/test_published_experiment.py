"""The smooth TV experiment of Briceño-Arias and Pustelnik, with n = 200 and χ = 0.7."""

import math

import pytest

from splitbench.experiment.sweeping import sweep_method
from splitbench.model.claims import default_step
from splitbench.tuning.options import SweepOptions
from tests.problems.helpers import METHODS, make

# The splitting and the method of each published curve, and its rate at the best step for each μ.
PUBLISHED = {
    ("data_penalty", "gd"): {0.002: 0.9943178, 0.0001: 0.9997143},
    ("data_penalty", "fbs_swapped"): {0.002: 0.9943178, 0.0001: 0.9997143},
    ("odd_even", "fbs"): {0.002: 0.9887006, 0.0001: 0.9994289},
    ("odd_even", "fbs_swapped"): {0.002: 0.9887006, 0.0001: 0.9994289},
    ("odd_even", "prs"): {0.002: 0.8598114, 0.0001: 0.9667604},
    ("odd_even", "drs"): {0.002: 0.9299057, 0.0001: 0.9833802},
}
HALF_OF_LAST_DIGIT = 0.5e-7


def run_at_best_step(instance, splitting_name, method_name):
    """Return the row of the run, and the iterations after which its estimates were kept."""
    method = METHODS[method_name]
    (splitting,) = [splitting for splitting in instance.splittings if splitting.name == splitting_name]
    tables = sweep_method(instance, method, SweepOptions(steps=[default_step(method(splitting))]))
    (run,) = [run for run in tables.rows["runs"] if run["splitting"] == splitting_name]
    snapshots = [iteration for _, name, _, iteration in tables.estimates if name == splitting_name]
    return run, snapshots


@pytest.mark.parametrize(("splitting", "method"), PUBLISHED)
@pytest.mark.parametrize("mu", [0.002, 0.0001])
def test_the_bound_the_local_rate_and_the_measured_rate_are_the_published_one(splitting, method, mu):
    run, snapshots = run_at_best_step(make("smooth_tv", n=200, chi=0.7, mu=mu), splitting, method)
    published = PUBLISHED[splitting, method][mu]
    assert run["status"] == "converged"
    assert run["verdict"] == "attained"
    assert run["bound"] == pytest.approx(published, abs=HALF_OF_LAST_DIGIT)
    assert run["local"] == pytest.approx(published, abs=HALF_OF_LAST_DIGIT)
    fit_error = min(run["measured_error"], 1e-7)
    assert run["measured"] == pytest.approx(published, abs=HALF_OF_LAST_DIGIT + fit_error)
    assert snapshots == [10, 100, 10_000]


@pytest.mark.parametrize(("splitting", "method"), PUBLISHED)
def test_the_published_rate_is_also_attained_from_the_observation(splitting, method):
    run, _ = run_at_best_step(make("smooth_tv", start="observed"), splitting, method)
    assert run["verdict"] == "attained"
    assert run["bound"] == pytest.approx(PUBLISHED[splitting, method][0.002], abs=1e-7)


def test_the_constants_of_both_splittings_are_the_published_ones():
    chi = 0.7
    mu = 0.002
    norm_of_differences = math.cos(math.pi / 400)
    expected = {
        "data_penalty": (1, mu / chi / norm_of_differences**2, 1),
        "odd_even": (mu / (mu + chi / 2), 2 * mu / chi, 1),
    }
    splittings = make("smooth_tv").splittings
    assert [splitting.name for splitting in splittings] == list(expected)
    for splitting in splittings:
        constants = splitting.constants
        assert (constants.alpha, constants.beta, constants.rho) == pytest.approx(expected[splitting.name])
