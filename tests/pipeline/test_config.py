"""A config is checked and expanded into instances, and a fault in it is named with its line."""

import json
import re
from pathlib import Path

import pytest

from splitbench.errors import InputError
from splitbench.pipeline.config import parse_value
from splitbench.pipeline.config.loading import load_config
from splitbench.pipeline.config.study import DEFAULT_SWEEP
from tests.conftest import ROOT

ONE = "instances:\n  a:\n    family: lasso\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, **replaced):
        Path("c.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(Path("c.yaml"), replaced)

    return load


def test_an_entry_expands_over_its_values_and_seeds(load):
    specs = load(ONE + "    vary: {condition: [10, 1e2], penalty: [huber]}\n    seeds: [0, 7]").instances
    assert [(spec.name, spec.seed) for spec in specs] == [
        ("a condition=10 penalty=huber seed=0", 0),
        ("a condition=10 penalty=huber seed=7", 7),
        ("a condition=100 penalty=huber seed=0", 0),
        ("a condition=100 penalty=huber seed=7", 7),
    ]
    assert specs[2].parameters == {"condition": 100, "penalty": "huber"}
    assert {spec.group for spec in specs} == {"a"}


@pytest.mark.parametrize(
    ("head", "steps"),
    [("", 25), ("format: 1\n", 25), ("format: 2\n", "search"), ("format: 1\nsteps: search\n", "search")],
)
def test_only_format_2_searches_by_default(load, head, steps):
    config = load(head + ONE)
    assert config.instances[0].settings["steps"] == steps
    assert load(json.dumps(config.resolved)).instances == config.instances


@pytest.mark.parametrize(
    ("typed", "title"), [("5\xa0kHz", "5 kHz"), (">\n      a\n      b\n", "a b"), ("", None)]
)
def test_a_pasted_title_is_put_on_one_line_with_plain_spaces(load, typed, title):
    assert load(f"{ONE}    title: {typed}").resolved["instances"]["a"].get("title") == title


def test_an_entry_overrides_the_settings_of_the_study(load):
    text = "steps: 7\nmethods: [DRS, ista, fbs]\ntolerance: 1e-4\nmax_iterations: 1e3\n" + ONE
    a, b = load(text + "  b: {family: lasso, overrides: {steps: [2, 0.5], methods: gd}}").instances
    assert a.methods == ["drs", "fbs"]
    assert a.settings == DEFAULT_SWEEP | {"steps": 7, "tolerance": 1e-4, "max_iterations": 1000}
    assert (b.methods, b.settings) == (["gd"], a.settings | {"steps": [0.5, 2.0]})


def test_except_leaves_out_the_named_methods(load):
    (every,) = load(ONE).instances
    (fewer,) = load("methods: {except: [ista, halpern]}\n" + ONE).instances
    assert set(every.methods) - set(fewer.methods) == {"fbs", "halpern"}
    for text, words in [
        ("except: all", "leaves out every"),
        ("exept: gd", "mean 'except'"),
        ("except: fsb", "fsb"),
    ]:
        with pytest.raises(InputError, match=f"line 1: .*{words}"):
            load(f"methods: {{{text}}}\n" + ONE)


def test_the_command_line_replaces_a_setting(load):
    config = load("steps: 7\n" + ONE, steps=["1e-1", "2"], output="elsewhere")
    assert (config.instances[0].settings["steps"], config.output) == ([0.1, 2.0], "elsewhere")
    with pytest.raises(InputError, match=r"--config: unknown key 'step'. Did you mean 'steps'"):
        load(ONE, step=3)


def test_the_resolved_config_gives_the_same_instances(load):
    first = load(
        "steps: [0.1]\n" + ONE + "    vary: {n: [5, 6]}\n    seeds: 2\n    overrides: {methods: [fbs]}"
    )
    assert load(json.dumps(first.resolved)).instances == first.instances


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_is_read_as_windows_saves_it(load, encoding):
    text = ONE.replace("  a:", "  prés:").replace("\n", "\r\n")
    assert load(text.encode(encoding)).instances[0].name == "prés"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-4", 1e-4),
        ("1E5", 1e5),
        ("010", 10),
        ("no", "no"),
        ("1:30", "1:30"),
        ("'1'", "1"),
        ("[1, a]", [1, "a"]),
    ],
)
def test_scalars_do_not_follow_the_surprising_rules_of_yaml_1_1(text, value):
    assert parse_value(text) == value


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (ONE + "tolerence: 1e-3", 4, "unknown key 'tolerence'. Did you mean 'tolerance'?"),
        ("steps: 3\nsteps: 4\n" + ONE, 2, "'steps' is repeated; it is first on line 1"),
        (ONE + "  a: {family: lasso}", 4, "'a' is repeated"),
        (ONE + "methods:\n  - fbs\n  - fistaa", 6, "unknown method 'fistaa'. Did you mean 'fista'?"),
        (ONE + "methods: []", 4, "a list of names"),
        (ONE.replace("lasso", "laso"), 3, "Did you mean 'lasso'?"),
        (ONE.replace("family", "famly"), 3, "Did you mean 'family'?"),
        (ONE + "    parameters:\n      m: 9\n      lamb: 1", 6, "Did you mean 'lam'?"),
        (ONE + "    parameters:\n      m: 9\n      lam: -1", 6, "lam is -1"),
        (ONE + "    parameters: {lam: [1, 2]}", 4, "move it under vary"),
        (ONE + "    vary:\n      n:\n        - 5\n        - many", 7, "n is 'many'"),
        (ONE + "    vary: {n: 5}", 4, "must be a list"),
        (ONE + "    vary: {condition: [10, 1e1]}", 4, "has 10 twice"),
        (ONE + "    parameters: {n: 5}\n    vary: {n: [6]}", 5, "both parameters and vary"),
        (ONE + "    lam: 1", 4, "belongs under parameters"),
        (ONE + "    steps: 3", 4, "belongs under overrides"),
        (ONE + "    overrides: {output: x}", 4, "unknown key 'output'"),
        (ONE + "    seeds: 0", 4, "seeds is 0"),
        (ONE + "    seeds: [1, -1]", 4, "whole numbers"),
        (ONE + "    seeds: 2\n  a seed=1: {family: lasso}", 5, "two instances would be named"),
        (ONE + "steps: 0.5", 4, "a list such as [0.5]"),
        (ONE + "steps: [1, -1]", 4, "step"),
        (ONE + "steps: 1000000000", 4, "from 1 to"),
        (ONE + "steps:", 4, "steps"),
        (ONE + "tolerance: 1,5", 4, "a number is needed"),
        (ONE + "tolerance: .nan", 4, "tolerance"),
        (ONE + "tolerance: [0.1]", 4, "tolerance"),
        (ONE + "max_iterations: true", 4, "a whole number is needed"),
        (ONE + "relaxations: [7]", 4, "relaxation"),
        (ONE + "    title: [a]", 4, "title must be text"),
        (ONE + '    title: "a\\u200bb"', 4, "invisible character U+200B"),
        (ONE + "steps: auto", 4, "give search, a count"),
        (ONE + "format: 3", 4, "upgrade splitbench"),
        (ONE + "output: .", 4, "holds the study itself"),
        (ONE + "output: c.yaml/results", 4, "is a file"),
        (ONE + "\tseeds: 2", 4, "a tab"),
        (ONE + '    parameters: {data: "C:\\data.csv"}', 4, "in single quotes"),
        ("```yaml\n" + ONE + "```", 1, "nothing may begin with `"),
        ("format: '2'\n" + ONE, 1, "without quotes"),
        (ONE + "---\nsteps: 3", 4, "a second document"),
        (ONE + "format: 3\nnovelty: 1", 4, "upgrade splitbench"),
        (ONE + "    parameters:\n      data: x.csv\n      encoding: nonsense", 6, "unknown encoding"),
        (ONE + "    parameters: !!python/object:os.PathLike {}", 4, "not supported"),
        ("instances:\n  - family: lasso", 1, "instances is a list"),
        ("instances:", 1, "no instances"),
        (ONE + "    seeds: 9000\n    vary: {n: [5, 6]}", 2, "18,000 instances"),
        (ONE + "    seeds: 9000\nsteps: 9000", 2, "runs, and the limit"),
    ],
)
def test_a_fault_is_named_with_its_line(load, text, line, cause):
    with pytest.raises(InputError, match=rf"^c\.yaml, line {line}: .*{re.escape(cause)}"):
        load(text)


