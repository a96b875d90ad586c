"""What Snakemake runs, and runs again, in a study's folder."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import pytest

from splitbench import InputError
from splitbench.storage import provenance
from splitbench.storage.study import load_study
from splitbench.verification.verify import publish, verify
from tests.conftest import ROOT
from tests.pipeline.conftest import (
    INSTANCES,
    apart,
    command,
    configure,
    edit,
    jobs,
    made,
    run,
    start,
    tables,
    write,
)

NOTHING = "Nothing to be done"
HOPEFUL = """
from splitbench import Method

class Hopeful(Method):
    needs = ("f.gradient", "g.prox")

    def step(self, x):
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)

    def factor(self):
        return 0.01
"""


def figure_files():
    return {path.name for path in Path("results/figures").iterdir()}


def sweeps(shard):
    return {f"sweeps/{shard}/drs", f"sweeps/{shard}/mine"}


def all_of(shard):
    return {f"instances/{shard}", f"references/{shard}", *sweeps(shard)}


def test_a_finished_study_has_its_documented_files(finished, tmp_path):
    figures = json.loads(Path("results/figures.json").read_text())["figures"]
    assert {"factors", "agreement", "rates-read", "errors-own"} <= {figure["name"] for figure in figures}
    drawn = {f"{figure['name']}.{kind}" for figure in figures for kind in ("pdf", "png", "csv")}
    assert drawn == figure_files()
    assert "mine2026" in Path("results/paper/references.bib").read_text()
    assert set(load_study().provenance["inputs"]) == {
        *("data.csv", "problems/lasso.py", "problems/own.py", "solvers/drs.py", "solvers/mine.py")
    }
    assert any(path.suffix == ".png" for path in publish("results", tmp_path / "snapshot"))
    assert verify("results", tmp_path / "snapshot").ok
    run("--report", "report.zip")
    page = zipfile.ZipFile("report.zip").read("report/report.html").decode()
    assert page.count("<p><strong>") == len(figures)
    assert "Rate against step: read" in page


def test_a_first_run_prints_its_progress_in_one_screen_and_its_result_last(original):
    lines = (original / "printed.txt").read_text().splitlines()
    assert len(lines) <= 40
    assert any(re.fullmatch(r"\d+ of \d+ jobs are done\.", line) for line in lines)
    assert re.fullmatch(
        r"\d+ runs: 0 violated, 0 failed. The report is results/report/index.html.", lines[-1]
    )


def test_a_failed_job_prints_its_cause_and_its_log(fresh):
    edit("problems/own.py", "pass", "os.kill(os.getppid(), 9); os._exit(1)")
    printed = apart(command("results/cache/instances/own.zip"), code=1)
    assert "ended by signal 9" in printed
    assert "results/logs/instance/own.log" in printed


@pytest.mark.parametrize("file", ["solvers/mine.py", "problems/own.py", "data.csv"])
def test_results_that_are_older_than_a_file_are_neither_verified_nor_published(finished, file):
    publish("results", "snapshot")
    Path(file).touch()
    assert verify("results", "snapshot").ok
    write(file, Path(file).read_text() + "\n")
    (objection,) = verify("results", "snapshot").objections
    assert "older than the code" in objection and file in objection
    with pytest.raises(InputError, match="older than the code"):
        publish("results", "snapshot")
    assert verify("snapshot", "snapshot").ok


@pytest.mark.parametrize(("file", "is_stale"), [("engine/new.py", True), ("figures/new.py", False)])
def test_results_are_older_than_the_library_only_if_its_computing_part_changed(
    finished, file, is_stale, tmp_path, monkeypatch
):
    copy = shutil.copytree(
        provenance.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__")
    )
    write(copy / file, "")
    monkeypatch.setattr(provenance, "PACKAGE", copy)
    assert verify("results", "results").ok != is_stale


def test_nothing_reruns_after_a_touch_or_with_the_methods_in_another_order(finished):
    configure(methods=["mine", "drs"])
    for name in ("data.csv", "solvers/mine.py"):
        Path(name).touch()
    assert NOTHING in run()


@pytest.mark.parametrize(
    ("change", "again"),
    [
        (lambda: configure(methods=["drs", "fbs", "mine"]), {"sweeps/read/fbs", "sweeps/own/fbs"}),
        (lambda: edit("solvers/mine.py", "2 * self", "self"), {"sweeps/read/mine", "sweeps/own/mine"}),
        (lambda: edit("problems/own.py", "[0, 0, 0]", "[1, 0, 0]"), all_of("own")),
        (lambda: edit("data.csv", "0.126", "0.127"), all_of("read")),
        (lambda: edit("config/study.yaml", '"data.csv"', '"data.csv", "lam": 1'), all_of("read")),
        (lambda: edit("config/study.yaml", ': "own"', ': "own", "overrides": {"steps": 3}'), sweeps("own")),
        (lambda: configure(instances={"new": {"family": "own"}} | INSTANCES), all_of("new")),
        (lambda: configure(instances=dict(reversed(INSTANCES.items()))), set()),
    ],
    ids=["new method", "method", "family", "data", "parameter", "setting", "new entry", "order"],
)
def test_a_change_reruns_only_what_depends_on_it(finished, change, again):
    change()
    printed = run("-n")
    assert made(printed) == again
    assert jobs(printed)["tables"] == 1


@pytest.mark.parametrize(
    ("file", "first"),
    [
        ("engine/new.py", "instance"),
        ("figures/new.py", "draw"),
        ("report/new.py", "report"),
        ("cli/new.py", ""),
    ],
)
def test_editing_the_library_reruns_from_the_first_stage_that_uses_the_file(
    finished, file, first, tmp_path, monkeypatch
):
    copy = shutil.copytree(
        provenance.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__")
    )
    write(copy / file, "")
    monkeypatch.setattr(provenance, "PACKAGE", copy)
    found = jobs(run("-n"))
    stages = ["instance", "sweep", "draw", "report", ""]
    assert [stage for stage in stages if found[stage]] == stages[stages.index(first) : -1]


def test_a_figure_needs_only_its_own_entry(original, fresh):
    printed = run("results/figures/rates-own.pdf")
    assert made(printed) == all_of("own")
    assert jobs(printed).keys() == {"instance", "reference", "sweep", "draw", "figure"}
    assert figure_files() == {"rates-own.csv", "rates-own.pdf", "rates-own.png"}
    name = "results/figures/rates-own.pdf"
    assert Path(name).read_bytes() == (original / name).read_bytes()
    assert jobs(run("-n", "results/figures/winners.png")) == {"draw": 1, "figure": 1}
    assert "no data for the figure settings-own" in run("results/figures/settings-own.pdf", code=1)
    assert "MissingRuleException" in run("results/figures/of-my-own.pdf", code=1)


@pytest.mark.parametrize(
    ("target", "last"),
    [(["tables"], "tables"), (["--until", "tables"], "tables"), (["paper"], "paper"), (["report"], "report")],
)
def test_a_stage_is_a_target(fresh, target, last):
    found = jobs(run("-n", *target))
    assert (found["sweep"], found[last], found["gate"]) == (4, 1, 0)
    assert bool(found["draw"]) == (last == "report")


def test_the_figures_are_a_target(finished):
    before = figure_files()
    shutil.rmtree("results/figures")
    assert jobs(run("figures")).keys() == {"figure", "figures"}
    assert figure_files() == before


def test_a_forced_file_is_made_again(finished):
    figure = Path("results/figures/rates-own.pdf")
    before = tables()
    written = figure.stat().st_mtime_ns
    timings = load_study().timings
    run("-f", figure)
    assert figure.stat().st_mtime_ns > written
    assert made(run("tables", "-R", "results/cache/sweeps/own/mine.zip")) == {"sweeps/own/mine"}
    rerun = timings[timings.seconds != load_study().timings.seconds]
    assert set(zip(rerun.instance, rerun.method, strict=True)) == {("own", "mine")}
    assert tables() == before
    assert made(run("-n", "-R", "sweep")) == sweeps("own") | sweeps("read")


def test_deleting_all_output_leaves_nothing_to_reuse(finished):
    write("results/figures/sketch.pdf", "my own")
    run("--delete-all-output")
    left = {path for path in Path("results").rglob("*") if path.is_file()}
    assert {str(path) for path in left if not {"logs", "checksums"} & set(path.parts)} == {
        *("results/figures/sketch.pdf", "results/cache/figures.json")
    }
    assert made(run("-n")) == all_of("own") | all_of("read")


def test_a_dry_run_or_a_summary_writes_nothing(finished):
    """Not even a file's time changes, so read-only results will do, and no run is disturbed."""

    def state():
        return {path: path.stat().st_mtime_ns for path in [Path("results"), *Path("results").rglob("*")]}

    Path("results/figures/rates-own.png").rename("moved.png")
    write("results/tables/skipped.csv", "damaged")
    before = state()
    for option in ("-n", "--dag", "--summary", "--lint"):
        run(option)
    assert state() == before


