"""What a finding consists of, and the arithmetic that several share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from splitbench.experiment import tables
from splitbench.storage.study import Study
from splitbench.summary import printed_names
from splitbench.summary.formatting import all_of
from splitbench.summary.published import FIVE_METHODS

SWEEP = list(tables.SWEEP)


@dataclass(frozen=True)
class Tabular:
    """Cells are plain text. `align` has a letter per column: l for a name, r for a number, p for prose."""

    name: str
    caption: str
    align: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    breaks: Sequence[int] = ()  # the rows that begin a block


@dataclass(frozen=True)
class Finding:
    """All of it is plain text, which each kind of output escapes in its own way."""

    title: str
    claim: str
    method: str  # what was counted, and how
    tables: Sequence[Tabular] = ()
    numbers: dict[str, str] = field(default_factory=dict)  # by the name of their macro
    alarm: bool = False
    plain: bool = False  # the claim is a whole paragraph, and takes no emphasis


def speedup(rate: pd.Series, other: pd.Series) -> pd.Series:
    """How many times fewer iterations `rate` needs than `other`: the ratio of their logarithms."""
    with np.errstate(all="ignore"):
        return np.log(rate) / np.log(other)


def median(values: pd.Series) -> float:
    present = values.dropna()
    return float(np.median(present)) if len(present) else np.nan


def by_method(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The user's methods first, then the five, and then the others in alphabetical order."""
    groups = dict(iter(rows.groupby("method")))
    for name in sorted(
        groups,
        key=lambda name: (not printed_names.is_user_method(name), (*FIVE_METHODS, name).index(name), name),
    ):
        yield name, groups[name]


def method_names(rows: pd.DataFrame) -> str:
    return all_of(printed_names.method(name) for name, _ in by_method(rows))


def whose(rows: pd.DataFrame) -> str:
    """ "published", or "claimed" where the factors of these runs are a user's."""
    return printed_names.published_or_claimed(
        rows["method"][rows["bound"].notna()] if "bound" in rows else rows["method"]
    )


def has_five(rows: pd.DataFrame) -> bool:
    return bool(rows["method"].isin(FIVE_METHODS).any())


def headline(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that a claim is about: those of the five methods, or all if the study has none of them.

    Methods that repeat another, or are swept over parameters too, would otherwise outweigh the five.
    """
    return rows[rows["method"].isin(FIVE_METHODS)] if has_five(rows) else rows


def at_published_step(study: Study) -> pd.Series:
    """Which runs took their method's published best step."""
    runs = study.runs
    best = runs[SWEEP].merge(study.best_steps.drop_duplicates(SWEEP), how="left", on=SWEEP)["published_step"]
    return pd.Series(np.isclose(runs["step"], best, rtol=1e-9, atol=0), index=runs.index)
