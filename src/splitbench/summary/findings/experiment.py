"""The smooth TV experiment of Briceño-Arias and Pustelnik, in a study that has its settings."""

import pandas as pd

from splitbench.measurement.target import TARGET
from splitbench.storage.study import Study
from splitbench.summary.findings.parts import Finding, Tabular, at_published_step
from splitbench.summary.formatting import all_of, count, counted, parameter, rate, rounded
from splitbench.summary.published import EXPERIMENT_CURVES, EXPERIMENT_PARAMETERS, published_experiment

CURVES = pd.DataFrame(list(EXPERIMENT_CURVES), columns=["splitting", "method"]).assign(
    curve=list(EXPERIMENT_CURVES.values())
)


def denoising(study: Study) -> Finding | None:
    instances = published_experiment(study.instances)
    if instances.empty:
        return None
    best = CURVES.merge(study.runs[at_published_step(study)], on=["method", "splitting"])
    runs = instances[["instance", "mu"]].merge(best, on="instance")
    if runs.empty:
        return None
    attained = (runs["verdict"] == "attained").sum()
    claim = (
        "The measured rate attains the published factor on "
        f"{count(attained)} of {counted(len(runs), 'curve')}."
    )
    for mu, own in runs.groupby("mu", sort=False):
        reached = own[own["iterations_to_target"].notna()]
        if len(own) > 1 and len(reached):
            fewest = reached["iterations_to_target"].min()
            first = all_of(reached["curve"][reached["iterations_to_target"] == fewest])
            claim += (
                f" For μ = {parameter(mu)} the fewest iterations at the published steps, {count(fewest)}, "
            )
            claim += f"are those of {first}."
        tuned = CURVES.merge(
            study.runs[study.runs["instance"].isin(own["instance"]) & study.runs["in_range"]]
        )
        if (least := tuned["iterations_to_target"].min()) < own["iterations_to_target"].min():
            first = all_of(tuned["curve"][tuned["iterations_to_target"] == least].unique())
            claim += f" At another step {first} needs {count(least)}."
    rows = [
        (
            *(parameter(run.mu), run.curve, run.method, run.splitting),
            *(rounded(run.step, 4), rate(run.bound), rate(run.measured), rounded(run.measured_error, 1)),
            count(run.iterations_to_target),
        )
        for run in runs.itertuples()
    ]
    shown = instances[instances["instance"].isin(runs["instance"])]
    used = all_of(f"{row.instance} (N = {count(row.n)}, start: {row.start})" for row in shown.itertuples())
    header = ("μ", "Curve", "Method", "Splitting", "Step", "Bound", "Measured", "Uncertainty", "Iterations")
    caption = (
        f"Smooth TV denoising at the published best steps. Iterations are those to a relative distance of "
        f"{parameter(TARGET)}; a dash means that there is no value within the iteration limit."
    )
    return Finding(
        "The published TV experiment",
        claim,
        "Briceño-Arias and Pustelnik denoise a piecewise "
        f"constant signal with χ = {EXPERIMENT_PARAMETERS['chi']}. Each curve "
        "has the name that they give it, and runs at its published best step. "
        f"The signal is not theirs. Shown: {used}.",
        [Tabular("tv", caption, "llllrrrrr", header, rows)],
        {"TvCurves": count(len(runs)), "TvAttained": count(attained)},
    )
