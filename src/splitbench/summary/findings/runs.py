"""The selections of runs, and the arithmetic on rates, that several findings share.

"The five" are the methods with a factor by Briceño-Arias and Pustelnik: GD, FBS in both orders, PRS and DRS.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from splitbench.experiment import tables
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.formatting import all_of
from splitbench.summary.published import FIVE_METHODS

SWEEP = list(tables.SWEEP)  # pandas takes several columns as a list.

# Two steps this close are one step computed in two ways. The steps of a sweep lie much further apart.
SAME_STEP = 1e-9


def speedup(rate: pd.Series, other: pd.Series) -> pd.Series:
    """Return how many times fewer iterations `rate` needs than `other`: the ratio of their logarithms."""
    with np.errstate(all="ignore"):
        return np.log(rate) / np.log(other)


def median(values: pd.Series) -> float:
    """Return the median of the values that are present, or NaN, without a warning, if there is none."""
    present = values.dropna()
    if present.empty:
        return np.nan
    return float(np.median(present))


def by_method(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each method with its rows: the user's first, then the five, then the others alphabetically."""

    def place(name: str) -> tuple[bool, int, str]:
        is_built_in = not printed_names.is_user_method(name)
        place_among_five = [*FIVE_METHODS, name].index(name)
        return is_built_in, place_among_five, name

    groups = dict(list(rows.groupby("method")))
    for name in sorted(groups, key=place):
        yield name, groups[name]


def by_setting(runs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each setting of the theory with its runs, in reverse alphabetical order so that smooth leads."""
    for setting in sorted(set(runs["setting"]), reverse=True):
        yield setting, runs[runs["setting"] == setting]


def method_names(rows: pd.DataFrame) -> str:
    """List the methods of these rows, as in "FBS, PRS and DRS"."""
    return all_of(printed_names.method(name) for name, _ in by_method(rows))


def published_or_claimed(rows: pd.DataFrame) -> str:
    """Return the adjective for the factors of these rows. Those of a user's method are only claimed."""
    if "bound" in rows:
        rows = rows[rows["bound"].notna()]
    return printed_names.published_or_claimed(rows["method"])


def has_any_of_five(rows: pd.DataFrame) -> bool:
    return bool(rows["method"].isin(FIVE_METHODS).any())


def five_or_all(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that a claim is about: those of the five, or all if there is none of the five.

    Methods that repeat another, or are swept over parameters too, would otherwise outweigh the five.
    """
    if has_any_of_five(rows):
        return rows[rows["method"].isin(FIVE_METHODS)]
    return rows


def at_published_step(study: Study) -> pd.Series:
    """Return for each run whether it took its method's published best step."""
    runs = study.runs
    sweeps = study.best_steps.drop_duplicates(SWEEP)
    published_step = runs[SWEEP].merge(sweeps, how="left", on=SWEEP)["published_step"]
    return pd.Series(np.isclose(runs["step"], published_step, rtol=SAME_STEP, atol=0), index=runs.index)