def test_an_alias_means_the_latest_anchor_of_its_name(load):
    config = load("steps: &n 3\nmax_iterations: &n 7\n" + ONE + "    seeds: *n")
    assert len(config.instances) == 7


def test_json_may_be_indented_with_tabs(load):
    text = json.dumps({"instances": {"a": {"family": "lasso"}}}, indent="\t")
    assert load(text).instances == load(ONE).instances


def test_aliases_that_multiply_are_refused(load):
    levels = "".join(f"k{i + 1}: &k{i + 1} [{', '.join([f'*k{i}'] * 9)}]\n" for i in range(12))
    with pytest.raises(InputError, match="aliases"):
        load("k0: &k0 [1]\n" + levels)


def test_a_missing_data_file_gets_a_suggestion(load):
    Path("Prices.CSV").write_text("1,2\n")
    with pytest.raises(InputError, match=r"line 4: .*'prices.csv' does not exist. Did you mean 'Prices.CSV'"):
        load(ONE + "    parameters: {data: prices.csv}")
    with pytest.raises(InputError, match=r"line 4: .*cannot be read"):
        load(ONE + "    parameters: {data: .}")


def test_a_broken_solver_is_named_only_if_it_is_used(load):
    Path("solvers").mkdir()
    Path("solvers/mine.py").write_text("x = 1\ndef (:\n")
    with pytest.raises(InputError, match=r"solvers/mine.py, line 2: SyntaxError"):
        load(ONE)
    assert load("methods: [fbs]\n" + ONE).instances[0].methods == ["fbs"]


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name)
def test_the_shipped_configs_are_valid(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert load_config(path).instances


def test_the_documented_example_is_valid(load):
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/config.md").read_text(), re.S)[1]
    Path("data").mkdir()
    Path("data/prices.csv").touch()
    assert "lasso condition=1000 seed=2" in [spec.name for spec in load(example).instances]
