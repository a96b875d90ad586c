"""`splitbench rates`, against the closed forms and against a table that the package did not compute."""

import csv
import math

import pytest

from tests.cli.helpers import CONSTANTS


def test_the_methods_are_ranked_at_their_published_best_steps(cli):
    rates = cli(f"rates {CONSTANTS} --json").json
    steps_and_bounds = {
        "prs": (10, 0.9 / 1.1),
        "drs": (10, 1 / 1.1),
        "fbs": (2 / 1.01, 0.99 / 1.01),
        "fbs_swapped": (2, 1 / 1.02),
        "gd": (2 / 2.01, 1.99 / 2.01),
    }
    assert [name for name in rates if name in steps_and_bounds] == list(steps_and_bounds)
    for name, (step, bound) in steps_and_bounds.items():
        assert rates[name]["step"] == pytest.approx(step, rel=1e-12)
        assert rates[name]["bound"] == pytest.approx(bound, rel=1e-12)
    assert rates["drs"]["tight_step"] == pytest.approx(14.1, rel=1e-3)
    assert rates["drs"]["tight_best"] == pytest.approx(0.878, rel=1e-3)
    assert rates["fbs"]["iterations_per_digit"] == pytest.approx(math.log(10) / math.log(1.01 / 0.99))
    assert rates["fista"]["bound"] is None
    assert rates["fista"]["note"]


def test_the_cocoercive_setting_has_its_own_factors_and_ranking(cli):
    rates = cli(f"rates {CONSTANTS} --setting cocoercive --json").json
    assert rates["fbs"]["step"] == pytest.approx(1)
    assert rates["fbs"]["bound"] == pytest.approx(0.99**0.5)
    forward_backward_methods = [name for name in rates if name.startswith("fbs")]
    assert forward_backward_methods[:2] == ["fbs_swapped", "fbs"]


@pytest.mark.parametrize(
    ("constants", "with_factor"),
    [
        ("--alpha 1 --beta 1 --rho 0", set()),
        ("--alpha 1 --beta 0 --rho 0.1", {"fbs", "prs", "drs"}),
        ("--alpha 0 --beta 1 --rho 0.1", {"fbs_swapped", "drs"}),
        ("--alpha 1 --beta inf --rho 0.1 --step 1", {"gd", "fbs", "fbs_swapped", "prs", "drs"}),
        ("--alpha 1 --beta 1 --rho 0.1 --step 2", {"fbs_swapped", "prs", "drs"}),
        ("--alpha 1 --beta 0 --rho 1", {"fbs", "prs", "drs"}),
    ],
)
def test_a_factor_is_null_exactly_where_none_holds(cli, constants, with_factor):
    rates = cli(f"rates {constants} --json").json
    methods = ("gd", "fbs", "fbs_swapped", "prs", "drs")
    assert {name for name in methods if rates[name]["bound"] is not None} == with_factor
    assert {name for name in methods if rates[name]["tight"] is not None} == with_factor
    assert cli(f"rates {constants}").code == 0


def test_the_methods_that_never_state_a_factor_are_listed_last(cli):
    _, _, reasons = cli("rates --alpha 1 --beta 0 --rho 0.1").out.partition("not ranked")
    # A row whose methods do not fit on one line continues on an indented one.
    rows = [line for line in reasons.splitlines() if line[:1].isalpha()]
    assert len(rows) > 1
    assert rows[-1].startswith("states no contraction factor")


def test_the_factors_reproduce_an_independent_table(cli, rates_table):
    rows = list(csv.DictReader(rates_table.read_text().splitlines()))
    assert len(rows) > 20
    for row in rows:
        flags = " ".join(f"--{key} {row[key]}" for key in ("alpha", "beta", "rho", "step", "setting"))
        rates = cli(f"rates {flags} --json").json[row["method"]]
        assert rates["bound"] == pytest.approx(float(row["bound"]), abs=1e-9)
        assert rates["tight"] == pytest.approx(float(row["tight"]), abs=2e-5)
