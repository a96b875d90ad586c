"""The last lines of `splitbench sweep`, which say what method to use, and at which step.

We recommend the run that reaches the target distance in the fewest iterations, and break a tie by the oracle
calls. If another method needs fewer calls or clearly less time, we mention that too.
"""

import math

import pandas as pd

from splitbench.cli.terminal import number
from splitbench.experiment.ranking import DEFAULT, TUNED
from splitbench.measurement.target import TARGET
from splitbench.storage.study import Study

RUNNERS_UP = 3

# Times are noisy, so we call another method faster only if it wins by this factor. It is a cautious choice.
TIMING_NOISE = 2


def recommendation(study: Study, searched: bool) -> str:
    """Return the advice for a study of one instance. `searched` is false if the user gave the steps."""
    ranking = study.ranking.dropna(subset="iterations").sort_values(["iterations", "calls"], kind="stable")
    tuned = ranking[ranking["steps"] == TUNED]
    if tuned.empty:
        advice = "Raise --max-iterations"
        if not searched:
            advice += ", or leave the steps to the search"
        return f"No run within its step range reaches a relative distance of {TARGET:g}. {advice}."

    verdict = _verdict(study, best=tuned.iloc[0], at_default_steps=ranking[ranking["steps"] == DEFAULT])
    if not searched:
        verdict += " Only the given steps were tried."
    return "\n".join([*_alternatives(study, tuned), verdict])


def _alternatives(study: Study, tuned: pd.DataFrame) -> list[str]:
    """Return lines on the runners-up, and on the winners by other costs. `tuned` has the best run first."""
    best = tuned.iloc[0]
    lines = []
    runners_up = [
        f"{run.method} {run.iterations:,.0f}" for run in tuned.iloc[1:].head(RUNNERS_UP).itertuples()
    ]
    if runners_up:
        lines.append(f"Next by iterations: {', '.join(runners_up)}.")
    cheapest = tuned.sort_values("calls", kind="stable").iloc[0]
    if cheapest["calls"] < best["calls"]:
        lines.append(f"Fewest oracle calls: {_describe(study, cheapest)}.")
    quickest = tuned.sort_values("seconds", kind="stable").iloc[0]
    if TIMING_NOISE * quickest["seconds"] < best["seconds"]:
        lines.append(f"Fewest seconds: {_describe(study, quickest)}.")
    return lines


def _verdict(study: Study, best: pd.Series, at_default_steps: pd.DataFrame) -> str:
    """Return the sentence that names the best run, and compares it with its method's default step."""
    sentence = f"Use {_describe(study, best)}: {best['iterations']:,.0f} iterations"
    sentence += f" to a relative distance of {TARGET:g}"
    for run in at_default_steps.itertuples():
        if run.method == best["method"] and run.step != best["step"]:
            sentence += f", against {run.iterations:,.0f} at its default step"
    return f"{sentence}."


def _describe(study: Study, run: pd.Series) -> str:
    """Return a phrase such as "drs at step 0.5 with relaxation=0.9 on the splitting odd_even"."""
    phrase = f"{run['method']} at step {number(run['step'], 4)}"
    values = run["parameters"].split()
    if not math.isnan(run["relaxation"]):
        values.insert(0, f"relaxation={run['relaxation']:g}")
    if values:
        phrase += f" with {' '.join(values)}"
    if study.runs["splitting"].nunique() > 1:
        phrase += f" on the splitting {run['splitting']}"
    return phrase
