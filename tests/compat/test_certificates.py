"""Certificates of format 1, which an earlier release wrote, are still verified against today's methods.

The files in certificates/ are the unchanged output of `certify(...).save(folder)`, with these arguments:

fbs.json    "fbs", 1, 0, 0.125, step=1, iterations=1
tseng.json  "tseng", 1, 0, 0.125, step=0.5, setting="lipschitz"
"""

import json
from pathlib import Path

import pytest

from splitbench.cli import main

FOLDER = Path(__file__).parent / "certificates"


@pytest.mark.parametrize(
    ("method", "kinds"),
    [("fbs", {"contraction", "rate", "length", "gap"}), ("tseng", {"contraction", "rate"})],
)
def test_a_released_certificate_is_verified_and_agrees_with_the_method(method, kinds, capsys):
    file = FOLDER / f"{method}.json"
    certificate = json.loads(file.read_text())
    assert certificate["format"] == 1
    assert {lemma["kind"] for lemma in certificate["lemmas"]} == kinds

    assert main(["recheck", str(file)]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert f"its recursions are those of solvers/{method}.py" in printed
