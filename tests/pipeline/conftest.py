"""A small study in a folder of its own, and ways to run Snakemake on it."""

import fcntl
import json
import logging
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import snakemake.cli

from tests.conftest import ROOT

METHOD = """
import os, signal
from splitbench import Method

class Mine(Method):
    needs = ("f.gradient", "g.prox")
    source = "@misc{mine2026, title={Mine}}"
    compiled = False

    def step(self, x):
        pass
        return self.g.prox(x - self.tau * self.f.gradient(x), self.tau)

    def max_step(self):
        return 2 * self.alpha
"""
FAMILY = """
import os, signal
from splitbench import Family, Splitting
from splitbench.functions import LeastSquares, Zero

class Own(Family):
    def generate(self, rng):
        pass
        return {"A": rng.normal(size=(6, 3)), "b": rng.normal(size=6)}

    def splittings(self, data):
        return [Splitting("only", LeastSquares(data["A"], data["b"]), Zero(), start=[0, 0, 0])]
"""
INSTANCES = {"read": {"family": "lasso", "parameters": {"data": "data.csv"}}, "own": {"family": "own"}}
CONFIG = {
    "methods": ["drs", "mine"],
    "steps": 2,
    "max_iterations": 200,
    "compare": False,
    "instances": INSTANCES,
}


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def configure(path="config/study.yaml", **changes):
    write(path, json.dumps(CONFIG | changes, indent=1))


def lay_out():
    """Write a study into the current folder, with a method, a family and a data file of its own."""
    shutil.copytree(ROOT / "profiles", "profiles")
    shutil.copy(ROOT / "Snakefile", ".")
    write("solvers/mine.py", METHOD)
    write("problems/own.py", FAMILY)
    np.savetxt("data.csv", np.random.default_rng(0).normal(size=(9, 4)), "%.3f", ",")
    configure()


def start(function, output):
    """Start the function in a fork of this process, which spares the seconds of importing Snakemake."""

    def call():
        os.setsid()
        for descriptor in (1, 2):
            os.dup2(output.fileno(), descriptor)
        sys.stdout = sys.stderr = open(2, "w", buffering=1)  # noqa: SIM115
        logging.getLogger().handlers.clear()  # pytest's handlers would swallow what Python prints by default.
        function()

    process = multiprocessing.get_context("fork").Process(target=call)
    process.start()
    return process


def apart(function, code=0):
    """Call the function in another process, check its exit code, and return what it prints."""
    with tempfile.TemporaryFile("w+") as output:
        process = start(function, output)
        process.join()
        output.seek(0)
        printed = output.read()
    assert process.exitcode == code, printed[-6000:]
    return printed


def command(*arguments, cores=1):
    return lambda: snakemake.cli.main([*map(str, arguments), "--cores", str(cores)])


def run(*arguments, code=0, cores=1):
    """Run Snakemake, and return what it prints. If it left the jobs to its log, that follows."""
    printed = apart(command(*arguments, cores=cores), code)
    if "Each is described in .snakemake/log/" in printed:
        folder = arguments[arguments.index("--directory") + 1] if "--directory" in arguments else "."
        printed += max(Path(folder, ".snakemake/log").iterdir()).read_text()
    return printed


def jobs(printed):
    """Count the jobs of each rule that ran, or would run."""
    return Counter(re.findall(r"^ *(?:local)?(?:rule|checkpoint) (\w+):$", printed, re.M))


def made(printed):
    """Return the results in the cache that were computed, or would be."""
    return set(re.findall(r"output: \S*cache/((?:instances|references|sweeps)/\S+)\.zip", printed))


def tables(results="results"):
    """Return the bytes of each table that holds no times, since those differ from run to run."""
    found = {path.name: path.read_bytes() for path in Path(results, "tables").iterdir()}
    assert found.pop("timings.csv") and found.pop("comparison.csv")
    return found


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    lay_out()


@pytest.fixture(scope="session")
def original(tmp_path_factory, worker_id):
    """Return the folder of a finished study. The first of pytest's workers to need it makes it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "original"
    with folder.with_suffix(".lock").open("w") as lock, pytest.MonkeyPatch.context() as patch:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            scratch = tmp_path_factory.mktemp("original")
            patch.chdir(scratch)
            lay_out()
            Path("printed.txt").write_text(apart(command()))
            scratch.rename(folder)
    return folder


@pytest.fixture
def finished(original, tmp_path, monkeypatch):
    """Work in a copy of the finished study."""
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "study"))
