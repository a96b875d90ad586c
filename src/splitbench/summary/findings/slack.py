"""How far each published factor lies above the true worst case of one iteration, which is the tight factor.

The slack is log(tight)/log(bound). At a slack of 2, the published factor asks for twice the iterations that
the worst problem needs.
"""

from typing import NamedTuple

import pandas as pd

from splitbench.measurement.verdict import ATTAINED
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import (
    SWEEP,
    at_published_step,
    by_method,
    by_setting,
    five_or_all,
    median,
    published_or_claimed,
    speedup,
)
from splitbench.summary.formatting import all_of, count, parameter, rounded, share
from splitbench.summary.published import FIVE_METHODS


class _Summary(NamedTuple):
    """The cells of one row of the table. Its caption explains them."""

    runs: str
    loose_share: str
    median: str
    largest: str
    at_best_step: str
    tuned: str


def finding(study: Study) -> Finding | None:
    """Return the slack of each method in each setting."""
    runs = study.runs.assign(
        slack=speedup(study.runs["tight"], study.runs["bound"]),
        at_published_step=at_published_step(study),
    ).dropna(subset="slack")
    if runs.empty:
        return None
    least_tight = runs.groupby(SWEEP, dropna=False)["tight"].transform("min")
    runs = runs.assign(loose=runs["slack"] > 1 + ATTAINED, tuned_slack=speedup(least_tight, runs["bound"]))

    smooth_drs = runs[(runs["method"] == "drs") & (runs["setting"] == "smooth")]
    numbers = {}
    if not smooth_drs.empty:
        drs = _summary(smooth_drs)
        numbers = {
            "DrsLooseShare": drs.loose_share,
            "DrsSlackMax": drs.largest,
            "DrsSlackBestStep": drs.at_best_step,
            "DrsSlackTuned": drs.tuned,
        }
    return Finding(
        title=f"Slack of the {published_or_claimed(runs)} factors",
        claim=" ".join(_claim(setting, five_or_all(its_runs)) for setting, its_runs in by_setting(runs)),
        explanation=_explanation(runs, smooth_drs),
        tables=[_table(runs)],
        numbers=numbers,
    )


def _summary(runs: pd.DataFrame) -> _Summary:
    at_best_step = runs[runs["at_published_step"]]
    return _Summary(
        runs=count(len(runs)),
        loose_share=share(runs["loose"].sum(), len(runs)),
        median=rounded(median(runs["slack"])),
        largest=rounded(runs["slack"].max()),
        at_best_step=rounded(at_best_step["slack"].max()),
        tuned=rounded(at_best_step["tuned_slack"].max()),
    )


def _claim(setting: str, runs: pd.DataFrame) -> str:
    """Say for which methods the factor is loose in this setting, and for which it never is."""
    loose = []
    never_loose = []
    for method, its_runs in by_method(runs):
        name = printed_names.method(method)
        if its_runs["loose"].any():
            summary = _summary(its_runs)
            loose.append(f"in {summary.loose_share} of the runs of {name} (by up to {summary.largest} times)")
        else:
            never_loose.append(name)
    clauses = []
    if loose:
        clauses.append(f"loose {all_of(loose)}")
    if never_loose:
        clauses.append(f"within {ATTAINED:.0%} of the tight one in every run of {all_of(never_loose)}")
    return f"In the {setting} setting the {published_or_claimed(runs)} factor is {'; it is '.join(clauses)}."


def _explanation(runs: pd.DataFrame, smooth_drs: pd.DataFrame) -> str:
    text = (
        "The slack is log(tight)/log(bound): how many times the iterations of the true worst case the "
        f"published factor asks for. A factor counts as loose where its slack is above {1 + ATTAINED:g}."
    )
    if not runs["method"].isin(FIVE_METHODS).all():
        five = all_of(map(printed_names.method, FIVE_METHODS))
        text += f" For any method but {five}, the bound is the factor that its solver file states."
    if smooth_drs["loose"].any():
        loosest = smooth_drs.loc[smooth_drs["slack"].idxmax()]
        columns = {"α": "alpha", "β": "beta", "ρ": "rho", "τ": "step"}
        point = all_of(f"{symbol} = {parameter(loosest[column])}" for symbol, column in columns.items())
        text += f" The smooth factor of DRS is loosest at {point}."
    return text


def _table(runs: pd.DataFrame) -> Table:
    rows = []
    for setting, runs_in_setting in by_setting(runs):
        rows += [(setting, method, *_summary(its_runs)) for method, its_runs in by_method(runs_in_setting)]
    return Table(
        name="slack",
        caption=f"Slack of each {published_or_claimed(runs)} factor, at the constants and steps of this "
        "study. Best step: the largest at the published best step. "
        "Tuned: the same, against the least tight factor of any step in the sweep.",
        align="llrrrrrr",
        header=("Setting", "Method", "Runs", "Loose", "Median", "Largest", "Best step", "Tuned"),
        rows=rows,
    )
