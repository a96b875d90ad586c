"""Compare the methods across instances. Every ranking in the figures and findings is made here.

Each method has two entries on an instance: its run at the default step, and its fastest run in range. A cost
is divided by the least that any method needed on that instance, as in a performance profile. The method with
the lowest median of these ratios wins. A run that is measured only by its residual is not ranked.
"""

import numpy as np
import pandas as pd

from splitbench.experiment.tables import SWEEP
from splitbench.measurement.target import DISTANCE, GAP

# These are the values of the column `steps`.
DEFAULT = "default"
TUNED = "tuned"

COSTS = ("iterations", "calls", "seconds")  # Each is counted up to the target. The seconds are estimates.
RATES = ("bound", "tight", "certified", "local", "measured")

# These columns identify a run.
RUN = [*SWEEP, "step"]


def ranking(runs: pd.DataFrame, timings: pd.DataFrame) -> pd.DataFrame:
    """Return the default and the tuned entry of each method on each instance, with their costs and rates.

    A method takes the splitting on which it needs the fewest iterations. The featured run wins a tie, and
    then the smaller step, so that the entry is the run whose trace is stored.
    """
    runs = runs[runs["in_range"] & ~_has_trivial_splitting(runs) & _has_common_target(runs)]
    fastest_first = runs.sort_values(
        ["iterations_to_target", "featured", "step"], ascending=[True, False, True]
    )
    at_default = _first_of_each_method(fastest_first[fastest_first["featured"]])
    tuned = _first_of_each_method(fastest_first)
    entries = pd.concat([at_default.assign(steps=DEFAULT), tuned.assign(steps=TUNED)])

    timed = timings[timings["seconds_per_iteration"].notna()]
    timed = timed[[*RUN, "seconds_per_iteration", "first_seconds"]].drop_duplicates(RUN)
    entries = entries.merge(timed, how="left", on=RUN)
    iterations = entries["iterations_to_target"]
    seconds = entries["first_seconds"].fillna(0) + iterations.clip(lower=1) * entries["seconds_per_iteration"]
    entries = entries.assign(iterations=iterations, calls=entries["calls_to_target"], seconds=seconds)
    keys = ["instance", "method", "steps", "splitting", "step", "relaxation", "parameters"]
    return entries[[*keys, *COSTS, *RATES, "accuracy", "target"]]


def at_accuracy(entries: pd.DataFrame, accuracies: pd.DataFrame, accuracy: float) -> pd.DataFrame:
    """Return rows of `ranking` with their iterations and calls to another accuracy. Their steps stay."""
    counts = accuracies[accuracies["accuracy"] == accuracy].drop_duplicates(RUN)
    entries = entries.drop(columns="accuracy").merge(counts, on=RUN)
    return entries.assign(
        iterations=entries["iterations_to_target"], calls=entries["calls_to_target"], seconds=np.nan
    )


def ratios(rows: pd.DataFrame, cost: str) -> pd.Series:
    """Divide each cost by the least of these rows on its instance. A missed target gives infinity."""
    costs = rows[cost]
    if cost != "seconds":
        costs = costs.clip(lower=1)  # A run may start at the target.
    least = costs.groupby(rows["instance"]).transform("min")
    return (costs / least).mask(rows["iterations"].isna(), np.inf)


def standings(rows: pd.DataFrame, cost: str) -> pd.DataFrame:
    """Return each method's `median` ratio, its `wins`, and on how many instances it `ran`, the best first.

    The geometric mean of the ratios breaks a tie.
    """
    rows = rows.assign(ratio=ratios(rows, cost)).dropna(subset="ratio")
    rows = rows.assign(wins=rows["ratio"] == 1, log_ratio=np.log(rows["ratio"]))
    methods = rows.groupby("method").agg(
        median=("ratio", "median"),
        mean_log=("log_ratio", "mean"),
        wins=("wins", "sum"),
        ran=("wins", "size"),
    )
    return methods.sort_values(["median", "mean_log"], kind="stable").drop(columns="mean_log")


def _first_of_each_method(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.drop_duplicates(["instance", "method"]).sort_index()


def _has_common_target(runs: pd.DataFrame) -> pd.Series:
    """Return the runs that are measured by the distance, or by the gap on an instance that has none such.

    Results before format 5 do not say what their target was, and all their runs count.
    """
    has_distances = (runs["target"] == DISTANCE).groupby(runs["instance"]).transform("any")
    return runs["target"].isin([DISTANCE, ""]) | ((runs["target"] == GAP) & ~has_distances)


def _has_trivial_splitting(runs: pd.DataFrame) -> pd.Series:
    """Return the runs on a splitting whose g is affine, unless the instance has no other splitting.

    There the prox of f solves the whole problem, so its iteration count says nothing about the method.
    """
    is_affine = (runs["beta"] == np.inf).groupby([runs["instance"], runs["splitting"]]).transform("any")
    return is_affine & ~is_affine.groupby(runs["instance"]).transform("all")
