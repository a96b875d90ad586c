"""Decide which methods lead a comparison, from rows of `Study.ranking`.

On each instance we divide a method's cost by the least that any method had. The method with the lowest median
of these ratios wins.
"""

import math
from typing import NamedTuple

import pandas as pd

from splitbench.experiment.ranking import ratios, standings
from splitbench.storage.study import Study
from splitbench.summary.findings.runs import median
from splitbench.summary.instances import describe_instances
from splitbench.summary.selection import accuracy_of

# Two methods are called level if their costs differ by less than this factor. It is an editorial choice.
LEVEL = 1.05

MAX_TITLES = 8  # An explanation names this many kinds of instance.


class Leaders(NamedTuple):
    """The winner followed by the methods level with it, and then the best of the others, if there is one."""

    level: list[str]
    runner_up: str | None


def find_leaders(rows: pd.DataFrame, cost: str = "iterations") -> Leaders:
    """Return the leaders by this cost. Only a method that ran on most of the instances competes."""
    table = standings(rows, cost)
    competing = table[table["ran"] > table["ran"].max() / 2]
    finishing = list(competing.index[competing["median"] < math.inf])
    level = finishing[:1]
    level += [name for name in finishing[1:] if margin(rows, name, finishing[0], cost) < LEVEL]
    runner_up = next((name for name in competing.index if name not in level), None)
    return Leaders(level, runner_up)


def margin(rows: pd.DataFrame, method: str, rival: str, cost: str = "iterations") -> float:
    """Return the median of the method's cost over the rival's, on the instances that have both."""
    table = rows.assign(ratio=ratios(rows, cost)).pivot(index="instance", columns="method", values="ratio")
    return median(table[method] / table[rival])


def explain_ranking(study: Study, rows: pd.DataFrame) -> str:
    """Say how these rows were ranked, and on which instances."""
    instances = describe_instances(study.instances)
    titles = pd.Series([instances[name].title for name in rows["instance"].unique()])
    seeds_of_title = titles.value_counts(sort=False)
    listed = []
    for title, seeds in seeds_of_title[:MAX_TITLES].items():
        listed.append(f"{title} ({seeds} seeds)" if seeds > 1 else title)
    if len(seeds_of_title) > MAX_TITLES:
        listed.append("and more")
    return (
        f"Costs are those to a relative distance of {accuracy_of(rows)}, on each method's best splitting. "
        "Where the solution is not unique, the relative objective gap stands in. On each instance we divide "
        "a method's cost by the least that any method had, and the method with the lowest median of these "
        f"ratios wins. Instances: {'; '.join(listed)}."
    )
