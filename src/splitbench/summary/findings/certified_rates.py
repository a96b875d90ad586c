"""How many runs have a proved rate, and how often that proof is known to be the best possible.

The certified rate is proved for every problem with the run's constants, and the witness is the rate of one
such problem. So the asymptotic worst case lies between them, and is known where they meet.
"""

import pandas as pd

from splitbench.measurement.reasons import Reason, has_reason
from splitbench.measurement.verdict import ATTAINED
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import by_method, median, speedup
from splitbench.summary.formatting import all_of, count, counted, rounded, share

# A rate below this is 0 but for the accuracy of its proof, so a ratio of logarithms says nothing about it.
ZERO_RATE = 1e-6


def finding(study: Study) -> Finding | None:
    """Return the counts for the runs that have a certified rate."""
    runs = study.runs.dropna(subset="certified")
    if runs.empty:
        return None
    gap = speedup(runs["witness"], runs["certified"]).mask(runs["certified"] < ZERO_RATE, 1.0)
    runs = runs.assign(
        gap=gap,
        is_known=gap <= 1 + ATTAINED,
        is_violated=has_reason(runs["reasons"], Reason.CERTIFIED_RATE_VIOLATED),
    )
    known = share(runs["is_known"].sum(), len(runs))
    violated = count(runs["is_violated"].sum())
    claim = (
        f"A rate is certified for {counted(len(runs), 'run')} "
        f"of {counted(runs['method'].nunique(), 'method')}. In {known} of them a witness is within "
        f"{ATTAINED:.0%} of it, so the asymptotic worst case is known. "
        f"Of the {count(runs['local'].count())} with a local rate, {violated} violated the certified one."
    )
    explanation = (
        "A certified rate holds for every problem with the run's constants. It is proved from the method's "
        "own code by a Lyapunov function, which is checked in exact arithmetic. The witness is the slowest "
        "linear problem in the plane that a search finds. Only some runs of each method are tried."
    )
    uncertified = sorted(set(study.runs["method"]) - set(runs["method"]))
    if uncertified:
        names = all_of(map(printed_names.method, uncertified))
        explanation += f" None is certified for {names}; the notes of their runs say why."
    return Finding(
        title="Certified rates",
        claim=claim,
        explanation=explanation,
        tables=[_table(runs)],
        numbers={"CertifiedRuns": count(len(runs)), "KnownShare": known, "CertifiedViolations": violated},
    )


def _table(runs: pd.DataFrame) -> Table:
    rows = [
        (
            method,
            count(len(its_runs)),
            share(its_runs["is_known"].sum(), len(its_runs)),
            rounded(its_runs["gap"].max()),
            count(its_runs["local"].count()),
            count(its_runs["is_violated"].sum()),
            rounded(median(speedup(its_runs["local"], its_runs["certified"]))),
        )
        for method, its_runs in by_method(runs)
    ]
    return Table(
        name="certified",
        caption="Certified rates. The gap is log(witness)/log(certified), and the last column is the median "
        "speed-up of the local rate over the certified one.",
        align="lrrrrrr",
        header=("Method", "Certified", "Known", "Largest gap", "With local", "Violated", "Local/certified"),
        rows=rows,
    )
