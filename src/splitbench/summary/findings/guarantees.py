"""How close the runs came to the bounds that are not contraction factors, such as an O(1/k) gap."""

import pandas as pd

from splitbench.measurement.verdict import IN_THE_LIMIT
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import by_method, median
from splitbench.summary.formatting import count, counted, rounded

_EXPLANATION = (
    "Each bound is checked at every iteration, with an allowance for rounding. The guarantee named value "
    "bounds the objective gap, as by 1/k or 1/k²; krasnoselskii_mann bounds the fixed-point residual; "
    "distance bounds the error. One that ends in _decreases promises a monotone sequence, "
    "so its ratio is near 1 in any slow run."
)
# These are explained only in a study that has them.
_RARER_GUARANTEES = {
    "bounded": "The one named bounded keeps the error within a multiple of its first value.",
    "displacement": "The one named displacement bounds the distance from y to Ty in Halpern's iteration.",
}


def finding(study: Study) -> Finding | None:
    """Return the count of violated checks, and how sharp the bounds on the objective gap are."""
    is_factor = study.guarantees["guarantee"].isin(["contraction", f"contraction{IN_THE_LIMIT}"])
    checks = study.guarantees[~is_factor]
    if checks.empty:
        return None
    violated = count(checks["violated_at"].count())
    claim = (
        f"Of {counted(len(checks), 'check')} of a run against a bound other than a factor, {violated} failed."
    )
    of_gap = checks[checks["guarantee"] == "value"]
    if not of_gap.empty:
        closest = of_gap.sort_values(["worst_ratio", "method"], ascending=[False, True]).iloc[0]
        claim += (
            f" At its closest, the objective gap is {rounded(median(of_gap['worst_ratio']))} times its bound "
            f"in the median run, and at most {rounded(closest['worst_ratio'])} times "
            f"({printed_names.method(closest['method'])})."
        )
    rarer = [sentence for name, sentence in _RARER_GUARANTEES.items() if name in set(checks["guarantee"])]
    return Finding(
        title="Sublinear and other guarantees",
        claim=claim,
        explanation=" ".join([_EXPLANATION, *rarer]),
        tables=[_table(checks)],
        numbers={"GuaranteeChecks": count(len(checks)), "GuaranteeViolations": violated},
    )


def _table(checks: pd.DataFrame) -> Table:
    rows = []
    for method, of_method in by_method(checks):
        for guarantee, group in of_method.groupby("guarantee"):
            ratios = group["worst_ratio"]
            violated = count(group["violated_at"].count())
            rows.append(
                (
                    method,
                    guarantee,
                    count(len(group)),
                    rounded(median(ratios)),
                    rounded(ratios.max()),
                    violated,
                )
            )
    return Table(
        name="guarantees",
        caption="Each run's worst ratio of observed to allowed. A ratio above 1 is a violation.",
        align="llrrrr",
        header=("Method", "Guarantee", "Runs", "Median ratio", "Largest ratio", "Violated"),
        rows=rows,
    )
