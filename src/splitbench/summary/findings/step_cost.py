"""What it costs to take the published best step, against the fastest step of each sweep."""

import pandas as pd

from splitbench.measurement.target import TARGET
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.findings.parts import (
    SWEEP,
    Finding,
    Tabular,
    at_published_step,
    by_method,
    has_five,
    headline,
    median,
    method_names,
    whose,
)
from splitbench.summary.formatting import count, counted, parameter, rounded


def cost(study: Study) -> Finding | None:
    # A sweep of one step, or without the published one, has nothing to compare.
    runs = study.runs.assign(published=at_published_step(study))
    tried = runs[runs["in_range"]].groupby(SWEEP, dropna=False)["published"].agg(["size", "any"])
    compared = tried[(tried["size"] > 1) & tried["any"]].reset_index()[SWEEP]
    if compared.empty:
        return None
    sweeps = study.best_steps.merge(compared, on=SWEEP)
    sweeps = sweeps.assign(
        missed=sweeps["published_iterations"].isna() & sweeps["fastest_iterations"].notna()
    )
    sweeps = sweeps[sweeps["cost"].notna() | sweeps["missed"]]
    if sweeps.empty:
        return None
    costs, missed = headline(sweeps).dropna(subset="cost"), headline(sweeps)["missed"].sum()
    claims = []
    middle, most = rounded(median(costs["cost"])), rounded(costs["cost"].max())
    if len(costs):
        worst = costs.loc[costs["cost"].idxmax()]
        claims.append(
            f"Over {counted(len(costs), 'sweep')} of {method_names(costs)}, "
            f"the {whose(costs)} best step takes a median of {middle} times the "
            f"iterations of the fastest step tried, and at most {most} times "
            f"({printed_names.method(worst['method'])} on {worst['instance']})."
        )
    if missed:
        claims.append(
            f"In {counted(missed, 'sweep')}, not counted, "
            "the published step misses the target within the iteration limit "
            "while another step reaches it."
        )
    header = ("Method", "Sweeps", "Median", "Largest", "At edge", "Missed", "Tight differs", "Tight gain")
    caption = (
        "Cost of the published best step. At edge: the fastest step is the first or last of those tried. "
        "Missed: only other steps reach the target. Tight differs: the step with the least tight factor is "
        "another one. Tight gain: there, the median ratio of the published step's iterations to that step's."
    )
    numbers = {"StepSweeps": count(len(costs)), "StepCostMedian": middle, "StepCostMax": most}
    rows = [_row(name, own) for name, own in by_method(sweeps)]
    return Finding(
        f"Cost of the {whose(sweeps)} best step",
        " ".join(claims),
        "A sweep is one method on one splitting of an instance, "
        "at one value of its relaxation and parameters, across its steps. Iterations "
        f"are counted until the distance to the solution stays below {parameter(TARGET)} of the first; where "
        "the solution is not unique or not known, the residual stands in. The fastest step is known only "
        "afterwards, and only among the steps tried within the range, so each cost is a lower bound.",
        [Tabular("best-steps", caption, "lrrrrrrr", header, rows)],
        numbers if has_five(sweeps) else {},
    )


def _row(name: str, sweeps: pd.DataFrame) -> list[str]:
    costs = sweeps[sweeps["cost"].notna()]
    other = costs[(costs["tight_step"] / costs["published_step"] - 1).abs() > 1e-9]
    gains = (other["published_iterations"] / other["tight_iterations"]).dropna()
    return [
        name,
        count(len(costs)),
        rounded(median(costs["cost"])),
        rounded(costs["cost"].max()),
        *map(count, (costs["at_edge"].sum(), sweeps["missed"].sum(), len(other))),
        rounded(median(gains)),
    ]
