"""How much faster the runs converge than their factors promise, and where the difference comes from.

The speed-up is log(measured)/log(bound). It is the product of three parts: the published factor may be loose,
the instance may be easier than the worst case, and the run may be faster than its local rate.
"""

from collections.abc import Iterable

import pandas as pd

from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import (
    at_published_step,
    by_method,
    five_or_all,
    has_any_of_five,
    median,
    method_names,
    published_or_claimed,
    speedup,
)
from splitbench.summary.formatting import count, counted, rounded

_PARTS = (("tight", "bound"), ("local", "tight"), ("measured", "local"))


def finding(study: Study) -> Finding | None:
    """Return the speed-ups of the runs that have both a bound and a measured rate."""
    all_runs = study.runs.assign(
        speedup=speedup(study.runs["measured"], study.runs["bound"]),
        at_published_step=at_published_step(study),
    ).dropna(subset="speedup")
    if all_runs.empty:
        return None
    runs = five_or_all(all_runs)
    total, middle, largest, at_best_step = _summary(runs)
    fastest = runs.loc[runs["speedup"].idxmax()]
    published = published_or_claimed(runs)
    claim = (
        f"The median run of {method_names(runs)} converges {middle} times as fast as its {published} factor "
        f"promises, and the fastest {largest} times "
        f"({printed_names.method(fastest['method'])} on {fastest['instance']})."
    )
    if runs["at_published_step"].any():
        claim += f" At the {published} best step the median is {at_best_step}."

    numbers = {}
    if has_any_of_five(runs):
        numbers = {
            "SpeedupRuns": total,
            "SpeedupMedian": middle,
            "SpeedupMax": largest,
            "SpeedupBestStep": at_best_step,
        }
    return Finding(
        title="Measured rate against the bound",
        claim=claim,
        explanation=f"The speed-up is log(measured)/log(bound), over the {counted(len(runs), 'run')} with "
        "both. It is asymptotic, and leaves out the iterations before the tail. Every run counts once, so a "
        "median describes this study's mix of problems and steps.",
        tables=[
            _table("family", runs.groupby("family"), scope=f", for {method_names(runs)}"),
            _table("method", by_method(all_runs)),
        ],
        numbers=numbers,
    )


def _summary(runs: pd.DataFrame) -> list[str]:
    """Return the number of runs, and their median and largest speed-up, and its median at the best step."""
    speedups = runs["speedup"]
    at_best_step = median(speedups[runs["at_published_step"]])
    return [count(len(runs)), rounded(median(speedups)), rounded(speedups.max()), rounded(at_best_step)]


def _table(key: str, groups: Iterable[tuple[str, pd.DataFrame]], scope: str = "") -> Table:
    rows = []
    for name, runs in groups:
        parts = [rounded(median(speedup(runs[faster], runs[slower]))) for faster, slower in _PARTS]
        rows.append([name, *_summary(runs), *parts])
    headings_of_parts = [f"{faster.capitalize()}/{slower}" for faster, slower in _PARTS]
    return Table(
        name=f"speedup-{key}",
        caption=f"Speed-up of the measured rate over the bound, by {key}{scope}: its median, its largest "
        "value, and its median at the published best step. "
        "The last three columns give the median speed-up of each rate over the one before.",
        align="lrrrrrrr",
        header=(key.capitalize(), "Runs", "Median", "Largest", "Best step", *headings_of_parts),
        rows=rows,
    )
