"""The instances and the methods of the main figures, the comparison table and the first findings."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

import pandas as pd

from splitbench.experiment.ranking import DEFAULT, TUNED, standings
from splitbench.summary import printed_names

if TYPE_CHECKING:
    from splitbench.storage.study import Study

TOPICS = {"lasso": ("lasso",), "tv": ("smooth_tv", "tv"), "qp": ("qp",)}  # with their families
LARGE = 500  # unknowns
FEW = 12  # instances; a study with no more is shown whole
BASELINES = ("drs", "prs", "fbs", "fista", "admm", "gd")  # that a reader looks for
MOST_OWN = 3
_FORMS_OF_DRS = ("admm", "chambolle_pock", "ppxa")


def compared(study: Study, families: Collection[str] | None = None) -> pd.DataFrame:
    """The rows of `study.ranking` for the large instances, where there are such and the study is not small.

    A large instance counts if it has most methods of the fullest, and each method of the user's own.
    """
    instances, rows = study.instances, study.ranking
    if families is not None:
        instances = instances[instances["family"].isin(families)]
    rows = rows[rows["instance"].isin(instances["instance"])]
    rows = rows[rows["iterations"].notna().groupby(rows["instance"]).transform("any").astype(bool)]
    large = rows[rows["instance"].isin(instances["instance"][instances["n"] >= LARGE])]
    counts = large.groupby("instance")["method"].transform("nunique")
    large = large[counts > counts.max() / 2]
    whole = len(study.instances) <= FEW or large.empty or set(own(rows)) > set(own(large))
    return rows if whole else large


def own(rows: pd.DataFrame) -> list[str]:
    return sorted(filter(printed_names.is_own, set(rows["method"])))


def at(rows: pd.DataFrame, steps: str) -> pd.DataFrame:
    return rows[rows["steps"] == steps]


def contenders(rows: pd.DataFrame, most: int, cost: str = "iterations") -> list[str]:
    """The user's methods, the winners tuned and untuned, the baselines, and then the runners-up."""
    tuned, untuned = (_order(at(rows, steps), cost) for steps in (TUNED, DEFAULT))
    mine = [name for name in tuned if printed_names.is_own(name)][:MOST_OWN]
    winners = [next((name for name in order if name not in mine), "") for order in (tuned, untuned)]
    order = dict.fromkeys([*mine, *winners, *BASELINES[:4], *tuned, *BASELINES])
    return [name for name in order if name in tuned][: max(most, len(mine) + 1)]


def _order(rows: pd.DataFrame, cost: str) -> list[str]:
    """A form of DRS would only cover its curve, so it goes last unless it is clearly faster."""
    medians = standings(rows, cost)["median"]
    alike = [name for name in _FORMS_OF_DRS if medians.get(name, 0) * 1.1 >= medians.get("drs", math.nan)]
    return sorted(medians.index, key=lambda name: name in alike)


def example(study: Study, rows: pd.DataFrame) -> str:
    """One of these instances, chosen without a look at who wins: with the user's methods, real, and large."""
    instances = study.instances[study.instances["instance"].isin(rows["instance"])]
    mine = rows[rows["method"].map(printed_names.is_own) & rows["iterations"].notna()]
    origins = instances.reindex(columns=["data", "dataset", "signal"])
    real = (origins.notna() & (origins != "steps")).any(axis=1)
    merits = instances.assign(mine=instances["instance"].isin(mine["instance"]), real=real)
    merits = merits.assign(methods=merits["instance"].map(rows.groupby("instance")["method"].nunique()))
    later = merits.assign(seed=-merits["seed"], place=range(len(merits)))  # settings tend to grow harder
    order = later.sort_values(["mine", "real", "methods", "n", "seed", "place"], ascending=False)
    return str(order["instance"].iloc[0])
