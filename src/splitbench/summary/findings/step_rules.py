"""What each rule for choosing a step beforehand costs: its iterations over those of the best step."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from splitbench.experiment.step_rules import LOCAL, MAX_COST, PUBLISHED, RULE_NAMES
from splitbench.measurement.target import RESIDUAL
from splitbench.storage.study import Study
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import SWEEP
from splitbench.summary.formatting import count, counted, rounded, share

CLOSE = 2  # A rule has done well if its cost is at most this.
HEADER = ("Sweeps", "Rule", "Count", "Median", "9 in 10", f"Within {CLOSE}", "Choosing")


class _Summary(NamedTuple):
    """The cells that describe one rule. The table's caption explains them."""

    sweeps: str
    median: str
    nine_in_ten: str
    close_share: str
    choosing: str


def finding(study: Study) -> Finding | None:
    """Return the costs of all rules, and set the pilot run against the published step."""
    scored = study.runs[study.runs["target"] != RESIDUAL]
    if study.rules.merge(scored[SWEEP].drop_duplicates()).empty:
        return None
    # A sweep goes past the end of the step range if there is one. So if all its runs are in range, there is
    # none.
    unbounded = scored.groupby(SWEEP, dropna=False)["in_range"].all().rename("unbounded")
    rules = study.rules.merge(study.best_steps[[*SWEEP, "fastest_iterations"]], on=SWEEP)
    rules = rules.merge(unbounded.reset_index())

    pilot = _summary(rules[rules["rule"] == LOCAL])
    published = _summary(rules[rules["rule"] == PUBLISHED])
    caption = (
        "Iterations at each rule's step, over those at the best step. Unbounded: the methods whose steps "
        "have no upper limit. 9 in 10: the ratio that nine sweeps in ten keep. Choosing: the median of the "
        "iterations spent on the choice, over those at the best step."
    )
    return Finding(
        title="Choosing the step beforehand",
        claim=f"Over {counted(len(rules) // len(RULE_NAMES), 'sweep')}, the step from a pilot run needs a "
        f"median of {pilot.median} times the iterations of the best step, and at most {CLOSE} times in "
        f"{pilot.close_share}. For the published step these are {published.median} and "
        f"{published.close_share}. The pilot itself costs a median of {pilot.choosing} runs at the best "
        "step, so it pays on a slow run, or on many problems of one kind.",
        explanation="Each sweep is of a stationary method at its default parameters. No rule sees the "
        "solution. One that gives no step for a method takes its default step, and a run is given up at "
        f"{MAX_COST} times the best. The rules were designed on problems like those of the default study; "
        "docs/steps.md tests them out of sample.",
        tables=[Table("rules", caption, "llrrrrr", HEADER, table_rows(rules))],
        numbers={"PilotMedian": pilot.median, "PilotShare": pilot.close_share},
    )


def table_rows(rules: pd.DataFrame, names: Mapping[str, str] = RULE_NAMES) -> list[list[str]]:
    """Return a row under HEADER for each rule: first over all sweeps, and then over the unbounded ones.

    Args:
        rules: rows of the table `rules`, with the columns `fastest_iterations` and `unbounded` added.
        names: the printed name of each rule.
    """
    rows = []
    for scope, sweeps in (("all", rules), ("unbounded", rules[rules["unbounded"]])):
        for rule, name in names.items():
            of_rule = sweeps[sweeps["rule"] == rule]
            if not of_rule.empty:
                rows.append([scope, name, *_summary(of_rule)])
    return rows


def _summary(rules: pd.DataFrame) -> _Summary:
    cost = rules["cost"].fillna(math.inf)  # The run at the rule's step was given up.
    overhead = rules["overhead"] / rules["fastest_iterations"].clip(lower=1)
    return _Summary(
        sweeps=count(len(rules)),
        median=rounded(cost.quantile(0.5, interpolation="higher")),
        nine_in_ten=rounded(cost.quantile(0.9, interpolation="higher")),
        close_share=share((cost <= CLOSE).sum(), len(rules)),
        choosing=rounded(overhead.median(), 2),
    )
