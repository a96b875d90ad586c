"""A method's parameters, from each front end to the tables and figures: no two values are ever mixed."""

import json
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from matplotlib.figure import Figure

import splitbench
from splitbench import InputError, Method, Problem, registry
from splitbench.cli import main
from splitbench.figures.rates import parameters
from splitbench.figures.toolkit import style
from splitbench.figures.toolkit.study_view import StudyView
from splitbench.functions import Quadratic, Zero
from splitbench.pipeline.plan import Plan
from splitbench.summary.findings.runs import at_published_step

CURVATURES = np.array([0.1, 0.4, 1.0])
SOURCE = """
from splitbench import Method

class Inertial(Method):
    needs = ("f.gradient", "g.prox")
    parameters = {"inertia": (0.25, 0.0, 0.5), "repeats": (1, 2)}

    def start(self, x):
        return x, x

    def step(self, x, before):
        for _ in range(self.repeats):
            moved = x - self.tau * self.f.gradient(x) + self.inertia * (x - before)
            x, before = self.g.prox(moved, self.tau), x
        return x, before

    def max_step(self):
        return 2 * self.alpha * (self.inertia < 1)

    def best_step(self):
        return self.alpha / (1 + self.inertia)
"""
# The same source serves as a class here and as a user's file below.
_namespace = {}
exec(SOURCE, _namespace)
Inertial = _namespace["Inertial"]
PROBLEM = Problem(Quadratic(np.diag(CURVATURES), np.ones(3)), Zero())


def radius(tau, inertia, repeats):
    """Return the local rate of Inertial on PROBLEM, from the two roots of each mode."""
    roots = [np.roots([1, tau * c - 1 - inertia, inertia]) for c in CURVATURES]
    return np.abs(roots).max() ** repeats


@pytest.fixture(scope="module")
def study():
    return splitbench.run_study(PROBLEM, [Inertial, "fbs"], steps=[0.3, 0.8])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "solvers").mkdir()
    (tmp_path / "solvers/inertial.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)


def test_each_row_has_the_rate_of_its_own_values(study):
    runs = study.runs[study.runs.method == "Inertial"].set_index(["parameters", "step"])
    assert len(runs) == 12
    for inertia, repeats, tau in [(0, 1, 0.3), (0.25, 2, 0.3), (0.5, 1, 0.8), (0.5, 2, 0.8)]:
        local = runs.local[f"inertia={inertia} repeats={repeats}", tau]
        assert local == pytest.approx(radius(tau, inertia, repeats), rel=1e-7)
    assert set(study.runs.parameters[study.runs.method == "fbs"]) == {""}


def test_every_table_tells_the_values_apart(study):
    key = ["method", "parameters"]
    assert len(study.best_steps.drop_duplicates(key)) == len(study.best_steps) == 7
    assert not study.timings.duplicated([*key, "step"]).any()
    featured = [["Inertial", "inertia=0.25 repeats=1"], ["fbs", ""]]
    assert study.runs[study.runs.featured][key].to_numpy().tolist() == featured
    assert study.traces[key].drop_duplicates().to_numpy().tolist() == featured
    assert set(study.runs.parameters[at_published_step(study)]) == {
        f"inertia=0.25 repeats={n}" for n in (1, 2)
    }


def test_a_curve_is_of_one_value_and_a_map_of_one_parameter(study):
    ax = splitbench.plot_rates(study.runs[study.runs.method == "Inertial"], Figure().add_subplot())
    (line,) = (line for line in ax.lines if "local" in line.get_label())
    np.testing.assert_allclose(10 ** (-1 / line.get_ydata()), [radius(tau, 0.25, 1) for tau in (0.3, 0.8)])
    with style.paper_style(study):
        (drawing,) = parameters.draw(StudyView(study))
    shown = drawing.data.groupby("varied").parameters.agg(set)
    assert shown["inertia"] == {f"inertia={value} repeats=1" for value in (0, 0.25, 0.5)}
    assert shown["repeats"] == {f"inertia=0.25 repeats={value}" for value in (1, 2)}


def test_given_values_replace_the_declared_ones_and_one_without_a_range_is_skipped():
    given = {"inertia": 0.7, "Inertial.inertia": [1, 0.1], "repeats": 3.0, "relaxation": 0.4}
    study = splitbench.run_study(PROBLEM, [Inertial, "relaxed_prs"], steps=[0.3], parameters=given)
    assert study.runs.parameters.tolist() == ["inertia=0.1 repeats=3", ""]
    assert study.runs.featured.all()
    assert study.runs.relaxation[1] == 0.4
    assert study.skipped.reason.tolist() == ["has an empty step range with inertia=1 repeats=3"]


def test_a_value_that_a_subclass_sets_is_kept():
    class Calm(Inertial):
        inertia = 0.125

    runs = splitbench.sweep(PROBLEM, Calm, steps=[0.3])
    assert runs.parameters.tolist() == ["inertia=0.125 repeats=1", "inertia=0.125 repeats=2"]


def test_an_attribute_named_parameters_that_declares_nothing_is_left_alone():
    class Own(Method):
        needs = ("f.gradient",)
        parameters: ClassVar = {"shrink": 0.5}

        def step(self, x):
            return x - self.parameters["shrink"] * self.tau * self.f.gradient(x)

    runs = splitbench.sweep(PROBLEM, Own, steps=[1.0])
    assert (runs.parameters[0], runs.local[0]) == ("", pytest.approx(0.95))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"inerta": 0.1}, "Did you mean 'inertia'"),
        ({"fbs.inertia": 0.1}, "Choose from: Inertial.inertia"),
        ({"inertia": []}, "from 1 to 100"),
        ({"inertia": [0.1, float("nan")]}, "inertia is nan"),
        ({"inertia": "0.1"}, "a finite number"),
        ({"inertia": 10**400}, "a finite number"),
        ({"relaxation": 2}, r"\]0, 1\]"),
        ([0.1], "names and values"),
    ],
)
def test_bad_parameters_are_refused_with_the_cause(given, words):
    with pytest.raises(InputError, match=words):
        splitbench.sweep(PROBLEM, [Inertial, "fbs"], parameters=given)


