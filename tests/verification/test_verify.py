"""`verify` names each number that moved, and `publish` keeps a snapshot whole."""

import csv
import lzma
import math
import shutil

import pytest

import splitbench
from splitbench.cli import main
from splitbench.errors import InputError
from splitbench.storage.study import load_study
from splitbench.verification import snapshot
from splitbench.verification.verify import publish, verify
from tests.invented import study


def study_in(folder, **changes):
    parameters = {"m": 30, "n": 12, "condition": 100, "penalty": "huber"} | changes
    problem = splitbench.Problem.from_family("lasso", parameters)
    splitbench.run_study(problem, ["fbs", "drs"], steps=5, max_iterations=5000).save(folder)
    return folder


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return study_in(tmp_path_factory.mktemp("original"))


@pytest.fixture
def results(original, tmp_path):
    return shutil.copytree(original, tmp_path / "results")


def change(folder, table, edit):
    """Call `edit` on the list of a stored table's rows, and write them back."""
    path = folder / f"tables/{table}.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    columns = list(rows[0])
    edit(rows)
    with path.open("w") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(rows)


def scaled(factor):
    return lambda text: repr(float(text) * factor)


@pytest.mark.parametrize(
    ("table", "column", "edit"),
    [
        ("runs", "bound", scaled(1 + 1e-6)),
        ("runs", "tight", lambda text: ""),
        ("runs", "local", scaled(1 - 1e-4)),
        ("runs", "measured", scaled(1.001)),
        ("runs", "measured", lambda text: ""),
        ("runs", "measured_error", lambda text: "0.1"),
        ("runs", "worst_step", scaled(0.99)),
        ("runs", "rho", scaled(1 + 1e-7)),
        ("runs", "beta", lambda text: "inf"),
        ("runs", "step", scaled(1 + 1e-5)),
        ("runs", "iterations", lambda text: int(int(text) * 1.15)),
        ("runs", "iterations_to_target", scaled(1.05)),
        ("runs", "prox_calls", scaled(2)),
        ("runs", "iterations_to_target", lambda text: ""),
        ("runs", "status", lambda text: "max_iterations"),
        ("runs", "verdict", lambda text: "violated"),
        ("runs", "verdict", lambda text: "attained" if text == "holds" else "holds"),
        ("instances", "objective", scaled(1 + 1e-7)),
        ("instances", "certificate", lambda text: "1e-6"),
        ("instances", "seed", lambda text: "1"),
        ("guarantees", "worst_ratio", scaled(0.99)),
        ("guarantees", "violated_at", lambda text: "1"),
        ("best_steps", "published_step", scaled(1.001)),
        ("best_steps", "fastest_step", scaled(2)),
        ("best_steps", "cost", scaled(1.2)),
    ],
)
def test_the_one_number_that_moved_is_named(results, original, table, column, edit):
    change(results, table, lambda rows: rows[0].update({column: edit(rows[0][column])}))
    comparison = verify(results, original)
    (line,) = comparison.moved
    assert not comparison.ok
    assert line.startswith(f"{table}: lasso")
    assert f": {column} was " in line
    assert any("has changed since it was written" in line for line in comparison.objections)


def test_a_best_step_may_move_only_to_one_that_was_as_good(results, original, tmp_path):
    runs = load_study(original).runs
    change(results, "best_steps", lambda rows: rows[0].update(local_step=runs["step"][0]))
    assert not verify(results, original).ok
    tied = shutil.copytree(original, tmp_path / "tied")
    for folder in (results, tied):
        change(
            folder, "runs", lambda rows: rows[0].update(local=runs.query("method == 'drs'")["local"].min())
        )
    assert verify(results, tied).moved == []


@pytest.mark.parametrize("method", ["fbs_backtracking", "anderson", "adaptive_fbs"])
def test_a_few_runs_of_an_adaptive_method_may_move_but_not_most(tmp_path, method):
    def lengthen(rows):
        for row in rows:
            row["iterations"] = int(row["iterations"]) * 3 // 2

    problem = splitbench.Problem.from_family("lasso", {"m": 30, "n": 12})
    splitbench.run_study(problem, method, steps=9, certify=1).save(tmp_path / "old")
    new = shutil.copytree(tmp_path / "old", tmp_path / "new")
    change(new, "runs", lambda rows: lengthen(rows[-1:]))
    comparison = verify(new, tmp_path / "old")
    assert comparison.moved == []
    assert "(not counted" in comparison.notes[0]
    change(new, "runs", lambda rows: lengthen(rows[-4:-1]))
    assert len(verify(new, tmp_path / "old").moved) == 4


