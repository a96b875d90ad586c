"""Each finding, on studies whose rows are written out, so that the answer is known beforehand."""

import math
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from splitbench import Study, load_study, registry
from splitbench.experiment.sweeping import describe, sweep_method
from splitbench.experiment.tables import Tables
from splitbench.model.family import Instance
from splitbench.report import markdown, paper
from splitbench.summary.findings import findings
from splitbench.tuning.options import SweepOptions
from tests.invented import AWKWARD, best, run, study

ROOT = Path(__file__).resolve().parents[2]


def numbers(of):
    """Return the study's figures by the names of their macros."""
    return {name: text for finding in findings(of) for name, text in finding.numbers.items()}


def rows(of, name):
    """Return the cells of one of the study's tables."""
    (table,) = (table for finding in findings(of) for table in finding.tables if table.name == name)
    assert all(len(row) == len(table.header) == len(table.align) for row in table.rows)
    return [list(row) for row in table.rows]


def test_verdicts_are_counted_by_method():
    verdicts = ["attained"] * 3 + ["holds"] * 2 + ["no_guarantee"]
    made = study([run("mine"), *(run("gd", verdict=verdict) for verdict in verdicts)])
    assert rows(made, "verdicts") == [
        ["mine (claimed)", "1", "0", "1", "0", "0"],
        ["GD", "6", "3", "2", "0", "1"],
        ["all methods", "7", "3", "3", "0", "1"],
    ]
    assert not any(finding.alarm for finding in findings(made))


def test_violations_and_failures_come_first_and_no_method_is_crowded_out():
    note = "contraction violated at iteration 7; no tight factor: the method states none"
    broken = [run(name, 0.5, verdict="violated", note=note) for name in ["gd"] * 40 + ["mine"]]
    made = study(broken, failures=[{"instance": "two", "error": "MemoryError"}])
    first, second, third = findings(made)
    assert first.claim == "41 runs violated a guarantee: mine (1) and gd (40)."
    assert (second.title, second.alarm, third.alarm) == ("Failures", True, False)
    assert len(rows(made, "violations")) == 20
    assert rows(made, "violations")[-1] == ["one", "s", "mine", "0.5", note]


@pytest.mark.parametrize(
    ("worst_step", "tight", "holds"),
    [
        (0.8 + 9e-8, 0.8, True),
        (0.8 + 2e-7, 0.8, False),
        (0.7, 0.9 + 1e-9, False),
        (0.89, None, True),
        (0.91, None, False),
    ],
)
def test_the_order_of_the_rates_is_checked_whatever_the_verdict_says(worst_step, tight, holds):
    made = study(
        [run(bound=0.9, tight=tight, worst_step=worst_step), run(bound=0.9, tight=0.8), run(worst_step=3.0)]
    )
    assert (numbers(made)["OrderChecked"], numbers(made)["OrderHolds"]) == ("1", str(int(holds)))
    assert findings(made)[0].alarm != holds


def test_agreement_is_by_logarithms_and_every_other_run_is_accounted_for():
    made = study(
        [
            run("gd", local=0.9, measured=0.9**1.049),
            run("fbs", local=0.9, measured=0.9**0.951),
            run("prs", local=0.999, measured=0.9999, reasons="no_factor_at_rho_zero short_window"),
            run("prs", local=0.9, measured=0.9**1.051, reasons="no_factor_at_rho_zero unexplained"),
            run("gd", local=1.1, measured=0.9, in_range=False, reasons="unstable_fixed_point"),
            run("drs", measured=0.5, reasons="not_stationary"),
            run("drs", local=0.0, measured=0.5),
            run("drs", local=0.5, reasons="diverged"),
            run("relaxed_prs", local=0.5, measured=0.5),
        ]
    )
    expected = {"MeasuredRuns": "7", "LocalShare": "85.7%", "AgreeShare": "33.3%", "Unexplained": "2"}
    assert expected.items() <= numbers(made).items()
    assert "detected in 3 of the remaining 5" in findings(made)[1].claim
    assert rows(made, "causes") == [
        ["no local rate", "the method is not stationary", "1"],
        ["rates differ", "no cause was detected", "2"],
        ["rates differ", "the fixed point is unstable at this step", "1"],
        ["rates differ", "too short a window, in which faster modes still hold part of the error", "1"],
        ["no measured rate", "the run diverged", "1"],
    ]


