"""What it costs to take the published best step: its iterations over those of the sweep's fastest step."""

import pandas as pd

from splitbench.measurement.target import RESIDUAL
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.finding import Finding, Table
from splitbench.summary.findings.runs import (
    SAME_STEP,
    SWEEP,
    at_published_step,
    by_method,
    five_or_all,
    has_any_of_five,
    median,
    method_names,
    published_or_claimed,
)
from splitbench.summary.formatting import count, counted, rounded
from splitbench.summary.selection import accuracy_of


def finding(study: Study) -> Finding | None:
    """Return the costs of the sweeps that have the published step and another to compare it with."""
    all_sweeps = _comparable_sweeps(study)
    if all_sweeps.empty:
        return None
    sweeps = five_or_all(all_sweeps)
    with_cost = sweeps.dropna(subset="cost")
    median_cost = rounded(median(with_cost["cost"]))
    largest_cost = rounded(with_cost["cost"].max())

    sentences = []
    if not with_cost.empty:
        worst = with_cost.loc[with_cost["cost"].idxmax()]
        sentences.append(
            f"Over {counted(len(with_cost), 'sweep')} of {method_names(with_cost)}, "
            f"the {published_or_claimed(with_cost)} best step takes a median of {median_cost} times the "
            f"iterations of the fastest step tried, and at most {largest_cost} times "
            f"({printed_names.method(worst['method'])} on {worst['instance']})."
        )
    if sweeps["missed"].any():
        sentences.append(
            f"In {counted(sweeps['missed'].sum(), 'sweep')}, not counted, the published step misses the "
            "target within the iteration limit while another step reaches it."
        )

    numbers = {}
    if has_any_of_five(sweeps):
        numbers = {
            "StepSweeps": count(len(with_cost)),
            "StepCostMedian": median_cost,
            "StepCostMax": largest_cost,
        }
    return Finding(
        title=f"Cost of the {published_or_claimed(all_sweeps)} best step",
        claim=" ".join(sentences),
        explanation="A sweep is one method on one splitting of an instance, at one value of its relaxation "
        "and parameters, across its steps. Iterations are counted until the distance to the solution stays "
        f"below {accuracy_of(study.runs)} of the first; where the solution is not unique, the objective gap "
        "stands in. The fastest step is known only afterwards, and only among the steps tried "
        "within the range, so each cost is a lower bound.",
        tables=[_table(all_sweeps)],
        numbers=numbers,
    )


def _comparable_sweeps(study: Study) -> pd.DataFrame:
    """Return rows of `best_steps`. In each there is a cost, or else only the published step `missed`."""
    runs = study.runs.assign(at_published_step=at_published_step(study))
    tried = (
        runs[runs["in_range"] & (runs["target"] != RESIDUAL)]
        .groupby(SWEEP, dropna=False)["at_published_step"]
        .agg(["size", "any"])
    )
    comparable = tried[(tried["size"] > 1) & tried["any"]].reset_index()[SWEEP]
    if comparable.empty:
        return comparable
    sweeps = study.best_steps.merge(comparable, on=SWEEP)
    sweeps["missed"] = sweeps["published_iterations"].isna() & sweeps["fastest_iterations"].notna()
    return sweeps[sweeps["cost"].notna() | sweeps["missed"]]


def _table(sweeps: pd.DataFrame) -> Table:
    return Table(
        name="best-steps",
        caption="Cost of the published best step. At edge: the fastest step is the first or last of those "
        "tried. Missed: only other steps reach the target. Tight differs: the step with the least tight "
        "factor is another one. "
        "Tight gain: there, the median ratio of the published step's iterations to that step's.",
        align="lrrrrrrr",
        header=("Method", "Sweeps", "Median", "Largest", "At edge", "Missed", "Tight differs", "Tight gain"),
        rows=[[method, *_cells(its_sweeps)] for method, its_sweeps in by_method(sweeps)],
    )


def _cells(sweeps: pd.DataFrame) -> list[str]:
    with_cost = sweeps.dropna(subset="cost")
    tight_differs = with_cost[(with_cost["tight_step"] / with_cost["published_step"] - 1).abs() > SAME_STEP]
    return [
        count(len(with_cost)),
        rounded(median(with_cost["cost"])),
        rounded(with_cost["cost"].max()),
        count(with_cost["at_edge"].sum()),
        count(sweeps["missed"].sum()),
        count(len(tight_differs)),
        rounded(median(tight_differs["published_iterations"] / tight_differs["tight_iterations"])),
    ]
