"""Which published factors are tight in the long run, and not only for one iteration.

The asymptotic worst case lies between the witness, which some problem attains, and the certified rate, which
is proved. So a factor's slack is at least log(certified)/log(bound), and at most log(witness)/log(bound). The
factor is loose if the first is above 1, and tight if the second is not.
"""

import pandas as pd

from splitbench.measurement.reasons import Reason, has_reason
from splitbench.measurement.verdict import ATTAINED
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.certified_rates import ZERO_RATE
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import (
    at_published_step,
    by_method,
    by_setting,
    five_or_all,
    has_any_of_five,
    method_names,
    published_or_claimed,
    speedup,
)
from splitbench.summary.formatting import all_of, count, counted, rounded, share


def finding(study: Study) -> Finding | None:
    """Judge the factor of each run that has a witness. It is an alarm if a witness refutes one."""
    runs = _judged_runs(study)
    if runs.empty:
        return None
    sentences = []
    for setting, runs_in_setting in by_setting(runs):
        claimed = five_or_all(runs_in_setting)
        verdict = _verdict(claimed)
        if verdict:
            sentences.append(
                f"In the {setting} setting the {published_or_claimed(claimed)} factor is {verdict}."
            )
    refuted = runs[runs["is_false"]]
    if not refuted.empty:
        sentences.append(
            f"A witness refutes the factor of {method_names(refuted)} in {counted(len(refuted), 'run')}."
        )

    numbers = {}
    if has_any_of_five(runs):
        five = five_or_all(runs)
        numbers = {
            "SharpRuns": count(len(five)),
            "SharpShare": share(five["is_tight"].sum(), len(five)),
            "AsymptoticSlackMax": rounded(five["least_slack"].max()),
        }
    return Finding(
        title=f"Asymptotic tightness of the {published_or_claimed(runs)} factors",
        claim=" ".join(sentences),
        explanation="A factor bounds every iteration, and a method may be faster in the long run on every "
        "problem. The factor is asymptotically tight in a run if some problem with its constants, the "
        f"witness, converges within {ATTAINED:.0%} as slowly. It is loose if the slack "
        f"log(certified)/log(bound) is above {1 + ATTAINED:g}, and false if the witness is slower than it "
        f"allows. This covers the {counted(len(runs), 'run')} with a factor and a witness, and so only the "
        "constants and steps of this study.",
        tables=[_table(runs)],
        numbers=numbers,
        alarm=not refuted.empty,
    )


def _judged_runs(study: Study) -> pd.DataFrame:
    """Return the runs with a factor and a witness, with the limits on their slack and what follows."""
    runs = study.runs.assign(at_published_step=at_published_step(study))
    runs = runs[(runs["bound"] > ZERO_RATE) & runs["witness"].notna()]
    least_slack = speedup(runs["certified"], runs["bound"]).clip(lower=1)
    greatest_slack = speedup(runs["witness"], runs["bound"])
    is_false = has_reason(runs["reasons"], Reason.WITNESS_REFUTES_FACTOR)
    return runs.assign(
        least_slack=least_slack,
        greatest_slack=greatest_slack,
        slack_of_tight=speedup(runs["certified"], runs["tight"]).clip(lower=1),
        is_false=is_false,
        is_tight=~is_false & (greatest_slack <= 1 + ATTAINED),
        is_loose=least_slack > 1 + ATTAINED,
    )


def _verdict(runs: pd.DataFrame) -> str:
    """Say for which methods the factor is tight, loose or undecided. A refuted one has its own sentence."""
    tight = []
    loose = []
    undecided = []
    for method, its_runs in by_method(runs):
        name = printed_names.method(method)
        if its_runs["is_false"].any():
            continue
        if its_runs["is_loose"].any():
            loose_share = share(its_runs["is_loose"].sum(), len(its_runs))
            largest = rounded(its_runs["least_slack"].max())
            loose.append(f"in {loose_share} of the runs of {name} (by up to {largest} times)")
        elif its_runs["is_tight"].all():
            tight.append(name)
        else:
            undecided.append(name)
    groups = {"asymptotically tight in every run of": tight, "loose": loose, "undecided for": undecided}
    return "; it is ".join(f"{opening} {all_of(items)}" for opening, items in groups.items() if items)


def _table(runs: pd.DataFrame) -> Table:
    rows = []
    for setting, runs_in_setting in by_setting(runs):
        rows += [[setting, method, *_cells(its_runs)] for method, its_runs in by_method(runs_in_setting)]
    return Table(
        name="tightness",
        caption=f"The {published_or_claimed(runs)} factors against the asymptotic worst case. "
        "Slack: the largest that is proved. At most: the largest that the witnesses allow. "
        "Best step: the largest proved at the published best step. "
        "Over tight: the largest proved slack of the tight factor.",
        align="llrrrrrrrr",
        header=(
            *("Setting", "Method", "Runs", "Tight", "Loose", "False"),
            *("Slack", "At most", "Best step", "Over tight"),
        ),
        rows=rows,
    )


def _cells(runs: pd.DataFrame) -> list[str]:
    return [
        count(len(runs)),
        count(runs["is_tight"].sum()),
        count(runs["is_loose"].sum()),
        count(runs["is_false"].sum()),
        rounded(runs["least_slack"].max()),
        rounded(runs["greatest_slack"].max()),
        rounded(runs["least_slack"][runs["at_published_step"]].max()),
        rounded(runs["slack_of_tight"].max()),
    ]