def test_a_users_method_does_not_fill_the_macros_of_the_five():
    made = study([run("mine", local=0.5, measured=0.5)])
    assert findings(made)[1].claim.startswith("Of 1 run of mine with a measured rate, 100% have")
    assert "\\newcommand{\\sbAgreeShare}{n/a}" in paper.macros(findings(made))


def test_speedup_and_slack_are_ratios_of_logarithms():
    powers = [(1.0, 1.5, 2), (2.0, 1.005, 3), (3.0, 1.7, 40)]
    runs = [
        run("drs", step, bound=0.99, tight=0.99**slack, measured=0.99**gain) for step, slack, gain in powers
    ]
    runs += [run(instance="two", setting="cocoercive", bound=0.5, tight=0.5**9), run("fista", measured=0.1)]
    runs += [run("admm", bound=0.99, tight=0.5, measured=0.01)]
    found = numbers(study(runs, best_steps=[best()]))
    assert [found[f"Speedup{name}"] for name in ("Runs", "Median", "Max", "BestStep")] == [
        "3",
        "3.00",
        "40.0",
        "2.00",
    ]
    assert [found[f"Drs{name}"] for name in ("LooseShare", "SlackMax", "SlackBestStep")] == [
        "66.6%",
        "1.70",
        "1.50",
    ]
    assert found["DrsSlackTuned"] == "1.70"


def test_a_factor_is_tight_by_a_witness_and_loose_by_a_certificate():
    def proved(method, certified, witness, step=1.0, **cells):
        rates = {"certified": certified and 0.99**certified, "witness": 0.99**witness}
        return run(method, step, bound=0.99, tight=0.99**1.2, **rates, **cells)

    runs = [proved("fbs", 0.999, 1.004), proved("fbs", None, 1.0, 2.0), proved("prs", 1.0, 3.0)]
    runs += [proved("drs", 1.5, 1.6), proved("drs", 1.8, 1.8, 2.0, local=0.99**9), proved("drs", 1, 1, 3.0)]
    made = study([*runs, run("fista"), run("gd", bound=0.5)], best_steps=[best()])
    assert rows(made, "tightness") == [
        ["smooth", "FBS", "2", "2", "0", "0", "1.00", "1.00", "–", "1.00"],
        ["smooth", "PRS", "1", "0", "0", "0", "1.00", "3.00", "–", "1.00"],
        ["smooth", "DRS", "3", "1", "2", "0", "1.80", "1.80", "1.50", "1.50"],
    ]
    claims = " ".join(finding.claim for finding in findings(made))
    assert "asymptotically tight in every run of FBS; it is loose in 66.6% of the runs of DRS" in claims
    assert "(by up to 1.80 times); it is undecided for PRS." in claims
    assert rows(made, "certified")[-1] == ["DRS", "3", "66.6%", "1.07", "1", "0", "5.00"]
    assert (numbers(made)["CertifiedRuns"], numbers(made)["KnownShare"]) == ("5", "60.0%")


def test_the_cost_of_a_step_needs_another_to_compare_with():
    def reached(published, fastest):
        cost = published and published / fastest
        return {"published_iterations": published, "fastest_iterations": fastest, "cost": cost}

    sweeps = [
        best(relaxation=0.5, **reached(30, 10), tight_step=2.0, tight_iterations=20, at_edge=True),
        best(relaxation=0.75, **reached(20, 10), tight_step=1.0, tight_iterations=20, at_edge=False),
        best(relaxation=1.0, **reached(None, 10)),
        best("gd", **reached(10, 10)),
        best("mine", **reached(90, 10)),
    ]
    runs = [run(step=step, relaxation=gamma) for gamma in (0.5, 0.75, 1.0) for step in (1.0, 2.0)]
    runs += [run("mine", 1.0), run("mine", 2.0)]
    made = study([*runs, run("gd"), run("gd", 9.0, in_range=False)], best_steps=sweeps)
    assert rows(made, "best-steps") == [
        ["mine (claimed)", "1", "9.00", "9.00", "0", "0", "0", "–"],
        ["DRS", "2", "2.50", "3.00", "1", "1", "1", "1.50"],
    ]
    assert numbers(made)["StepCostMax"] == "3.00"
    assert "In 1 sweep, not counted, the published step misses" in findings(made)[0].claim


