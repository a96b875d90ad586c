"""A tipped threshold may move a few values of a large study, but only with its signs, and not many."""

import copy
from pathlib import Path

import numpy as np
import pytest

import splitbench as sb
from splitbench.verification.chance import excused_moves
from splitbench.verification.pairing import PairedRows


@pytest.fixture(scope="module")
def runs():
    published = sb.load_study(Path(__file__).parents[2] / "results" / "published").runs
    rows = published[published["method"].isin(["drs", "prs", "admm", "relaxed_prs"])]
    return rows.dropna(subset=["measured", "local"]).query("measured_error > 0").reset_index(drop=True)


def is_excused(old, column, count, **changes):
    new = copy.deepcopy(old)
    moved = np.arange(len(old)) < count
    for name, values in changes.items():
        new[name] = new[name].mask(moved, values)
    return excused_moves("runs", PairedRows(new, old), column, moved, old)[moved].all()


def test_a_measured_rate_may_jump_only_within_its_interval_and_in_few_runs(runs):
    assert is_excused(runs, "measured", 1, measured=runs["measured"] + runs["measured_error"])
    assert not is_excused(runs, "measured", 1, measured=runs["measured"] + 3 * runs["measured_error"])
    assert not is_excused(runs, "measured", 20, measured=runs["measured"] + runs["measured_error"])


def test_a_local_rate_may_go_missing_only_if_its_search_failed(runs):
    assert is_excused(runs, "local", 1, local=np.nan, reasons="radius_not_found")
    assert not is_excused(runs, "local", 1, local=np.nan)
    assert not is_excused(runs, "local", 1, local=0.5, reasons="radius_not_found")
