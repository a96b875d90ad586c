"""Whatever the text, a config gives a study or an InputError."""

from contextlib import suppress
from pathlib import Path

from hypothesis import example, given
from hypothesis import strategies as st

from splitbench.errors import InputError
from splitbench.pipeline.config.document import parse_value
from splitbench.pipeline.config.loading import load_config
from tests.fuzzing import NUMBERS, damaged, fuzz

CONFIG = """\
format: 1
output: out
methods: [ fbs , drs ]
steps: 5
max_iterations: 1e3
tolerance: 1e-9
relaxations: [ 0.5 ]
instances:
  one: &first
    family: lasso
    parameters: { m: 20 , ridge: 0.1 }
    vary: { lam: [ 1 , 2 ] }
    seeds: 2
  two:
    <<: *first
    overrides: { steps: [ 0.5 , 1 ] , methods: all }
  three:
    family: tv
    parameters:
      data: signal.csv
      separator: comma
      encoding: utf-8
      column: 1
"""
VALUES = ["[]", "{}", "[[1]]", "{a: 1}", "null", "true", ".inf", ".nan", "~x/y", '"\\0"', '"\\ud800"', "''"]
VALUES += ["9" * 400, "x" * 300, "*first", "&first", "!!binary", "!!set", "2001-13-45", "/", '"\\U99999999"']
WORDS = [*VALUES, "<<:", "? ", "- ", "---", "%YAML 1.1\n---\n", "%TAG", "|", ">", "!", "!<", "&", "data:"]
PLACES = [i for i, word in enumerate(CONFIG.split(" ")) if word.strip() and not word.endswith(":")]


@st.composite
def with_other_values(draw):
    """Replace one value of the config. The result is mostly valid YAML, so it reaches the checks."""
    words = CONFIG.split(" ")
    at = draw(st.sampled_from(PLACES))
    _, end, rest = words[at].partition("\n")
    words[at] = draw(st.sampled_from(VALUES + NUMBERS)) + end + rest
    return " ".join(words)


def load(text):
    Path("signal.csv").write_text("1\n2\n")
    Path("study.yaml").write_bytes(text.encode())
    return load_config(Path("study.yaml"))


def test_the_undamaged_config_loads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(load(CONFIG).instances) == 9


@fuzz
@given(damaged([CONFIG], WORDS) | with_other_values())
@example(CONFIG.replace("out\n", "x" * 300 + "\n"))
@example(CONFIG.replace("signal.csv", '"C:\\U99999999"'))
@example(CONFIG.replace("two:", "two: &first"))
def test_a_damaged_config_gives_a_study_or_an_error_that_names_the_file(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    try:
        config = load(text)
    except InputError as error:
        assert "study.yaml" in str(error)
    else:
        assert config.instances


@fuzz
@given(damaged(["[1, 2.5]", "{a: [b]}", "'text'", "1_000e3"], WORDS))
def test_a_damaged_value_from_the_command_line_is_parsed_or_refused(text):
    with suppress(InputError):
        assert isinstance(parse_value(text), int | float | str | list | dict | None)
