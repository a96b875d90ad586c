"""The summaries of a comparison, on times that are made up so that the right answers are known."""

import math

import numpy as np
import pytest

from splitbench import figures
from splitbench.experiment.tables import Tables
from splitbench.storage.study import Study
from splitbench.summary.findings import findings
from splitbench.summary.standings import SHIFT, Entrant, fields, paired_interval

LIMIT = 10.0
FAST = Entrant("fast", False)
SLOW = Entrant("slow", False)


def study_of(seconds_by_solver):
    """Return a study with an instance for each entry of the lists. None is a failure."""
    tables = Tables()
    for solver, times in seconds_by_solver.items():
        for index, seconds in enumerate(times):
            cells = {"instance": f"i{index}", "family": "lasso", "measure": "gap", "time_limit": LIMIT}
            cells |= {"solver": solver.removesuffix("+"), "kind": "baseline", "tuned": solver.endswith("+")}
            cells |= dict.fromkeys(("seconds", "seconds_low", "seconds_high"), seconds)
            status = "reached" if seconds else "time_limit"
            tables.add("comparison", cells | {"accuracy": 1e-6, "error": 1e-7, "status": status})
    count = max(map(len, seconds_by_solver.values()))
    instances = [
        {"instance": f"i{i}", "family": "lasso", "group": "g", "n": i, "seed": i} for i in range(count)
    ]
    return Study.from_tables(instances, tables)


def test_a_failure_counts_at_the_time_limit_and_never_in_a_profile():
    (field,) = fields(study_of({"fast": [1.0, None, None], "slow": [4.0, 2.0, None]}))
    by_hand = ((1 + SHIFT) * (LIMIT + SHIFT) ** 2) ** (1 / 3) - SHIFT
    assert field.means(1e-6)[FAST] == pytest.approx(by_hand)
    assert field.solved(1e-6) == {FAST: 1, SLOW: 2}
    assert field.ratios(1e-6).to_numpy().tolist() == [[1, 4], [math.inf, 1], [math.inf, math.inf]]


def test_solvers_are_compared_only_on_instances_that_all_of_them_faced():
    both, alone = fields(study_of({"fast": [1.0, 1.0], "slow": [2.0, 2.0, 9.0]}))
    assert (both.instances, alone.instances) == (["i0", "i1"], ["i2"])


@pytest.mark.parametrize(
    ("times", "winner"),
    [
        ({"fast": 8 * [1.0], "slow": 8 * [1.5]}, FAST),
        ({"fast": 4 * [1.0, 3.0], "slow": 4 * [3.3, 1.0]}, None),
        ({"fast": 3 * [1.0], "slow": 3 * [9.0]}, None),
        ({"fast": 8 * [1.0], "slow": 8 * [1.5], "slow+": 8 * [0.1]}, FAST),
    ],
)
def test_a_winner_needs_enough_instances_and_a_lead_beyond_chance(times, winner):
    study = study_of(times)
    (field,) = fields(study)
    assert field.leader(1e-6) == FAST
    assert field.winner(1e-6) == winner
    (claim,) = [finding.claim for finding in findings(study) if "measured time" in finding.title]
    assert ("wins" in claim) == (winner is not None)
    assert "10⁻⁶" in claim


def test_the_paired_interval_covers_the_true_ratio_about_as_often_as_it_says():
    rng = np.random.default_rng(1)
    intervals = [paired_interval(rng.normal(math.log(2), 1.0, 30)) for _ in range(100)]
    assert 88 <= sum(low <= 2 <= high for _, low, high in intervals) <= 99


def test_a_study_without_runs_gets_its_two_figures(tmp_path):
    study = study_of({"fast": [1.0, None], "slow": [4.0, 2.0]})
    kinds = ["comparison.timed.draw_profiles", "comparison.timed.draw_errors"]
    drawn = figures.render_kinds(study, tmp_path, kinds)
    assert [figure.name for figure in drawn] == ["time_profiles", "time_errors"]
    assert all(figure.timed for figure in drawn)
