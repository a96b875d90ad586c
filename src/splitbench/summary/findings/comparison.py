"""The tables that set the methods side by side, instance by instance."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from splitbench.experiment.ranking import DEFAULT, TUNED
from splitbench.measurement.target import TARGET
from splitbench.storage.study import Study
from splitbench.summary import printed_names, selection
from splitbench.summary.findings.parts import Finding, Tabular
from splitbench.summary.formatting import MISSING, count, counted, parameter, rounded
from splitbench.summary.instances import InstanceInfo, describe_instances
from splitbench.summary.selection import evenly_spaced

MOST_INSTANCES, MOST_METHODS = 8, 5
_RATES = ("bound", "certified", "local", "measured")


def side_by_side(study: Study) -> Finding | None:
    rows, cases = selection.compared_rows(study), describe_instances(study.instances)
    firsts: dict[str, InstanceInfo] = {}
    for name in rows["instance"].unique():
        firsts.setdefault(cases[name].title, cases[name])
    if not (chosen := evenly_spaced(list(firsts.values()), MOST_INSTANCES)):
        return None
    lines = [line for case in chosen for line in _lines(case, rows[rows["instance"] == case.instance])]
    header = ("Instance", "Method", "Step", "Parameters", "Untuned", "Tuned", "Calls")
    caption = (
        f"Iterations to a relative distance of {parameter(TARGET)}, untuned and tuned, with the step, the "
        "parameters, the oracle calls and the rates of the tuned run. A dash is a target not reached, or a "
        "rate that is not known. An instance with several seeds is shown by its first."
    )
    caption += (
        " A bound marked * is claimed, not published." if any(line["claimed"] for line in lines) else ""
    )
    counts = [
        (
            *(line["title"], line["method"], rounded(line["step"])),
            ", ".join(printed_names.assignments(line["method"], line["relaxation"], line["parameters"])),
            *map(count, (line["untuned"], line["iterations"], line["calls"])),
            *(_rate(line[name]) + "*" * (name == "bound" and line["claimed"]) for name in _RATES),
        )
        for line in lines
    ]
    times = [
        (
            *(line["title"], line["method"], line["splitting"]),
            *(rounded(1000 * line[name], 2) for name in ("untuned_seconds", "seconds")),
        )
        for line in lines
    ]
    breaks = [i for i in range(1, len(lines)) if lines[i]["instance"] != lines[i - 1]["instance"]]
    timed = (
        "Milliseconds to the same target, with any factorisation. Each is the least of up to three timings "
        "beside other jobs, so a factor of two can be noise."
    )
    return Finding(
        "Methods side by side",
        f"The leading methods and the baselines on {counted(len(chosen), 'instance')}, the fastest first.",
        "Study.ranking has every method and instance.",
        [
            Tabular(
                "comparison", caption, "llrlrrrrrrr", (*header, *map(str.capitalize, _RATES)), counts, breaks
            ),
            Tabular(
                "seconds",
                timed,
                "lllrr",
                ("Instance", "Method", "Splitting", "Untuned", "Tuned"),
                times,
                breaks,
            ),
        ],
    )


def _lines(case: InstanceInfo, rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    methods = selection.leading_methods(rows, MOST_METHODS)
    untuned = selection.at_steps(rows, DEFAULT).set_index("method").reindex(methods)
    tuned = selection.at_steps(rows, TUNED).sort_values("iterations", kind="stable")
    for place, line in enumerate(tuned[tuned["method"].isin(methods)].to_dict("records")):
        before = untuned.loc[line["method"]]
        yield line | {
            "title": [case.title, f"n = {case.size:,}", ""][min(place, 2)],
            "untuned": before["iterations"],
            "untuned_seconds": before["seconds"],
            "claimed": printed_names.is_user_method(line["method"]) and not math.isnan(line["bound"]),
        }


def _rate(value: float) -> str:
    """With three decimals, or as many as give its distance from 1 two digits."""
    if not math.isfinite(value):
        return MISSING
    return f"{value:.{min(max(3, 1 - math.floor(math.log10(abs(1 - value) or 1))), 9)}f}"
