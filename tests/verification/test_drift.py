"""Rounding has no direction and a limited size. A change that has a direction, or is large, is named."""

import numpy as np
import pytest

from splitbench.verification.comparison import compare
from tests.invented import run, study

COUNTS = np.arange(500, 2500, 100)
ADAPTIVE = {"reasons": "adaptive_method"}


def runs_with(counts, method="fbs", statuses=None, **cells):
    statuses = statuses or {}
    return [
        run(method, 1.0 + i, iterations=9000, iterations_to_target=count, **cells)
        | {"status": statuses.get(i, "converged")}
        for i, count in enumerate(np.round(counts).tolist())
    ]


def moved(new_counts, **cells):
    return compare(study(runs_with(new_counts, **cells)), study(runs_with(COUNTS, **cells))).moved


@pytest.mark.parametrize("cells", [{}, ADAPTIVE], ids=["steady", "adaptive"])
@pytest.mark.parametrize(("factor", "counts"), [(1.01, "20 of 20 runs and fell in 0"), (0.99, "fell in 20")])
def test_a_small_change_of_every_count_is_named(factor, counts, cells):
    (line,) = moved(COUNTS * factor, **cells)
    assert line.startswith("runs: fbs: iterations_to_target rose in") and counts in line


def test_each_method_is_tested_alone_so_that_two_drifts_do_not_cancel():
    old = runs_with(COUNTS, "fbs") + runs_with(COUNTS, "drs") + runs_with(COUNTS, "prs")
    new = runs_with(COUNTS * 1.01, "fbs") + runs_with(COUNTS * 0.99, "drs") + runs_with(COUNTS, "prs")
    assert [line.split(": ")[1] for line in compare(study(new), study(old)).moved] == ["drs", "fbs"]


def test_four_runs_show_a_drift_in_a_steady_method_but_not_in_an_adaptive_one():
    counts = np.where(np.arange(20) < 4, COUNTS * 1.01, COUNTS)
    assert len(moved(counts)) == 1
    assert moved(counts, **ADAPTIVE) == []


def test_noise_without_a_direction_passes():
    rng = np.random.default_rng(0)
    for _ in range(10):
        assert moved(COUNTS * rng.uniform(0.985, 1.015, len(COUNTS)), **ADAPTIVE) == []


@pytest.mark.parametrize("factor", [10, 0.1, np.nan])
def test_one_run_of_a_line_search_may_not_change_tenfold_or_miss_the_target(factor):
    counts = COUNTS.astype(float)
    counts[3] *= factor
    (line,) = moved(counts, **ADAPTIVE)
    assert "step 4: iterations_to_target was 800" in line


def test_a_chaotic_method_may_have_a_far_move_among_counts_that_scatter_both_ways():
    counts = COUNTS + np.tile([1.0, -1.0, 0.0, 0.0, 0.0], 4)
    counts[3] *= 10
    assert moved(counts, **ADAPTIVE) == []
    counts[[4, 7, 8]] *= 10
    assert len(moved(counts, **ADAPTIVE)) == 4


@pytest.mark.parametrize(("status", "is_named"), [("diverged", True), ("max_iterations", False)])
def test_rounding_may_delay_an_adaptive_run_but_cannot_make_it_diverge(status, is_named):
    new = study(runs_with(COUNTS, statuses={3: status}, **ADAPTIVE))
    assert compare(new, study(runs_with(COUNTS, **ADAPTIVE))).ok != is_named


def test_an_instance_is_still_compared_when_a_second_seed_renames_it():
    def of(names, count):
        entry = {"group": "small", "family": "lasso", "n": 2, "lam": 1}
        instances = [entry | {"instance": name, "seed": seed} for seed, name in enumerate(names)]
        return study([run(instance=name, iterations_to_target=count) for name in names], instances)

    old = of(["small"], 5)
    names = ["small seed=0", "small seed=1"]
    assert compare(of(names, 5), old).moved == ["instances: small seed=1: only in the results"]
    assert (
        "runs: small seed=0, s, drs, step 1: iterations_to_target was 5, is 8"
        in compare(of(names, 8), old).moved
    )
