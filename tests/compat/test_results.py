"""What releases stored opens whole. They wrote the folders format_N/ by the call in `rerun`."""

import csv
import math
from pathlib import Path

import pandas as pd
import pytest

import splitbench
from splitbench import InputError, load_study
from splitbench.compat.tables import ADDED_IN
from splitbench.figures import render
from splitbench.measurement.interval import half_width
from splitbench.measurement.reasons import NO_MEASURED_RATE, has_reason
from splitbench.pipeline.config.loading import load_config
from splitbench.report import write_paper, write_report
from splitbench.storage.frames import read_frame
from splitbench.storage.manifest import TABLES
from splitbench.verification.comparison import compare
from splitbench.verification.verify import publish, verify
from tests.invented import run, study

FIRST = Path(__file__).with_name("format_1")
SECOND = FIRST.with_name("format_2")
THIRD = FIRST.with_name("format_3")
METHODS = ["chambolle_pock", "drs", "fista", "ppa", "relaxed_prs"]


def rerun(folder, methods=METHODS, mu=0.1, **options):
    problem = splitbench.Problem.from_family("smooth_tv", {"n": 6, "mu": mu}, name="tv")
    options |= {"steps": [0.05, 0.5], "relaxations": [0.75], "max_iterations": 40}
    splitbench.run_study(problem, methods, **options).save(folder)
    return folder


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("folder", [FIRST, SECOND, THIRD], ids=["1", "2", "3"])
def test_every_cell_is_read_and_the_added_columns_are_empty(folder, table):
    frame = getattr(load_study(folder), table)
    file = folder / f"tables/{table}.csv"
    is_later = folder != THIRD and table in ("rules", "tuned_traces", "names")
    if is_later or table in ("accuracies", "comparison"):
        assert frame.empty and not file.exists()
        return
    header, *rows = csv.reader(file.read_text(encoding="utf-8").splitlines())
    assert list(frame.columns[: len(header)]) == header
    for texts, values in zip(rows, frame[header].itertuples(index=False), strict=True):
        for text, value in zip(texts, values, strict=True):
            if isinstance(value, float):
                assert float(text) == value if text else math.isnan(value)
            else:
                assert text.lower() == ("" if pd.isna(value) else str(value).lower())
    for name in frame.columns[len(header) :].drop(["reasons", "accuracy"], errors="ignore"):
        assert name in ADDED_IN and (frame[name].isna() | frame[name].isin(["", False])).all()
    if table == "runs":
        assert set(frame["accuracy"]) == {1e-6}


def test_format_1_is_saved_published_drawn_and_reported(tmp_path):
    old = load_study(FIRST)
    old.save(tmp_path / "again")
    publish(FIRST, tmp_path / "kept")
    for folder in ("again", "kept"):
        pd.testing.assert_frame_equal(load_study(tmp_path / folder).runs, old.runs)
        assert verify(tmp_path / folder, FIRST).ok
    assert old.estimates["tv", "", "observed", 0].shape == (6,)
    assert "rates-tv" in write_report(old, render(old, tmp_path / "figures", "rates"), tmp_path).read_text()
    write_paper(old, tmp_path / "paper")
    assert "{\\sbCertifiedRuns}{n/a}" in (tmp_path / "paper/macros.tex").read_text()


def test_a_rerun_verifies_though_it_has_more_methods_parameters_and_columns(tmp_path):
    later = rerun(tmp_path / "a", [*METHODS, "heavy_ball"], parameters={"dual_share": [0.99, 0.5]}, certify=1)
    for found in (verify(later, FIRST), verify(FIRST, later)):
        assert found.moved == [] and found.compared > 200
        assert found.notes[0].endswith("8 runs of chambolle_pock, heavy_ball")


def test_format_2_verifies_with_its_parameters_and_is_drawn(tmp_path):
    found = verify(rerun(tmp_path / "a", [*METHODS, "heavy_ball"]), SECOND)
    assert found.ok and not found.notes and found.compared > 300
    assert not verify(
        rerun(tmp_path / "b", [*METHODS, "heavy_ball"], parameters={"momentum": 0.5}), SECOND
    ).ok
    publish(SECOND, tmp_path / "kept")
    assert verify(tmp_path / "kept", SECOND).ok
    assert [one.name for one in render(load_study(SECOND), tmp_path, "costs")] == ["calls-tv", "time-tv"]


def test_a_moved_number_and_a_lost_method_are_still_named(tmp_path):
    moved = verify(rerun(tmp_path, METHODS[:2], mu=0.101), FIRST).moved
    assert any("chambolle_pock" in line and "beta was" in line for line in moved)
    assert any("fista" in line and "only in the snapshot" in line for line in moved)


def test_the_uncertainty_of_format_1_is_compared_as_an_unevenness():
    def of(error, version):
        return study([run(measured=0.9, measured_error=error)], provenance={"format": version})

    assert compare(of(float(half_width(0.9, 1e-4)), 2), of(1e-4, 1)).ok
    assert not compare(of(0.05, 2), of(1e-4, 1)).ok


SLOWING = {"measured": 0.91, "measured_error": float(half_width(0.91, 0.01))}


@pytest.mark.parametrize(
    ("size", "now", "corrected"),
    [
        (2, {"identified": 7}, 1),
        (1000, {"local": 0.901}, 1),
        (2, SLOWING, 1),
        (2, {"iterations": 30, "measured": 0.95}, 2),
        (2, {"local": 0.901}, 0),
        (1000, {"local": 0.91}, 0),
        (1000, {"local": None}, 0),
        (2, {"measured": 0.91}, 0),
        (2, {"iterations": 30, "iterations_to_target": 15}, 0),
    ],
)
def test_what_format_1_measured_less_well_is_told_and_any_other_move_counts(size, now, corrected):
    def of(version, **cells):
        error = 1e-5 if version == 1 else float(half_width(0.9, 1e-5))
        row = run(local=0.9, measured=0.9, measured_error=error, iterations_to_target=5) | cells
        return study([row], [{"instance": "one", "family": "lasso", "n": size}], {"format": version})

    for found in (compare(of(3, **now), of(1)), compare(of(1), of(3, **now))):
        assert (found.ok, found.corrected, len(found.notes)) == (bool(corrected), corrected, corrected)
    assert not compare(of(3, **now), of(2)).ok


@pytest.mark.parametrize("folder", [FIRST, SECOND, THIRD], ids=["1", "2", "3"])
def test_the_reasons_of_an_earlier_format_are_recovered_from_its_notes(folder):
    runs = load_study(folder).runs
    unmeasured = runs[runs["measured"].isna()]
    assert len(unmeasured) > 0
    assert has_reason(unmeasured["reasons"], *NO_MEASURED_RATE).all()


def test_format_3_verifies_against_a_rerun(tmp_path):
    found = verify(rerun(tmp_path, [*METHODS, "heavy_ball"], certify=1), THIRD)
    assert found.ok and found.compared > 300


def test_only_format_1_may_lack_the_added_columns():
    with pytest.raises(InputError, match="it has no column parameters"):
        read_frame("runs", FIRST / "tables/runs.csv", version=2)


def test_the_config_of_format_1_gives_the_same_instances():
    specs = load_config(FIRST / "study.yaml").instances
    names = [spec.name for spec in specs]
    assert specs[0].settings["steps"] == 25
    assert len(names) == 82 and "lasso condition=1000 penalty=huber seed=2" in names
