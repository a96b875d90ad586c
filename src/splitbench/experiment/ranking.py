"""Each method's showing on each instance, at its default step and tuned: what every comparison reads."""

import numpy as np
import pandas as pd

from splitbench.experiment.tables import SWEEP

DEFAULT, TUNED = "default", "tuned"
COSTS = ("iterations", "calls", "seconds")  # to the target
RATES = ("bound", "tight", "certified", "local", "measured")
RUN = [*SWEEP, "step"]


def ranking(runs: pd.DataFrame, timings: pd.DataFrame) -> pd.DataFrame:
    """A method takes its splitting with the fewest iterations. Ties go as they do for the stored traces."""
    runs = runs[runs["in_range"] & ~_is_trivial(runs)]
    paces = timings.loc[
        timings["seconds_per_iteration"].notna(), [*RUN, "seconds_per_iteration", "first_seconds"]
    ]
    ordered = runs.sort_values(["iterations_to_target", "featured", "step"], ascending=[True, False, True])
    chosen = {DEFAULT: ordered[ordered["featured"]], TUNED: ordered}
    rows = pd.concat(
        own.drop_duplicates(["instance", "method"]).sort_index().assign(steps=name)
        for name, own in chosen.items()
    ).merge(paces.drop_duplicates(RUN), how="left", on=RUN)
    iterations = rows["iterations_to_target"]
    rows = rows.assign(
        iterations=iterations,
        calls=rows["calls_to_target"],
        seconds=rows["first_seconds"].fillna(0) + iterations.clip(lower=1) * rows["seconds_per_iteration"],
    )
    return rows[
        ["instance", "method", "steps", "splitting", "step", "relaxation", "parameters", *COSTS, *RATES]
    ]


def ratios(rows: pd.DataFrame, cost: str) -> pd.Series:
    """Each cost over the least of these rows on its instance. Infinite where the target was not reached."""
    own = rows[cost] if cost == "seconds" else rows[cost].clip(lower=1)
    return (own / own.groupby(rows["instance"]).transform("min")).mask(rows["iterations"].isna(), np.inf)


def standings(rows: pd.DataFrame, cost: str) -> pd.DataFrame:
    """By method, the best first: its median ratio, the instances that it wins, and those on which it ran."""
    rows = rows.assign(ratio=ratios(rows, cost)).dropna(subset="ratio")
    by = rows.assign(wins=rows["ratio"] == 1, log=np.log(rows["ratio"])).groupby("method")
    found = by.agg(
        median=("ratio", "median"), mean=("log", "mean"), wins=("wins", "sum"), ran=("wins", "size")
    )
    return found.sort_values(["median", "mean"], kind="stable").drop(columns="mean")


def _is_trivial(runs: pd.DataFrame) -> pd.Series:
    """Where g is affine, the prox of f is the whole problem. Such a splitting counts only if it is alone."""
    affine = (runs["beta"] == np.inf).groupby([runs["instance"], runs["splitting"]]).transform("any")
    return affine & ~affine.groupby(runs["instance"]).transform("all")
