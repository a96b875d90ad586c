"""`splitbench sweep` and the folder that it writes, and `publish` and `verify` on that folder."""

import numpy as np

from splitbench import load_study
from tests.cli.helpers import contents, write


def test_a_sweep_spans_the_step_range_and_recommends_its_best_run(cli, tmp_path):
    """The data give α = 1 and ρ = 1/4, so the range of fbs ends at 2, and its best step is 2/1.25."""
    write("a.csv", "u,v,b\n1,0,3\n0,0.5,1\n")
    done = cli("sweep lasso --methods ista,gd --out o --data", tmp_path / "a.csv")
    study = load_study("o")
    assert done.code == 0
    assert "gd does not apply" in done.err
    assert list(study.skipped.method) == ["gd"]

    steps_in_range = study.runs.query("in_range").step
    assert len(steps_in_range) >= 12
    assert steps_in_range.min() < 0.2
    assert steps_in_range.max() > 1.8
    assert np.isclose(steps_in_range, 2 / 1.25).any()
    assert study.runs.step.max() > 2

    best = study.runs.loc[study.runs.iterations_to_target.idxmin()]
    last_line = done.out.splitlines()[-1]
    assert last_line.startswith(f"Use fbs at step {best.step:.4g}: {best.iterations_to_target:.0f} ")

    # The data file is recorded, but not the folders above it.
    assert "a.csv" in study.provenance["inputs"]
    for path, content in contents("o").items():
        assert bytes(tmp_path) not in content, path


def test_a_second_sweep_replaces_only_the_files_of_the_first(cli):
    write("o/notes.txt", "mine")
    write("o/tables/skipped.csv", "mine too")
    for method in ("fbs", "drs"):
        assert cli(f"sweep lasso --steps 1 --out o --methods {method}").code == 0
        assert list(load_study("o").runs.method) == [method]
    assert {b"mine", b"mine too"} <= set(contents("o").values())


def test_a_sweep_that_fails_leaves_the_earlier_one_as_it_was(cli):
    assert cli("sweep lasso --steps 1 --out o --methods fbs").code == 0
    before = contents("o")
    cli("sweep lasso --out o --methods absent").assert_refused("absent")
    assert contents("o") == before


def test_a_sweep_does_not_write_over_a_file_or_into_a_study(cli):
    write("notes.txt", "mine")
    cli("sweep lasso --out notes.txt").assert_refused("not a folder")
    write("results/tables/runs.csv", "of a study")
    cli("sweep lasso --out results").assert_refused("no sweep wrote")


def test_verify_passes_a_published_sweep_and_names_what_moves_in_another(cli):
    sweep = "sweep lasso --methods fbs --steps 1 --out results"
    assert cli(sweep).code == 0
    assert cli("publish").code == 0
    assert cli("verify").code == 0

    assert cli(f"{sweep} --seed 1").code == 0
    done = cli("verify")
    assert done.code == 1
    assert "objective" in done.out