def test_damaged_results_are_made_again_in_one_run(finished):
    names = ["tables/runs.csv", "figures/errors-read.pdf", "paper/macros.tex"]
    before = {name: Path("results", name).read_bytes() for name in names}
    for path in (Path("results", name) for name in [*names, "cache/sweeps/own/drs.zip"]):
        times = path.stat()
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert "own/drs.zip: changed since it was written" in run(
        "-f", "results/cache/drawings/entry-own.zip", code=1
    )
    assert made(run(cores=2)) == {"sweeps/own/drs"}
    assert {name: Path("results", name).read_bytes() for name in names} == before
    assert NOTHING in run()


def test_figures_follow_a_damaged_index_and_a_failure_that_has_passed(fresh):
    edit("problems/own.py", "pass", "assert not os.path.exists('broken')")
    write("broken", "")
    configure(methods=["mine"], instances={"own": {"family": "own"}})
    assert "no data: problems/own.py" in run(code=1)
    Path("broken").unlink()
    run()
    assert Path("results/figures/rates-own.pdf").exists()
    index = Path("results/figures.json").read_text()
    write("results/figures.json", index[:100])
    Path("results/figures/rates-own.pdf").unlink()
    run()
    assert Path("results/figures.json").read_text() == index
    assert Path("results/figures/rates-own.pdf").exists()
    assert NOTHING in run()


