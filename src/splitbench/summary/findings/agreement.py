"""How well the local rate predicts the measured one, and the causes where it does not."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd

from splitbench.measurement.agreement import AGREEMENT
from splitbench.measurement.reasons import (
    NO_LOCAL_RATE,
    NO_MEASURED_RATE,
    RATES_DIFFER,
    SENTENCES,
    Reason,
    reasons_in,
)
from splitbench.storage.study import Study
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import by_method, five_or_all, has_any_of_five, method_names, speedup
from splitbench.summary.formatting import count, counted, share

_UNEXPLAINED = RATES_DIFFER[Reason.UNEXPLAINED]


def finding(study: Study) -> Finding | None:
    """Return the share of runs in which the two rates agree, and account for every other run."""
    speed_difference = (speedup(study.runs["measured"], study.runs["local"]) - 1).abs()
    all_runs = study.runs.assign(agrees=speed_difference <= AGREEMENT)
    all_measured = all_runs.dropna(subset="measured")
    if all_measured.empty:
        return None
    is_about_five = has_any_of_five(all_measured)
    runs = five_or_all(all_runs) if is_about_five else all_runs
    measured = runs.dropna(subset="measured")

    causes = {
        "no local rate": _count_causes(measured[measured["local"].isna()], NO_LOCAL_RATE),
        "rates differ": _count_causes(
            measured[measured["local"].notna() & ~measured["agrees"]], RATES_DIFFER
        ),
        "no measured rate": _count_causes(runs[runs["measured"].isna()], NO_MEASURED_RATE),
    }
    unexplained = causes["no local rate"][_UNEXPLAINED] + causes["rates differ"][_UNEXPLAINED]
    numbers = {}
    if is_about_five:
        numbers = {
            "MeasuredRuns": count(len(measured)),
            "LocalShare": _local_share(measured),
            "AgreeShare": _agreeing_share(measured),
            "Unexplained": count(unexplained),
        }
    return Finding(
        title="Local rate against measured rate",
        claim=_claim(measured, method_names(runs), unexplained),
        explanation=_explanation(measured, unmeasured=len(runs) - len(measured)),
        tables=[_table_of_methods(all_runs), _table_of_causes(causes, method_names(runs))],
        numbers=numbers,
    )


def _local_share(measured: pd.DataFrame) -> str:
    return share(measured["local"].count(), len(measured))


def _agreeing_share(measured: pd.DataFrame) -> str:
    """Return the share of the runs with both rates in which they agree."""
    return share(measured["agrees"].sum(), measured["local"].count())


def _count_causes(runs: pd.DataFrame, phrases: Mapping[Reason, str]) -> Counter[str]:
    """Count the runs by their reason among those in `phrases`. An unstable fixed point explains any run."""

    def cause(reasons: list[Reason]) -> str:
        for reason in reasons:
            if reason in phrases:
                return phrases[reason]
        if Reason.UNSTABLE_FIXED_POINT in reasons:
            return SENTENCES[Reason.UNSTABLE_FIXED_POINT]
        return _UNEXPLAINED

    return Counter(cause(reasons_in(cell)) for cell in runs["reasons"])


def _claim(measured: pd.DataFrame, methods: str, unexplained: int) -> str:
    text = (
        f"Of {counted(len(measured), 'run')} of {methods} with a measured rate, "
        f"{_local_share(measured)} have a local rate"
    )
    if measured["local"].notna().any():
        text += f", and in {_agreeing_share(measured)} of those the two agree within {AGREEMENT:.0%}"
    remaining = len(measured) - measured["agrees"].sum()
    if remaining:
        text += (
            f". A cause was detected in {count(remaining - unexplained)} of the remaining {count(remaining)}"
        )
    return f"{text}."


def _explanation(measured: pd.DataFrame, unmeasured: int) -> str:
    text = (
        "The local rate is the spectral radius of the iteration's Jacobian at its fixed point. The measured "
        "rate is fitted on the tail of the errors, without sight of any prediction. A cause counts only if "
        "its model predicts the measured rate. The estimator was designed on the default study, where these "
        "shares are in-sample; docs/measurement.md gives them out of sample."
    )
    in_range = measured[measured["in_range"]]
    if 0 < in_range["local"].count() < measured["local"].count():
        text += f" Steps outside the range count too; within it, {_agreeing_share(in_range)} agree."
    if unmeasured:
        text += f" No rate could be measured in another {counted(unmeasured, 'run')}."
    return text


def _table_of_methods(runs: pd.DataFrame) -> Table:
    rows = []
    for method, its_runs in by_method(runs):
        measured = its_runs.dropna(subset="measured")
        counts = (count(len(its_runs)), count(len(measured)))
        rows.append((method, *counts, _local_share(measured), _agreeing_share(measured)))
    return Table(
        name="agreement",
        caption="Runs with a measured rate, the share of them with a local rate, "
        "and the share of those that agree.",
        align="lrrrr",
        header=("Method", "Runs", "Measured", "With local", "Agree"),
        rows=rows,
    )


def _table_of_causes(causes: Mapping[str, Counter[str]], methods: str) -> Table:
    rows = []
    for outcome, counts in causes.items():
        commonest_first = sorted(counts, key=lambda cause: (-counts[cause], cause))
        rows += [(outcome, cause, count(counts[cause])) for cause in commonest_first]
    caption = f"The runs of {methods} without agreement."
    return Table("causes", caption, "lpr", ("Outcome", "Cause", "Runs"), rows)