def test_the_table_of_other_guarantees_leaves_out_the_contraction_factor():
    checks = [("value", 0.1, None), ("value", 0.2, None), ("value", 1.5, 4), ("contraction", 9.0, 1)]
    table = [run("fista", guarantee=name, worst_ratio=ratio, violated_at=at) for name, ratio, at in checks]
    assert rows(study([run("fista")], guarantees=table), "guarantees") == [
        ["FISTA", "value", "3", "0.200", "1.50", "1"]
    ]


@pytest.fixture(scope="module")
def denoising():
    tables = Tables()
    described = []
    for name, parameters in {"other": {"chi": 0.5}, "published": {}}.items():
        instance = Instance(name, registry.families()["smooth_tv"].configured(parameters))
        described.append(describe(instance))
        for method in ("prs", "drs", "fbs") if name == "published" else ("prs",):
            plan = SweepOptions(max_iterations=1500, certify=2)
            tables.extend(sweep_method(instance, registry.methods()[method], plan))
    return Study.from_tables(described, tables)


def test_the_tv_experiment_has_its_closed_form_rates(denoising):
    kappa = 0.002 / (0.002 + 0.7 / 2)  # αρ
    root = math.sqrt(kappa)
    expected = {"FBS 2": (1 - kappa) / (1 + kappa), "PRS": (1 - root) / (1 + root), "DRS": 1 / (1 + root)}
    table = rows(denoising, "tv")
    assert {row[1]: float(row[5]) for row in table} == pytest.approx(expected, abs=1e-7)
    assert {row[1]: float(row[6]) for row in table} == pytest.approx(expected, abs=1e-5)


def test_a_real_study_fills_the_listed_macros_and_tables(denoising):
    assert set(numbers(denoising)) == set(paper.MACROS)
    names = {table.name for finding in findings(denoising) for table in finding.tables}
    assert names | {"violations", "failures", "standings", "leads", "seconds"} == set(paper.TABLES)
    assert all(rows(denoising, name) for name in names)
    manual = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    assert not [name for name in paper.MACROS if f"`\\sb{name}`" not in manual]
    assert not [name for name in paper.TABLES if f"`{name}`" not in manual]


def test_no_missing_value_shows_in_a_sentence():
    rng = np.random.default_rng(0)
    for _ in range(12):
        columns = ("bound", "tight", "local", "measured", "worst_step", "certified", "witness")
        choices = [None, None, 0.0, 0.5, 1 - 1e-13]
        runs = [run(step=step, **{name: rng.choice(choices) for name in columns}) for step in (1.0, 2.0)]
        for finding in findings(study(runs, best_steps=[best()])):
            assert not {"nan", "inf", "None", "–"} & set(
                f"{finding.claim} {finding.explanation}".replace(".", " ").split()
            )


def test_names_stay_text_in_markdown():
    assert markdown.escape("_a_b* <i>|\n$") == r"\_a_b\* \<i\>\| \$"
    assert AWKWARD not in markdown.document(study([run(AWKWARD)]))


def test_the_script_writes_the_page_or_says_why_not(tmp_path, monkeypatch, capsys):
    def script():
        monkeypatch.setattr(sys, "argv", ["findings.py", str(tmp_path), "--to", str(tmp_path / "page.md")])
        runpy.run_path(str(ROOT / "scripts" / "findings.py"), run_name="__main__")

    with pytest.raises(SystemExit, match="2"):
        script()
    assert "not a finished study" in capsys.readouterr().err
    study([run(verdict="attained")]).save(tmp_path)
    script()
    assert "| DRS | 1 | 1 | 0 | 0 | 0 |" in (tmp_path / "page.md").read_text(encoding="utf-8")


def test_the_docs_give_the_findings_of_the_snapshot():
    snapshot = ROOT / "results" / "published"
    written = (ROOT / "docs" / "findings.md").read_text(encoding="utf-8")
    assert written == markdown.document(load_study(snapshot)), "run: ./run python scripts/findings.py"