def test_results_of_another_config_do_not_pass_when_snakemake_has_lost_its_records(finished):
    shutil.rmtree(".snakemake")
    assert jobs(run()).keys() == {"gate"}
    configure(steps=3)
    assert "computed from another config" in run(code=1)


def test_rerun_triggers_can_turn_off_the_hashes(finished):
    edit("solvers/mine.py", "pass", "pass  # a comment")
    assert NOTHING in run("--rerun-triggers", "mtime")


def test_faults_fail_the_study_after_the_report_and_failures_are_tried_again(finished):
    write("solvers/hopeful.py", HOPEFUL)
    edit("solvers/mine.py", "pass", "if os.path.exists('broken'): os.abort()")
    write("broken", "")
    write("results/figures/sketch.pdf", "my own")
    wrong = {"family": "lasso", "parameters": {"m": 12, "n": 4}}
    configure(methods=["hopeful", "mine"], steps=[0.25], instances={"wrong": wrong})
    violated = r"violated: hopeful on instance 'wrong'.*, step 0.25: .*violated at iteration \d+"
    printed = run(code=1)
    assert re.search(violated, printed)
    assert "failed: mine on instance 'wrong': the process was ended by signal 6" in printed
    assert "wrong" in Path("results/report/index.html").read_text()
    left = figure_files()
    assert {"rates-wrong.png", "sketch.pdf"} <= left and not {"rates-own.png", "factors.pdf"} & left
    Path("broken").unlink()
    printed = run(code=1)  # running it again must not make a violation pass
    assert made(printed) == {"sweeps/wrong/mine"}
    assert re.search(violated, printed) and "0 failed" in printed


def test_an_endless_method_is_stopped_once_and_the_rest_finish(finished):
    edit("solvers/mine.py", "pass", "while len(x) == 2: open('tries', 'a').write('.'); time.sleep(1000)")
    edit("solvers/mine.py", "import os", "import time, os")
    entry = {"family": "lasso", "parameters": {"m": 6, "n": 2}, "overrides": {"time_limit": 2}}
    entry["overrides"]["methods"] = ["mine"]
    configure(instances={"endless": entry, "own": INSTANCES["own"]})
    run("tables", "--retries", "2")
    study = load_study()
    assert study.faults() == ["failed: mine on instance 'endless': stopped at the time limit of 2 s"]
    assert set(study.runs.query("instance == 'own'").method) == {"drs", "mine"}
    assert Path("tries").read_text() == "."


def test_another_time_limit_reruns_nothing(finished):
    own = INSTANCES["own"] | {"overrides": {"time_limit": 7}}
    configure(time_limit="inf", instances=INSTANCES | {"own": own})
    assert NOTHING in run("-n")


def test_a_job_that_is_killed_once_is_retried(original, fresh):
    once = (
        "if not os.path.exists('killed'): open('killed', 'w').close(); os.kill(os.getppid(), 9); os._exit(1)"
    )
    edit("problems/own.py", "pass", once)
    assert jobs(run("tables", "--retries", "2"))["instance"] == 3
    assert tables() == tables(original / "results")


def test_a_run_that_is_killed_again_and_again_gives_the_same_tables(original, fresh):
    for kill, sign in (
        (os.kill, "logs/instance/*"),
        (os.killpg, "logs/sweep/*/*"),
    ):  # the first spares the jobs
        with tempfile.TemporaryFile() as output:
            process = start(command("tables", cores=2), output)
            while not any(Path("results").glob(sign)):
                assert process.is_alive()
                time.sleep(0.01)
            kill(process.pid, signal.SIGKILL)
            process.join()
        assert "cannot be locked" in run("tables", code=1)  # as a second run is told while the first lives
        run("--unlock")
    write("results/tables/.runs.csv.0.partial", "as a kill within a write leaves it")
    run("tables", cores=2)
    assert tables() == tables(original / "results")


def test_a_thousand_instances_are_few_jobs(fresh):
    configure(instances={"many": {"family": "own", "seeds": 1000}})
    assert jobs(run("-n", "tables")) == {"instance": 32, "reference": 32, "sweep": 64, "tables": 1}


def test_the_quick_study_is_planned_by_the_command_itself(tmp_path):
    options = "--configfile", "config/quick.yaml", "--config", "output=my results", "--directory", tmp_path
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", "-n", *options],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "output: my results/cache/sweeps/lasso/fista.zip" in done.stdout + done.stderr
    assert [path.name for path in tmp_path.iterdir()] == [".snakemake"]
