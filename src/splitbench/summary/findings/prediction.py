"""How well the local rate predicts the measured one, and why it does not where it does not."""

from collections import Counter
from collections.abc import Iterable

import pandas as pd

from splitbench.measurement.agreement import AGREEMENT
from splitbench.measurement.causes import UNEXPLAINED
from splitbench.storage.study import Study
from splitbench.summary.findings.parts import (
    Finding,
    Tabular,
    by_method,
    has_five,
    headline,
    method_names,
    speedup,
)
from splitbench.summary.formatting import count, counted, share

_UNSTABLE = "the fixed point is unstable"


def agreement(study: Study) -> Finding | None:
    every = study.runs.assign(
        agrees=(speedup(study.runs["measured"], study.runs["local"]) - 1).abs() <= AGREEMENT
    )
    fitted = every[every["measured"].notna()]
    if fitted.empty:
        return None
    scope = headline(every) if has_five(fitted) else every
    runs = scope[scope["measured"].notna()]
    predicted, agreeing = runs["local"].count(), runs["agrees"].sum()
    absent = _causes(runs[runs["local"].isna()], "no local rate: ")
    apart = _causes(runs[runs["local"].notna() & ~runs["agrees"]], "measured differs from local: ")
    unmeasured = _causes(scope[scope["measured"].isna()], "no measured rate: ")
    unexplained = absent[UNEXPLAINED] + apart[UNEXPLAINED]

    names = method_names(scope)
    claim = (
        f"Of {counted(len(runs), 'run')} of {names} with a measured rate, "
        f"{share(predicted, len(runs))} have a local rate"
    )
    if predicted:
        claim += f", and in {share(agreeing, predicted)} of those the two agree within {AGREEMENT:.0%}"
    if rest := len(runs) - agreeing:
        claim += f". A cause was detected in {count(rest - unexplained)} of the remaining {count(rest)}"
    method = (
        "The local rate is the spectral radius of the iteration's Jacobian at its fixed point. The measured "
        "rate is fitted on the tail of the errors, without sight of any prediction. A cause counts only if "
        "its model predicts the measured rate. The estimator was designed on the default study, where these "
        "shares are in-sample; docs/measurement.md gives them out of sample."
    )
    inside = runs[runs["in_range"]]
    if 0 < inside["local"].count() < predicted:
        within = share(inside["agrees"].sum(), inside["local"].count())
        method += f" Steps outside the range count too; within it, {within} agree."
    if unmeasured:
        method += f" No rate could be measured in another {counted(unmeasured.total(), 'run')}."
    outcomes = {"no local rate": absent, "rates differ": apart, "no measured rate": unmeasured}
    causes = [
        (outcome, cause, count(times))
        for outcome, found in outcomes.items()
        for cause, times in sorted(found.items(), key=lambda item: (-item[1], item[0]))
    ]
    numbers = {
        "MeasuredRuns": count(len(runs)),
        "LocalShare": share(predicted, len(runs)),
        "AgreeShare": share(agreeing, predicted),
        "Unexplained": count(unexplained),
    }
    return Finding(
        "Local rate against measured rate",
        f"{claim}.",
        method,
        [
            _by_method(every),
            Tabular(
                "causes",
                f"The runs of {names} without agreement.",
                "lpr",
                ("Outcome", "Cause", "Runs"),
                causes,
            ),
        ],
        numbers if has_five(fitted) else {},
    )


def _by_method(every: pd.DataFrame) -> Tabular:
    rows = []
    for name, own in by_method(every):
        fitted = own[own["measured"].notna()]
        predicted, agreeing = fitted["local"].count(), fitted["agrees"].sum()
        shares = share(predicted, len(fitted)), share(agreeing, predicted)
        rows.append((name, count(len(own)), count(len(fitted)), *shares))
    header = ("Method", "Runs", "Measured", "With local", "Agree")
    caption = (
        "Runs with a measured rate, the share of them with a local rate, and the share of those that agree."
    )
    return Tabular("agreement", caption, "lrrrr", header, rows)


def _causes(runs: pd.DataFrame, prefix: str) -> Counter[str]:
    def cause(notes: Iterable[str]) -> str:
        for note in notes:
            if note.startswith(prefix):
                return note.removeprefix(prefix)
        return next((note for note in notes if note.startswith(_UNSTABLE)), UNEXPLAINED)

    return Counter(cause(note.split("; ")) for note in runs["note"])