def test_solve_takes_one_value(folder, capsys):
    def third_iterate(method, *flags):
        words = f"solve lasso --set n=5 --method {method} --step 0.1 --max-iterations 3 --json".split()
        main([*words, *flags])
        return json.loads(capsys.readouterr().out)["x"]

    assert third_iterate("inertial", "--param", "inertia=0") == pytest.approx(third_iterate("fbs"), rel=1e-12)
    assert third_iterate("inertial") != pytest.approx(third_iterate("fbs"))
    assert third_iterate("relaxed_prs", "--param", "relaxation=0.5") == pytest.approx(
        third_iterate("drs"), rel=1e-12
    )
    for flags in ("--param inertia=0", "--method inertial --param inertia=0,1", "--method fbs --param a=1"):
        assert main(f"solve lasso {flags}".split()) == 2


def test_the_config_gives_each_job_its_own_parameters_alone(folder):
    def plan(**settings):
        config = {"methods": ["fbs", "inertial"], "instances": {"a": {"family": "lasso"}}} | settings
        return Plan(config, [], registry.BUNDLE)

    plain = plan()
    given = plan(parameters={"inertia": [0.1, 0.2]})
    assert given.recipe("a", "fbs") == plain.recipe("a", "fbs")
    assert given.recipe("a", "inertial")["options"]["parameters"] == {"inertia": [0.1, 0.2]}
    entry = {"family": "lasso", "overrides": {"parameters": {"inertial.repeats": 2}}}
    assert plan(instances={"a": entry}).recipe("a", "inertial")["options"]["parameters"] == {"repeats": [2]}


def test_the_config_names_the_line_of_a_slip(folder):
    from splitbench.pipeline.config.loading import load_config

    Path("c.yaml").write_text("instances: {a: {family: lasso}}\nparameters:\n  repeats: 1\n  inerta: 0")
    with pytest.raises(InputError, match=r"line 4: unknown method parameter 'inerta'"):
        load_config(Path("c.yaml"))
