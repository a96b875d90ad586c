"""The last words of `splitbench sweep`: which method to use, and at which step."""

import math

import pandas as pd

from splitbench.cli.terminal import number
from splitbench.experiment.ranking import DEFAULT, TUNED
from splitbench.measurement.target import TARGET
from splitbench.storage.study import Study

RUNNERS_UP = 3
TIMING_NOISE = 2  # a smaller ratio of two times shows nothing


def recommendation(study: Study, searched: bool) -> str:
    """For a study of one instance. Of methods with equal iterations, that with the fewest calls is named."""
    rows = study.ranking.dropna(subset="iterations").sort_values(["iterations", "calls"], kind="stable")
    tuned, untuned = (rows[rows["steps"] == steps] for steps in (TUNED, DEFAULT))
    if tuned.empty:
        advice = "Raise --max-iterations" + ("" if searched else ", or leave the steps to the search")
        return f"No run within its step range reaches a relative distance of {TARGET:g}. {advice}."
    best, lines = tuned.iloc[0], []
    if others := [
        f"{row.method} {row.iterations:,.0f}" for row in tuned.iloc[1 : 1 + RUNNERS_UP].itertuples()
    ]:
        lines.append(f"Next by iterations: {', '.join(others)}.")
    for cost, noun, lead in (("calls", "oracle calls", 1), ("seconds", "seconds", TIMING_NOISE)):
        if lead * (leader := tuned.sort_values(cost, kind="stable").iloc[0])[cost] < best[cost]:
            lines.append(f"Fewest {noun}: {_choice(study, leader)}.")
    before = untuned["iterations"][(untuned["method"] == best["method"]) & (untuned["step"] != best["step"])]
    gain = "".join(f", against {count:,.0f} at its default step" for count in before)
    lines.append(
        f"Use {_choice(study, best)}: {best['iterations']:,.0f} iterations to a relative distance of "
        f"{TARGET:g}{gain}.{'' if searched else ' Only the given steps were tried.'}"
    )
    return "\n".join(lines)


def _choice(study: Study, run: pd.Series) -> str:
    values = [] if math.isnan(run["relaxation"]) else [f"relaxation={run['relaxation']:g}"]
    values += run["parameters"].split()
    where = f" on the splitting {run['splitting']}" if study.runs["splitting"].nunique() > 1 else ""
    return (
        f"{run['method']} at step {number(run['step'], 4)}{' with ' * bool(values)}{' '.join(values)}{where}"
    )
