"""A user's own files in solvers/ and problems/, sound or broken, and the templates of `splitbench init`."""

import sys
from pathlib import Path

import pytest

from splitbench import load_study
from tests.cli.helpers import CONSTANTS, contents, write

METHOD = """\
from splitbench import Method

class Mine(Method):
    needs = ("f.gradient", "g.prox")

    def step(self, x):
        return {}
"""
FAMILY = """\
from splitbench import Family

class Mine(Family):
    def generate(self, rng):
        return {}

    def splittings(self, data):
        pass
"""
FORWARD_BACKWARD = "self.g.prox(x - self.tau * self.f.gradient(x), self.tau)"


@pytest.mark.parametrize(
    ("name", "text", "phrase"),
    [
        ("solvers/mine.py", "class Mine(:\n", "solvers/mine.py, line 1"),
        ("solvers/mine.py", "import absent_package\n", "absent_package"),
        ("solvers/mine.py", "raise SystemExit(0)\n", "SystemExit"),
        ("solvers/mine.py", "x = 1\n", "0 subclasses"),
        ("solvers/mine.py", METHOD.format("x").replace("step", "stpe"), "step()"),
        ("solvers/mine.py", METHOD.format("x + undefined"), "line 7"),
        ("solvers/mine.py", METHOD.format("None"), "step() must return"),
        ("problems/mine.py", FAMILY, "not iterable"),
        ("solvers/fbs.py", METHOD.format("x"), "built-in"),
        ("problems/mine.py", "from splitbench import Family\nclass F(Family): ...\n", "generate()"),
    ],
)
def test_the_error_of_a_broken_file_names_that_file(cli, name, text, phrase):
    write(name, text)
    command = "solve mine" if name.startswith("problems") else "solve lasso --method mine"
    cli(command).assert_refused(name, phrase)


def test_a_broken_file_does_not_hide_the_others(cli):
    write("solvers/mine.py", "class Mine(:\n")

    listed = cli("list")
    assert listed.code == 2
    assert "drs" in listed.out
    assert "solvers/mine.py" in listed.err

    solved = cli("solve lasso")
    assert solved.code == 0
    assert "solvers/mine.py" in solved.err


def test_a_method_that_raises_does_not_stop_the_others(cli):
    write("solvers/mine.py", METHOD.format("x + undefined"))
    done = cli("sweep lasso --methods mine,fbs --steps 1 --out o")
    assert done.code == 1
    assert "solvers/mine.py, line 7" in done.err
    assert list(load_study("o").runs.method) == ["fbs"]


def test_printing_in_a_method_does_not_spoil_the_json(cli):
    write("solvers/mine.py", METHOD.format(f"print('hello') or {FORWARD_BACKWARD}"))
    assert cli("solve lasso --method mine --step 1 --json").json["status"] == "converged"


def test_a_method_with_a_wrong_fixed_point_is_not_converged(cli):
    write("solvers/mine.py", METHOD.format("self.g.prox(x - self.tau * self.f.gradient(x), 2 * self.tau)"))
    done = cli("solve lasso --method mine --step 1 --json")
    assert done.code == 1
    assert done.json["status"] == "max_iterations"


def test_the_templates_of_init_work(cli, monkeypatch):
    assert cli("init", "my study").code == 0
    monkeypatch.chdir("my study")
    Path("solvers/_my_method.py").rename("solvers/my_method.py")
    Path("problems/_my_family.py").rename("problems/my_family.py")
    assert cli("sweep my_family --methods my_method --steps 0.5,1 --out o").code == 0
    assert set(load_study("o").runs.verdict) == {"attained"}
    advice = cli(f"rates {CONSTANTS} --json").json["my_method"]
    assert (advice["step"], advice["bound"]) == pytest.approx((2 / 1.01, 1 / 1.01))


def test_init_writes_nothing_if_it_would_overwrite_a_file(cli):
    write("a/config/study.yaml", "mine")
    cli("init a").assert_refused("study.yaml", "never overwrites")
    assert contents("a") == {Path("a/config/study.yaml"): b"mine"}
    cli("init a/config/study.yaml").assert_refused("not a folder")


def test_init_keeps_an_existing_readme(cli):
    write("a/README.md", "mine")
    assert cli("init a").code == 0
    assert Path("a/README.md").read_text() == "mine"
    assert Path("a/Snakefile").exists()


def test_a_method_imports_a_module_of_the_studys_folder_which_shadows_nothing(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])
    write("shared_constants.py", "SHARE = 0.5\n")
    write("colorsys.py", "raise ImportError('the standard library comes first')\n")
    method = """
import colorsys
from shared_constants import SHARE
from splitbench import Method

class Damped(Method):
    needs = ("f.gradient", "g.prox")

    def step(self, x):
        return x + SHARE * (self.g.prox(x - self.tau * self.f.gradient(x), self.tau) - x)
"""
    write("solvers/damped.py", method)
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    done = cli("solve lasso --method damped --step 1")
    assert done.code == 0, done.err
