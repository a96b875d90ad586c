"""A paragraph on each of the user's own methods: its place among the others, and whether its claims held."""

import math
from collections.abc import Iterator

import pandas as pd

from splitbench.experiment.ranking import DEFAULT, TUNED, standings
from splitbench.storage.study import Study
from splitbench.summary import printed_names, selection
from splitbench.summary.findings.finding import Finding
from splitbench.summary.findings.leaders import explain_ranking, margin
from splitbench.summary.formatting import as_power, counted, rounded


def findings(study: Study) -> Iterator[Finding]:
    """Yield a finding for each such method. It is compared only on the instances where it ran."""
    compared = selection.compared_rows(study)
    for method in selection.user_methods(compared):
        its_instances = compared["instance"][compared["method"] == method]
        rows = compared[compared["instance"].isin(its_instances)]
        name = printed_names.method(method)
        sentences = [
            f"To an accuracy of {selection.accuracy_of(rows)}, at its default step, {name} "
            f"{_place(selection.at_steps(rows, DEFAULT), method)}.",
            f"Tuned, it {_place(selection.at_steps(rows, TUNED), method)}.",
            *_at_other_accuracies(study, rows, method),
            _whether_claims_held(study.runs[study.runs["method"] == method]),
        ]
        yield Finding(
            title=f"Your method: {name}",
            claim=" ".join(sentences),
            explanation=explain_ranking(study, rows),
            is_paragraph=True,
        )


def _at_other_accuracies(study: Study, rows: pd.DataFrame, method: str) -> Iterator[str]:
    """Yield a sentence on the place of the tuned run at each other accuracy."""
    for accuracy, other_rows in selection.at_other_accuracies(study, rows):
        table = standings(selection.at_steps(other_rows, TUNED), "iterations")
        if method in table.index and table["median"][method] < math.inf:
            yield f"To {as_power(accuracy)}, the tuned run takes place {_place_in(table, method)}."
        else:
            yield f"The tuned run does not reach {as_power(accuracy)} on most instances."


def _place_in(table: pd.DataFrame, method: str) -> int:
    return int(1 + (table["median"] < table["median"][method]).sum())


def _place(rows: pd.DataFrame, method: str) -> str:
    """Return the rest of a sentence about the method, such as "takes place 2 of 9 by iterations"."""
    table = standings(rows, "iterations")
    if method not in table.index or table["median"][method] == math.inf:
        missed = rows["iterations"][rows["method"] == method].isna().sum()
        return f"misses the target on {missed:,} of {counted(rows['instance'].nunique(), 'instance')}"

    text = (
        f"takes place {_place_in(table, method)} of {len(table)} by iterations, "
        f"and wins on {table['wins'][method]} of {counted(table['ran'][method], 'instance')}"
    )
    rivals = table.index.drop(method)
    if rivals.empty:
        return text
    ratio = margin(rows, method, rivals[0])
    if 0 < ratio < math.inf:
        strongest = printed_names.method(rivals[0])
        text += f"; it needs {rounded(ratio)} times the iterations of its strongest rival, {strongest}"
    return text


def _whether_claims_held(runs: pd.DataFrame) -> str:
    checked = (runs["verdict"] != "no_guarantee").sum()
    violated = (runs["verdict"] == "violated").sum()
    if violated:
        return f"What it claims is violated in {violated:,} of the {counted(checked, 'run')} checked."
    if checked:
        return f"What it claims holds in all {counted(checked, 'run')} checked, which is no proof."
    return "It claims no bound that could be checked."
