"""A short sweep of every method on small instances of each family, in which no guarantee may be violated.

Each case also names some methods that must apply, so that it cannot pass by skipping them all.
"""

import numpy as np
import pytest

import splitbench as sb
from splitbench.experiment.sweeping import sweep_method
from splitbench.measurement.reasons import Reason, reasons_in
from splitbench.tuning.options import SweepOptions
from tests.problems.helpers import METHODS, METHODS_WITH_WITNESS, make, sweep_runs


def assert_guarantees_hold(runs):
    """Assert that guarantees were tested on these rows of the table `runs`, and that none was violated."""
    verdicts = {run["verdict"] for run in runs}
    assert verdicts & {"holds", "attained"}
    assert "violated" not in verdicts
    for run in runs:
        assert Reason.LEAVES_REFERENCE not in reasons_in(run["reasons"]), run["method"]


@pytest.mark.parametrize(
    ("family", "parameters", "applicable"),
    [
        ("lasso", {"m": 16, "n": 8, "penalty": "huber"}, METHODS_WITH_WITNESS),
        ("lasso", {"m": 8, "n": 16}, ["fista", "drs"]),
        ("lasso", {"m": 16, "n": 8, "lower": 0, "upper": 0.5}, ["fbs", "ppxa", "davis_yin"]),
        ("lasso", {"m": 8, "n": 16, "ridge": 0.05}, ["fista_strongly_convex", "davis_yin"]),
        ("logistic", {"m": 20, "n": 6}, ["fbs", "fista_backtracking"]),
        ("qp", {"n": 8, "constraint": "simplex"}, ["fbs", "subgradient"]),
        ("qp", {"n": 8, "constraint": "ball"}, ["fbs", "drs"]),
        ("qp", {"n": 8, "constraint": "affine"}, ["ppa", "admm"]),
        ("qp", {"n": 8, "constraint": "general"}, ["fbs", "admm", "chambolle_pock"]),
        ("cocoercive", {"n": 6}, [*METHODS_WITH_WITNESS, "ppa"]),
    ],
    ids=str,
)
def test_guarantees_hold_and_measured_rates_match_local_ones(family, parameters, applicable):
    instance = make(family, **parameters)
    options = {"steps": 1, "max_iterations": 3000, "tolerance": 1e-13, "relaxations": [0.7]}
    runs = []
    for method in METHODS:
        runs += [run for run in sweep_runs(instance, method, **options) if run["in_range"]]
    assert set(applicable) <= {run["method"] for run in runs}
    assert_guarantees_hold(runs)

    measured = [run for run in runs if run["method"] in METHODS_WITH_WITNESS and run["measured"]]
    assert all(run["local"] for run in measured)
    linear = [run for run in measured if run["local"] < 1 - 1e-9]
    assert linear
    speed_ratios = [np.log(run["measured"]) / np.log(run["local"]) for run in linear]
    assert np.median(speed_ratios) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("family", "parameters", "applicable"),
    [
        ("smooth_tv", {"n": 21, "mu": 0.05}, {"gd", "fbs", "fbs_swapped", "prs", "drs", "admm"}),
        ("smooth_tv", {"signal": "camera", "n": 4, "chi": 0.15, "mu": 0.02}, {"gd", "fbs", "prs", "ppxa"}),
        ("tv", {"n": 12, "jumps": 2}, {"fista", "drs", "davis_yin", "ppxa", "chambolle_pock", "subgradient"}),
        ("restoration", {"n": 6, "blur": 0.4, "ridge": 0}, {"gd", "fbs", "fbs_swapped", "prs", "drs"}),
    ],
)
def test_guarantees_hold_on_signals_and_every_run_is_compiled(family, parameters, applicable):
    instance = make(family, **parameters)
    runs = []
    paths = set()
    for method in METHODS.values():
        rows = sweep_method(instance, method, SweepOptions(steps=2, max_iterations=200)).rows
        assert not rows["failures"]
        runs += rows["runs"]
        paths.update(timing["path"] for timing in rows["timings"])
    assert paths == {"compiled"}
    assert applicable <= {run["method"] for run in runs}
    assert_guarantees_hold(runs)


@pytest.mark.parametrize(
    ("family", "parameters", "applicable"),
    [
        ("group_lasso", {"m": 12, "n": 6}, {"fbs", "fista", "drs", "heavy_ball", "triple_momentum"}),
        ("matrix_completion", {"m": 4, "n": 3}, {"fbs", "fista", "drs", "anderson"}),
        ("bilinear_game", {"m": 3, "n": 3}, {"tseng", "forward_reflected", "drs", "halpern"}),
        ("tv", {"signal": "camera", "n": 4, "isotropic": True}, {"fista", "admm", "chambolle_pock"}),
        ("tv", {"signal": "camera", "n": 4, "blur": 0.5}, {"admm", "condat_vu", "pd3o"}),
    ],
)
def test_guarantees_hold_on_groups_matrices_and_images(family, parameters, applicable):
    runs = sb.sweep(sb.Problem.from_family(family, parameters), steps=1, max_iterations=100)
    assert applicable <= set(runs.method)
    assert_guarantees_hold(runs.to_dict("records"))
