"""Count the runs by their verdict, which says whether a run kept its method's guarantees."""

import pandas as pd

from splitbench.measurement.verdict import ATTAINED
from splitbench.storage.study import Study
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import by_method, published_or_claimed
from splitbench.summary.formatting import count, counted

VERDICTS = ("attained", "holds", "violated", "no_guarantee")


def finding(study: Study) -> Finding:
    """Return the counts. Even a study without runs has this finding."""
    runs = study.runs
    total, attained, holds, violated, unchecked = _counts(runs)
    methods = runs["method"].nunique()
    instances = runs["instance"].nunique()
    if runs.empty:
        claim = "The study has no runs."
        explanation = "Every method was skipped, or failed."
    else:
        claim = (
            f"Of {counted(len(runs), 'run')} of {counted(methods, 'method')} "
            f"on {counted(instances, 'instance')}, {violated} violated a guarantee, "
            f"{attained} attained the {published_or_claimed(runs)} factor, "
            f"{holds} otherwise kept every guarantee, and {unchecked} had none to check."
        )
        explanation = _explanation(runs)

    rows = [[name, *_counts(its_runs)] for name, its_runs in by_method(runs)]
    if methods > 1:
        rows.append(["all methods", *_counts(runs)])
    header = ("Method", "Runs", "Attained", "Holds", "Violated", "No guarantee")
    return Finding(
        title="Verdicts",
        claim=claim,
        explanation=explanation,
        tables=[Table("verdicts", "Runs by verdict.", "lrrrrr", header, rows)],
        numbers={
            "Runs": total,
            "Methods": count(methods),
            "Instances": count(instances),
            "Families": count(runs["family"].nunique()),
            "Attained": attained,
            "Holds": holds,
            "Violated": violated,
            "NoGuarantee": unchecked,
            "Failures": count(len(study.failures)),
        },
    )


def _counts(runs: pd.DataFrame) -> list[str]:
    """Return the number of runs, and then the number with each verdict."""
    with_verdict = [(runs["verdict"] == verdict).sum() for verdict in VERDICTS]
    return [count(number) for number in (len(runs), *with_verdict)]


def _explanation(runs: pd.DataFrame) -> str:
    converged = (runs["status"] == "converged").sum()
    cut_off = (runs["status"] == "max_iterations").sum()
    diverged = runs["status"] == "diverged"
    out_of_range = ~runs["in_range"]
    return (
        "A run is one method at one step on one splitting of an instance. "
        f"It attains a factor if its measured rate is within {ATTAINED:.0%} of it. "
        "Rates are always compared by the ratio of their logarithms, "
        "which is the ratio of the iterations that they need. "
        f"In all, {count(converged)} converged, {count(cut_off)} reached the iteration limit "
        f"and {count(diverged.sum())} diverged. "
        f"The step was outside the method's range in {counted(out_of_range.sum(), 'run')}, "
        f"of which {count((out_of_range & diverged).sum())} diverged."
    )
