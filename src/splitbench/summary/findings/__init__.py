"""What a study shows, computed once from its tables for the page, the paper and docs/findings.md."""

from dataclasses import replace

from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings import (
    answers,
    checks,
    comparison,
    experiment,
    gap,
    prediction,
    proved,
    step_cost,
    step_rules,
)
from splitbench.summary.findings.parts import Finding, Tabular

_TOPICS = (
    checks.violations,
    checks.failures,
    comparison.side_by_side,
    step_rules.costs,
    step_cost.cost,
    checks.verdicts,
    checks.ordering,
    prediction.agreement,
    gap.speed,
    gap.slack,
    proved.tightness,
    proved.certificates,
    checks.guarantees,
    experiment.denoising,
)
_NAMED = {
    "Method": printed_names.method,
    "Splitting": printed_names.splitting,
    "Family": printed_names.family,
}
_OF_CLAIMS = ("verdicts", "ordering", "speedup-method", "slack", "tightness", "best-steps", "guarantees")


def findings(study: Study) -> list[Finding]:
    """Those for which the study has data. Whatever went wrong comes first, and then the answers."""
    with printed_names.names_of(study):
        found = [*answers.own_methods(study), *answers.topics(study)]
        found += [finding for topic in _TOPICS if (finding := topic(study))]
        # What went wrong is listed under the names of its files.
        found = [
            replace(one, tables=one.tables if one.alarm else [*map(_printed, one.tables)]) for one in found
        ]
    return sorted(found, key=lambda finding: not finding.alarm)


def _printed(table: Tabular) -> Tabular:
    def cell(head: str, text: str) -> str:
        claimed = head == "Method" and table.name in _OF_CLAIMS and text in printed_names.user_methods()
        return _NAMED[head](text) + claimed * " (claimed)" if head in _NAMED else text

    return replace(table, rows=[list(map(cell, table.header, row)) for row in table.rows])
