"""The workflow called from elsewhere, among a user's own rules, and in a folder that release 0.1.0 made."""

import re
import shutil
from pathlib import Path

import pytest
import yaml
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, DAGSettings, ExecutionSettings, ResourceSettings

from splitbench.storage.study import load_study
from tests.conftest import ROOT
from tests.pipeline.conftest import CONFIG, apart, configure, edit, jobs, made, run, tables, write

RELEASED = Path(__file__).parent / "released"  # as `splitbench init` wrote them
SMALLEST = {"methods": ["mine"], "instances": {"one": {"family": "own"}}}
ITS_JOBS = {"instances/one", "references/one", "sweeps/one/mine"}


def test_a_config_in_another_folder_is_not_taken_for_one_of_its_name_here(fresh):
    configure("../other/x.yaml", **SMALLEST)
    configure("x.yaml")
    assert made(run("-n", "--configfile", "../other/x.yaml")) == ITS_JOBS


def test_a_snakefile_in_another_folder_prefers_the_working_folders_config(fresh, monkeypatch):
    configure("../here/study.yaml", **SMALLEST)
    monkeypatch.chdir("../here")
    assert "sweeps/read/mine" in made(run("-n", "-s", "../study/Snakefile"))
    configure(**SMALLEST)
    printed = run("-n", "-s", "../study/Snakefile")
    assert made(printed) == ITS_JOBS and "Using config/study.yaml of the working folder" in printed


def test_another_working_directory_keeps_the_methods_and_the_data(original, fresh):
    run("paper", "--directory", "out")
    assert tables("out/results") == tables(original / "results")
    assert "mine2026" in Path("out/results/paper/references.bib").read_text()


def test_a_configfile_directive_works_above_the_include_and_is_refused_below(fresh):
    configure("mine.yaml", **SMALLEST)
    snakefile = Path("Snakefile").read_text()
    write("Snakefile", f'configfile: "mine.yaml"\n{snakefile}')
    assert made(run("-n")) == ITS_JOBS
    assert "sweeps/one/gd" in made(run("-n", "--config", "methods=[gd]"))
    write("Snakefile", f'{snakefile}\nconfigfile: "mine.yaml"\n')
    assert "Put configfile: above include:" in run("-n", code=1)


def test_a_config_file_is_read_by_our_rules_whoever_names_it(fresh):
    write("x.yaml", "methods: [mine]\ntolerance: 1e-4\ninstances:\n  no: {family: own}\n")
    assert "instances/no" in made(run("-n", "--configfile", "x.yaml", "--config", "steps=4"))
    edit("x.yaml", "[mine]", "[fsb]")
    printed = run("--configfile", "x.yaml", code=2)
    assert "error: x.yaml, line 1: unknown method 'fsb'. Did you mean 'fbs'?" in printed
    assert "Traceback" not in printed and not Path("results").exists()


@pytest.mark.parametrize("hooks", [True, False])
def test_a_users_onstart_hook_runs_unless_hooks_are_off(finished, hooks):
    write("Snakefile", 'onstart:\n    shell("touch started")\n\n' + Path("Snakefile").read_text())
    assert jobs(run("-f", "tables", *["--no-hooks"] * (not hooks))) == {"tables": 1}
    assert Path("started").exists() == hooks


def test_the_workflow_runs_as_a_module_with_a_prefix(fresh, monkeypatch):
    write("../main/own.yaml", "sample: a\n")
    write(
        "../main/Snakefile",
        'configfile: "own.yaml"\n\nmodule bench:\n    snakefile: "../study/Snakefile"\n'
        f'    config: {CONFIG | SMALLEST}\n    prefix: "bench"\n\nuse rule * from bench as bench_*\n',
    )
    monkeypatch.chdir("../main")
    assert "0 violated, 0 failed" in run("--force-use-threads")
    assert set(load_study("bench/results").runs.method) == {"mine"}
    assert Path("bench/results/figures/rates-one.pdf").exists()


def test_two_runs_through_the_api_in_one_process_each_use_their_config(fresh):
    def twice():
        for steps in ([0.01], [0.01, 0.02]):
            with SnakemakeApi() as api:
                settings = ConfigSettings(config=SMALLEST | {"steps": steps})
                workflow = api.workflow(ResourceSettings(cores=1), settings, snakefile=Path("Snakefile"))
                dag = workflow.dag(DAGSettings(targets={"tables"}))
                dag.execute_workflow(execution_settings=ExecutionSettings(use_threads=True))
            assert list(load_study().runs.step) == steps

    apart(twice)


def test_the_documented_cluster_command_keeps_the_limits(fresh):
    page = (ROOT / "docs/cluster.md").read_text()
    option = re.search(r"--set-resources \S+$", page, re.M)[0].split()
    printed = run("-n", "--profile", "profiles/slurm", *option)
    found = re.findall(r"rule (\w+):\n(?: .*\n)*? +resources: (.*)", printed)
    limits = {rule: dict(re.findall(r"(mem_mb|runtime)=(\d+)", resources)) for rule, resources in found}
    assert limits["sweep"] == {"mem_mb": "4000", "runtime": "120"}
    assert limits["reference"] == {"mem_mb": "2000", "runtime": "60"}
    profile = yaml.safe_load(Path("profiles/slurm/config.yaml").read_text())
    assert "group-components" not in profile  # jobs side by side in a group would add their memory


def test_the_workflow_reads_none_of_snakemakes_internals():
    files = [ROOT / "Snakefile", *ROOT.glob("workflow/**/*.smk"), *ROOT.glob("src/splitbench/**/*.py")]
    text = "".join(path.read_text("utf-8") for path in files)
    assert set(re.findall(r"\bworkflow\.(\w+)", text)) == {"basedir", "current_basedir", "cores"}
    assert not re.search(r"^\s*(from|import) snakemake", text, re.M)


def test_a_folder_that_the_first_release_made_and_ran_runs_again(finished):
    """Its results hold the same public files, and a cache and logs of another layout."""
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    for folder in ("results/cache", "results/logs", ".snakemake"):
        shutil.rmtree(folder)
    for name in ("plan.json", "lock", "jobs/gate/all.8fcc2bc0c3aba0ae.json", "items/00/00.npz"):
        write(f"results/cache/{name}", "")
    for name in ("figures/rates.0.log", "sweep/mine.s.0.log", "tables.log"):
        write(f"results/logs/{name}", "")
    configure(instances_per_job=128, instances={"own": {"family": "own"}}, methods=["mine"])
    kept = [row for row in tables()["runs.csv"].splitlines() if re.match(rb"instance,|own,.*,mine,", row)]
    assert jobs(run("-n", "--profile", "profiles/slurm"))["sweep"] == 1
    assert jobs(run("results/cache/instances/own.zip")) == {"instance": 1}  # in a Snakemake of its own
    printed = run("--force-use-threads")
    assert "0 violated, 0 failed" in printed and "force-use-threads: true" in printed
    assert tables()["runs.csv"].splitlines() == kept
    assert Path("results/report/index.html").stat().st_mtime > Path("results/tables/runs.csv").stat().st_mtime
    assert "Nothing to be done" in run()
