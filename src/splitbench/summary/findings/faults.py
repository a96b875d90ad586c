"""The findings that something went wrong: a run violated a guarantee, or failed."""

import pandas as pd

from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import by_method
from splitbench.summary.formatting import all_of, count, counted, rounded

MAX_ROWS = 20  # A longer table would not fit on a page of the paper.


def violations(study: Study) -> Finding | None:
    """List the runs that violated a guarantee."""
    violating = study.runs[study.runs["verdict"] == "violated"]
    if violating.empty:
        return None
    rows = []
    for run in _sample(violating).itertuples():
        method = ", ".join(
            [run.method, *printed_names.assignments(run.method, run.relaxation, run.parameters)]
        )
        rows.append((run.instance, run.splitting, method, rounded(run.step, 6, exact=True), run.note))
    table = Table(
        name="violations",
        caption=_caption("Runs that violated a guarantee", violating, "runs"),
        align="lllrp",
        header=("Instance", "Splitting", "Method", "Step", "Note"),
        rows=rows,
    )
    methods = all_of(f"{name} ({count(len(runs))})" for name, runs in by_method(violating))
    return Finding(
        title="Violated guarantees",
        claim=f"{counted(len(violating), 'run')} violated a guarantee: {methods}.",
        explanation="The claimed bound, the constants of the problem or the implementation is wrong. "
        "The findings below include these runs.",
        tables=[table],
        alarm=True,
    )


def failures(study: Study) -> Finding | None:
    """List what raised an exception or crashed."""
    failed = study.failures
    if failed.empty:
        return None
    table = Table(
        name="failures",
        caption=_caption("What failed", failed, "failures"),
        align="lllp",
        header=("Instance", "Splitting", "Method", "Error"),
        rows=_sample(failed)[["instance", "splitting", "method", "error"]].to_numpy().tolist(),
    )
    return Finding(
        title="Failures",
        claim=f"The study is incomplete: it had {counted(len(failed), 'failure')}.",
        explanation="A run that raised an exception or crashed is missing from every count below.",
        tables=[table],
        alarm=True,
    )


def _sample(rows: pd.DataFrame) -> pd.DataFrame:
    """Return up to MAX_ROWS rows in their order. Every method gets one before any method gets two."""
    place_within_method = rows.groupby("method").cumcount().to_numpy()
    chosen = place_within_method.argsort(kind="stable")[:MAX_ROWS]
    return rows.iloc[sorted(chosen)]


def _caption(subject: str, rows: pd.DataFrame, table: str) -> str:
    if len(rows) <= MAX_ROWS:
        return f"{subject}."
    return f"{subject}: {MAX_ROWS} of the {count(len(rows))} in tables/{table}.csv."
