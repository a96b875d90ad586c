"""Configs of earlier releases may name their anchors freely."""

import pytest

from splitbench import InputError
from splitbench.pipeline.config.document import parse


@pytest.mark.parametrize("name", ["mu_0.1", "λ", "a/b"])
def test_an_anchor_may_have_any_name_and_text_that_looks_like_it_stays(name):
    text = f"é: &{name} {{steps: 3}}\nb: [*{name}, '*{name}']\nc: x &{name}\n"
    assert parse("config", text).value == {
        "é": {"steps": 3},
        "b": [{"steps": 3}, f"*{name}"],
        "c": f"x &{name}",
    }


def test_a_star_that_is_no_alias_is_refused_with_its_line():
    with pytest.raises(InputError, match="config, line 2: not valid YAML"):
        parse("config", "a: 1\ndata: *.csv\n")
