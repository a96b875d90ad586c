"""The last lines of `splitbench sweep`, which say what method to use, and at which step.

We recommend the run that reaches the accuracy in the fewest iterations, and break a tie by the oracle calls.
If another method needs fewer calls, or if another accuracy has another winner, we mention that too.
"""

import math

import pandas as pd

from splitbench.cli.terminal import number
from splitbench.experiment.ranking import DEFAULT, TUNED
from splitbench.measurement.target import GAP, RESIDUAL
from splitbench.storage.study import Study
from splitbench.summary.selection import at_other_accuracies
from splitbench.tuning.options import SweepOptions

RUNNERS_UP = 3

_NOT_RANKED = (
    "The methods are not ranked, as the problem has no reference that is unique or accurate enough to "
    "measure them by.\nEach method's steps were compared by its fixed-point residual; see best_steps.csv."
)


def recommendation(study: Study, options: SweepOptions) -> str:
    """Return the advice for a study of one instance."""
    if not study.runs.empty and (study.runs["target"] == RESIDUAL).all():
        return _NOT_RANKED
    ranking = _fewest_first(study.ranking)
    tuned = ranking[ranking["steps"] == TUNED]
    if tuned.empty:
        return _why_none_arrives(study.runs, options)

    verdict = _verdict(study, best=tuned.iloc[0], at_default_steps=ranking[ranking["steps"] == DEFAULT])
    if not options.searches:
        verdict += " Only the given steps were tried."
    return "\n".join([*_alternatives(study, tuned), verdict])


def _fewest_first(ranking: pd.DataFrame) -> pd.DataFrame:
    return ranking.dropna(subset="iterations").sort_values(["iterations", "calls"], kind="stable")


def _why_none_arrives(runs: pd.DataFrame, options: SweepOptions) -> str:
    opening = f"No run within its step range reaches a relative distance of {options.accuracy:g}."
    if (runs["in_range"] & (runs["status"] == "converged")).any():
        return (
            f"{opening} The runs stop before that, at the tolerance {options.tolerance:g}; lower "
            "--tolerance, or raise --accuracy."
        )
    if options.searches:
        return f"{opening} Raise --max-iterations."
    return f"{opening} Raise --max-iterations, or leave the steps to the search."


def _alternatives(study: Study, tuned: pd.DataFrame) -> list[str]:
    """Return lines on the runners-up, and on the winners by other costs and accuracies.

    `tuned` has the best run first.
    """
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
    for accuracy, rows in at_other_accuracies(study, study.ranking):
        arrived = _fewest_first(rows)
        if not arrived.empty:
            lines.append(f"To {accuracy:g}, {_winner_among(study, arrived, best)}.")
    return lines


def _winner_among(study: Study, arrived: pd.DataFrame, best: pd.Series) -> str:
    """Say whether the recommended run is still the first of these default and tuned runs."""
    first = arrived.iloc[0]
    is_recommended = (arrived["method"] == best["method"]) & (arrived["steps"] == TUNED)
    if (arrived["iterations"][is_recommended] == first["iterations"]).any():
        return f"the same choice is the fastest, with {first['iterations']:,.0f} iterations"
    return f"{_describe(study, first)} is faster, with {first['iterations']:,.0f} iterations"


def _verdict(study: Study, best: pd.Series, at_default_steps: pd.DataFrame) -> str:
    """Return the sentence that names the best run, and compares it with its method's default step."""
    sentence = f"Use {_describe(study, best)}: {best['iterations']:,.0f} iterations"
    quantity = "objective gap" if best["target"] == GAP else "distance"
    sentence += f" to a relative {quantity} of {best['accuracy']:g}"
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
