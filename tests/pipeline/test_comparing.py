"""The workflow times methods and baselines, and a baseline that fails costs nothing else."""

from pathlib import Path

from splitbench import load_study
from splitbench.verification.verify import publish, verify
from tests.pipeline.conftest import configure, edit, jobs, run, write

BASELINE = """
import os
import splitbench

class Outside(splitbench.Baseline):
    families = ("lasso",)
    printed_name = "R&D's"

    def solve(self, data, tolerance):
        os._exit(1)
"""


def test_a_study_without_sweeps_is_timed_reported_published_and_resumed(fresh):
    write("solvers/outside.py", BASELINE)
    instances = {"drawn": {"family": "lasso", "seeds": 2}, "own": {"family": "own"}}
    configure(methods="none", compare=["drs"], baselines=["outside", "scikit_learn"], instances=instances)
    assert "failed on some instance: outside" in run()

    rows = load_study().comparison.query("accuracy == 1e-3")
    statuses = dict(zip(rows.solver, rows.status, strict=True))
    assert statuses == dict.fromkeys(["drs", "scikit_learn", "splitbench.solve"], "reached") | {
        "outside": "failed"
    }
    assert "no reference" in load_study().skipped.reason[0]
    assert "by measured time" in Path("results/report/index.html").read_text()
    assert r"R\&D" in Path("results/paper/tables/standings.tex").read_text()
    publish("results", "kept")
    assert Path("kept/figures/time_profiles.pdf").exists()

    edit("solvers/outside.py", "os._exit(1)", "return 0 * data['A'][0]")
    assert jobs(run("tables"))["compare"] == 1
    assert verify("results", "kept", exact=True).moved[0].startswith("comparison")
    assert all("outside" in line for line in verify("results", "kept", exact=True).moved)
