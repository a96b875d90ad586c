"""What each rule for choosing a step beforehand costs, against the best step."""

import math
from collections.abc import Mapping

import pandas as pd

from splitbench.experiment.step_rules import LOCAL, MAX_COST, PUBLISHED, RULE_NAMES
from splitbench.storage.study import Study
from splitbench.summary.findings.parts import SWEEP, Finding, Tabular
from splitbench.summary.formatting import count, counted, rounded, share

HEADER = ("Sweeps", "Rule", "Count", "Median", "9 in 10", "Within 2", "Choosing")
CLOSE = 2.0


def costs(study: Study) -> Finding | None:
    if study.rules.empty:
        return None
    rules = study.rules.merge(study.best_steps[[*SWEEP, "fastest_iterations"]], on=SWEEP)
    rules = rules.merge(
        study.runs.groupby(SWEEP, dropna=False)["in_range"].all().rename("free").reset_index()
    )
    rows = table(rules)
    summary = {row[1]: row for row in rows if row[0] == "all"}
    pilot, published = summary[RULE_NAMES[LOCAL]], summary[RULE_NAMES[PUBLISHED]]
    caption = (
        "Iterations at each rule's step, over those at the best step. "
        "Unbounded: the methods whose steps have "
        "no upper limit. 9 in 10: the ratio that nine sweeps in ten keep. Choosing: the median of the "
        "iterations spent on the choice, over those at the best step."
    )
    return Finding(
        "Choosing the step beforehand",
        f"Over {counted(len(rules) // len(RULE_NAMES), 'sweep')}, the step from a pilot run needs a median of "
        f"{pilot[3]} times the iterations of the best step, and at most "
        f"{CLOSE:g} times in {pilot[5]}. For the "
        f"published step these are {published[3]} and {published[5]}. The pilot itself costs a median of "
        f"{pilot[6]} runs at the best step, so it pays on a slow run, or on many problems of one kind.",
        "Each sweep is of a stationary method at its default parameters. No rule sees the solution. One that "
        "gives no step for a method takes its default step, and a run is given up at "
        f"{MAX_COST} times the best. The rules were designed on problems like those of the default study; "
        "docs/steps.md tests them out of sample.",
        [Tabular("rules", caption, "llrrrrr", HEADER, rows)],
        {"PilotMedian": pilot[3], "PilotShare": pilot[5]},
    )


def table(rules: pd.DataFrame, names: Mapping[str, str] = RULE_NAMES) -> list[list[str]]:
    """From rows of `rules`, with `fastest_iterations`, and `free` where the step range has no end."""
    rows = []
    for scope, within in (("all", rules), ("unbounded", rules[rules["free"]])):
        for rule, name in names.items():
            if len(own := within[within["rule"] == rule]):
                cost = own["cost"].fillna(math.inf)
                ratios = (cost.quantile(level, interpolation="higher") for level in (0.5, 0.9))
                spent = (own["overhead"] / own["fastest_iterations"].clip(lower=1)).median()
                cells = *map(rounded, ratios), share((cost <= CLOSE).sum(), len(own)), rounded(spent, 2)
                rows.append([scope, name, count(len(own)), *cells])
    return rows
