"""Check that worst iteration ≤ tight factor ≤ bound in every run, whatever its verdict says.

The worst iteration is the largest ratio of successive errors that a run showed. The tight factor is the true
worst case over all problems with the same constants, and the bound is the published factor.
"""

import pandas as pd

from splitbench.measurement.record import CONSTANTS_ALLOWANCE, RATIO_ALLOWANCE
from splitbench.measurement.verdict import ATTAINED
from splitbench.storage.study import Study
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import by_method, published_or_claimed, speedup
from splitbench.summary.formatting import MISSING, count, counted, parameter, rounded


def finding(study: Study) -> Finding | None:
    """Return the count of runs in order. It is an alarm if any is not."""
    with_bound = study.runs[study.runs["bound"].notna()]
    runs = _checked(with_bound)
    if runs.empty:
        return None
    in_order = runs["in_order"].sum()
    outcome = f"holds in {count(in_order)} of {counted(len(runs), 'run')}"
    if runs["tight"].notna().any():
        claim = (
            f"The order worst iteration ≤ tight ≤ bound {outcome}. In {count(runs['reaches_tight'].sum())} "
            f"of them the worst iteration is within {ATTAINED:.0%} of the tight factor."
        )
    else:
        claim = f"The order worst iteration ≤ bound {outcome}."
    return Finding(
        title="Worst iteration, tight factor and bound",
        claim=claim,
        explanation=_explanation(runs, left_out=len(with_bound) - len(runs)),
        tables=[_table(runs)],
        numbers={"OrderChecked": count(len(runs)), "OrderHolds": count(in_order)},
        alarm=bool(in_order < len(runs)),
    )


def _checked(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs whose order can be judged, with the outcome in three more columns."""
    excess = runs["worst_step"] - runs["tight"].fillna(runs["bound"])
    worst_is_too_high = excess > RATIO_ALLOWANCE + CONSTANTS_ALLOWANCE
    tight_is_too_high = runs["tight"] > runs["bound"] + CONSTANTS_ALLOWANCE
    runs = runs.assign(
        excess=excess,
        in_order=~(worst_is_too_high | tight_is_too_high),
        reaches_tight=(speedup(runs["worst_step"], runs["tight"]) - 1).abs() <= ATTAINED,
    )
    return runs[excess.notna() | tight_is_too_high]


def _explanation(runs: pd.DataFrame, left_out: int) -> str:
    text = (
        f"The bound is the {published_or_claimed(runs)} contraction factor, the tight factor is the true "
        "worst case over all problems with the same constants, and the worst iteration is the largest ratio "
        "of successive errors that the run showed above the rounding floor. Rounding may add "
        f"{parameter(RATIO_ALLOWANCE)} to a worst iteration and {parameter(CONSTANTS_ALLOWANCE)} to a factor."
    )
    without_tight = runs["tight"].isna().sum()
    if without_tight:
        text += (
            f" The method states no tight factor in {counted(without_tight, 'run')}, "
            "so the bound stands in for it."
        )
    if left_out:
        text += f" Left out: {counted(left_out, 'run')} with no iteration above the floor."
    return text


def _table(runs: pd.DataFrame) -> Table:
    rows = []
    for name, its_runs in by_method(runs):
        reaching = MISSING
        if its_runs["tight"].notna().any():
            reaching = count(its_runs["reaches_tight"].sum())
        in_order = count(its_runs["in_order"].sum())
        rows.append((name, count(len(its_runs)), in_order, reaching, rounded(its_runs["excess"].max(), 2)))
    return Table(
        name="ordering",
        caption="The worst iteration against the tight factor. The excess is the first less the second.",
        align="lrrrr",
        header=("Method", "Runs", "In order", "Reach tight", "Largest excess"),
        rows=rows,
    )