def test_a_failed_checksum_is_no_agreement_even_if_no_value_moved(results, original, capsys):
    change(results, "traces", list.pop)
    assert main(["verify", str(results), "--against", str(original)]) == 1
    printed = capsys.readouterr().out
    assert "traces.csv has changed since it was written" in printed and "agree" not in printed
    assert not verify(original, results).ok


def test_to_compare_no_run_is_no_agreement(tmp_path):
    study([], [{"instance": "one", "family": "lasso"}]).save(tmp_path)
    comparison = verify(tmp_path, tmp_path)
    assert not comparison.ok and "no run in common" in comparison.objections[0]


def test_a_missing_row_is_named_on_either_side(results, original):
    change(results, "runs", lambda rows: rows.pop(0))
    assert [line.split(": ")[-1] for line in verify(results, original).moved] == ["only in the snapshot"]
    assert [line.split(": ")[-1] for line in verify(original, results).moved] == ["only in the results"]


def test_the_order_of_rows_and_the_times_do_not_count(results, original):
    change(results, "runs", list.reverse)
    change(results, "timings", lambda rows: rows[0].update(seconds=1e3))
    comparison = verify(results, original)
    assert comparison.moved == []
    assert comparison.compared > 20 * len(load_study(original).runs)


def test_rounding_moves_no_run_and_another_problem_does(original, tmp_path):
    def moved(condition):
        lines = verify(study_in(tmp_path / str(condition), condition=condition), original).moved
        return [line for line in lines if not line.startswith("instances")]

    assert moved(100 * (1 + 1e-14)) == []
    assert moved(100.01)


def test_a_snapshot_loads_verifies_and_is_replaced_whole(original, tmp_path, monkeypatch):
    folder = tmp_path / "published"
    publish(original, folder)
    (folder / "README.md").write_text("mine")
    monkeypatch.setattr(snapshot, "LARGEST_PLAIN_TABLE", 1000)
    files = publish(original, folder)
    assert set(folder.rglob("*.*")) == {*files, folder / "README.md"}
    packed = (folder / "tables/runs.csv.xz").read_bytes()
    assert lzma.decompress(packed) == (original / "tables/runs.csv").read_bytes()
    assert load_study(folder).runs.equals(load_study(original).runs)
    assert load_study(folder).traces.empty
    assert verify(original, folder).ok
    before = [path.read_bytes() for path in files]
    assert [path.read_bytes() for path in publish(original, folder)] == before


def test_publishing_never_overwrites_other_files_or_takes_edited_tables(results, original, tmp_path):
    with pytest.raises(InputError, match="is not a snapshot"):
        publish(original, results)
    files = publish(original, tmp_path / "published")
    before = [path.read_bytes() for path in files]
    change(results, "runs", list.pop)
    with pytest.raises(InputError, match=r"runs.csv: missing, or changed"):
        publish(results, tmp_path / "published")
    assert [path.read_bytes() for path in files] == before


def next_float(text):
    return repr(math.nextafter(float(text), math.inf))


@pytest.mark.parametrize(
    ("table", "column", "edit"),
    [
        ("runs", "measured", next_float),
        ("runs", "note", lambda text: text + "."),
        ("instances", "objective", next_float),
        ("guarantees", "worst_ratio", next_float),
        ("traces", "error", next_float),
        ("timings", "iterations", lambda text: int(text) + 1),
    ],
)
def test_exact_names_a_change_that_the_ordinary_comparison_allows(results, original, table, column, edit):
    change(results, table, lambda rows: rows[0].update({column: edit(rows[0][column])}))
    assert verify(results, original).moved == []
    (line,) = verify(results, original, exact=True).moved
    assert line.startswith(f"{table}: lasso") and f": {column} was " in line


def test_exact_passes_a_rerun_and_its_snapshot_though_the_times_differ(original, tmp_path, capsys):
    rerun = study_in(tmp_path / "rerun")
    assert not load_study(rerun).timings.equals(load_study(original).timings)
    assert main(["verify", "--exact", str(rerun), "--against", str(original)]) == 0
    assert "all are identical" in capsys.readouterr().out
    publish(original, tmp_path / "published")
    assert verify(rerun, tmp_path / "published", exact=True).ok


def test_exact_names_a_missing_row(results, original):
    change(results, "traces", list.pop)
    (line,) = verify(results, original, exact=True).moved
    assert line.endswith("only in the snapshot")


def test_a_folder_without_a_study_is_bad_input(original, tmp_path):
    with pytest.raises(InputError, match="not a finished study"):
        verify(original, tmp_path)
