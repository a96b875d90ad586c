"""The jobs and their faults. They run in this process, in the order in which Snakemake would run them."""

import re
import resource
import shutil
from pathlib import Path

import pytest

from splitbench.errors import InputError
from splitbench.figures import naming, render
from splitbench.pipeline import computing, gathering
from splitbench.pipeline.plan import Plan
from splitbench.storage import fingerprints, provenance
from splitbench.storage.study import load_study
from tests.conftest import ROOT
from tests.pipeline.conftest import INSTANCES, METHOD, apart, configure, edit, tables, write

pytestmark = pytest.mark.usefixtures("fresh")
THREE = {"drawn": {"family": "lasso", "parameters": {"m": 12, "n": 5}, "vary": {"lam": [1, 2, 3]}}}


def planned():
    return Plan({}, [], Path.cwd())


def compute(plan=None):
    """Make what is missing, and then the tables."""
    plan = plan or planned()
    for shard, (spec, *_) in plan.shards.items():
        earlier = [plan.output / f"cache/{stage}/{shard}.zip" for stage in ("instances", "references")]
        work = [
            (computing.instances, [], earlier[0], None),
            (computing.references, earlier[:1], earlier[1], None),
        ]
        work += [
            (computing.sweeps, earlier, plan.output / f"cache/sweeps/{shard}/{m}.zip", m)
            for m in spec.methods
        ]
        for job, inputs, output, method in work:
            if not output.exists():
                limit = [plan.time_limit(shard)] if method else []
                job(inputs, [output], plan.recipe(shard, method), plan.plugins(shard, method), *limit)
    last = [plan.output / "manifest.json"]
    gathering.tables(list(map(Path, plan.computed())), last, plan.settings)
    return load_study(plan.output)


def test_shards_and_other_entries_change_no_row():
    configure(instances=THREE)
    compute()
    configure(instances=INSTANCES | THREE, instances_per_job=2, output="split")
    assert list(planned().shards) == ["read", "own", "drawn", "drawn.2"]
    compute()
    for name in ("runs.csv", "traces.csv", "guarantees.csv", "best_steps.csv"):
        rows = [row for row in tables("split")[name].splitlines() if not row.startswith((b"read,", b"own,"))]
        assert rows == tables()[name].splitlines()


def test_any_name_of_an_entry_gives_a_shard_of_its_own():
    names = ["a", "A", "a.2", "../a", "{a}", "a b", "λ", "a--2", "overview"]
    configure(instances={name: {"family": "own", "seeds": 2} for name in names}, instances_per_job=1)
    plan = planned()
    assert len({shard.lower() for shard in plan.shards}) == 2 * len(names)
    assert all(re.fullmatch(r"\w[\w.-]*", shard, re.A) for shard in plan.shards)
    for entry in plan.entries:
        assert re.fullmatch(naming.pattern(plan.entries), f"rates-{entry}--2")
        assert naming.part(f"rates-{entry}--2") == f"entry-{entry}"


def test_a_module_that_a_method_imports_is_part_of_it():
    write("solvers/mine.py", METHOD + "\ndef unused():\n    from shared.parts import tuning\n")
    write("shared/parts.py", "from . import deeper\n")
    hashes = set()
    for value in (1, 2):
        write("shared/deeper.py", f"tuning = {value}\n")
        hashes.add(fingerprints.plugin(Path("solvers/mine.py")))
    assert len(hashes) == 2


@pytest.mark.parametrize("file", ["solvers/mine.py", "problems/own.py", "data.csv"])
def test_an_edit_during_a_run_is_not_filed_under_the_old_hash(file):
    plan = planned()
    write(file, Path(file).read_text() + "\n")
    with pytest.raises(InputError, match=f"{file} changed after this run began"):
        compute(plan)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("1 / 0", r"solvers/mine.py, line 11: ZeroDivisionError"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "ended by signal 9"),
        ("os._exit(0)", "exited with code 0"),
    ],
)
def test_a_failing_run_costs_the_others_nothing(fault, message):
    configure(instances={"drawn": {"family": "lasso", "parameters": {"m": 12}, "vary": {"n": [4, 5, 6]}}})
    edit("solvers/mine.py", "pass", f"if len(x) == 99: {fault}")
    compute()
    kept = [row for row in tables()["runs.csv"].splitlines() if not re.match(rb"drawn n=5,.*,mine,", row)]
    Path("results/cache/sweeps/drawn/mine.zip").unlink()
    edit("solvers/mine.py", "== 99", "== 5")
    (line,) = compute().faults()
    assert re.match(f"failed: mine on instance 'drawn n=5'.*{message}", line)
    assert tables()["runs.csv"].splitlines() == kept


def test_a_family_that_is_killed_once_runs_again():
    edit(
        "problems/own.py",
        "pass",
        "if not os.path.exists('x'): open('x', 'w').close(); os.kill(os.getpid(), 9)",
    )
    study = compute()
    assert Path("x").exists() and not study.faults() and "own" in set(study.runs.instance)


def test_a_bad_data_file_costs_only_its_instance():
    write("bad.csv", "a,b,c\n1,2,3\n4,oops,6\n7,8,9\n")
    configure(instances={"read": {"family": "lasso", "vary": {"data": ["bad.csv", "data.csv"]}}})
    study = compute()
    assert set(study.runs["instance"]) == {"read data=data.csv"}
    (line,) = study.faults()
    assert re.match(r"failed: instance 'read data=bad.csv': no data: .*bad.csv, row 3", line)


def test_an_entry_that_failed_whole_has_no_figures(tmp_path):
    edit("problems/own.py", "pass", "1 / 0")
    compute()
    assert render(gathering.study_of(list(map(Path, planned().computed("own")))), tmp_path) == []


@pytest.mark.parametrize("missing", ["cache/sweeps/own/drs.zip", "tables/runs.csv"])
def test_a_write_that_finds_no_room_leaves_nothing_behind(missing):
    def cramped():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
        with pytest.raises(OSError, match=r"could not be written|too large"):
            compute()

    compute()
    before = tables()
    Path("results", missing).unlink()
    apart(cramped)
    assert not Path("results", missing).exists() and not list(Path("results").rglob("*.partial"))
    compute()
    assert tables() == before


def test_the_provenance_is_that_of_when_each_result_was_computed(monkeypatch):
    (first,) = compute().provenance["environments"]
    later = provenance.environment() | {"cpu": "another"}
    monkeypatch.setattr(provenance, "environment", lambda: later)
    configure(methods=["drs", "fbs", "mine"])
    found = compute().provenance
    assert {one["cpu"]: one["jobs"] for one in found["environments"]} == {first["cpu"]: 8, "another": 2}
    assert found["seeds"] == dict.fromkeys(INSTANCES, 0)


def test_no_path_of_this_machine_reaches_the_results(tmp_path):
    good = shutil.copy("data.csv", tmp_path / "good.csv")
    bad = tmp_path / "bad.csv"
    bad.write_text("a,b\n1,\n")
    instances = {"far": {"family": "lasso", "vary": {"data": [str(good), str(bad)]}}}
    configure(instances=instances, output=str(Path.cwd() / "results"))
    compute()
    text = b"".join([*tables().values(), Path("results/provenance.json").read_bytes()]).decode()
    assert "far data=good.csv" in text
    assert "bad.csv, row 2" in text
    assert str(tmp_path) not in text
    assert str(ROOT) not in text
