"""A study as the figures read it: the rows of each instance, and the entries that get figures."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from splitbench.summary.entries import entries_with_figures
from splitbench.summary.formatting import listing
from splitbench.summary.instances import EntryInfo, InstanceInfo, describe_entry, describe_instances

if TYPE_CHECKING:
    from splitbench.storage.study import Study

log = logging.getLogger("splitbench")


class StudyView:
    """What every drawing function receives. It indexes each table once, for all the figures.

    Args:
        study: the study to draw.
        theory: whether to draw the figures of theory alone, however few instances the study has.
    """

    def __init__(self, study: Study, theory: bool = False) -> None:
        self.study = study
        self._theory = theory
        self._row_numbers: dict[str, dict[Any, Any]] = {}  # By table, and then by instance.

    @property
    def wants_theory(self) -> bool:
        """Whether to draw theory alone. It says nothing about a single instance, and would slow its sweep."""
        return self._theory or len(self.study.instances) > 1

    def rows(self, table: str, *instances: str) -> pd.DataFrame:
        """Return the rows of a table that belong to these instances."""
        frame = getattr(self.study, table)
        if table not in self._row_numbers:
            self._row_numbers[table] = frame.groupby("instance", observed=True).indices
        by_instance = self._row_numbers[table]
        return frame.iloc[[number for name in instances for number in by_instance.get(name, ())]]

    def info(self, instance: str) -> InstanceInfo:
        return self._infos[instance]

    @cached_property
    def _infos(self) -> dict[str, InstanceInfo]:
        return describe_instances(self.study.instances)

    @cached_property
    def entries(self) -> list[EntryInfo]:
        """The entries of the config that get figures of their own, each with its instances that have runs."""
        instances = self.study.instances
        instances = instances[instances["instance"].isin(set(self.study.runs["instance"]))]
        firsts = instances.drop_duplicates("group")
        family_of_entry = dict(zip(firsts["group"], firsts["family"], strict=True))
        kept = entries_with_figures(family_of_entry)
        left_out = [name for name in family_of_entry if name not in kept]
        if left_out:
            message = "only %d config entries get figures of their own; not %s"
            log.warning(message, len(kept), listing(left_out))
        return [
            describe_entry(name, instances[instances["group"] == name].to_dict("records")) for name in kept
        ]

    def start_distance(self, run: Mapping[str, Any]) -> float | None:
        """Return the distance from a run's start to the solution, or None if it is unknown.

        The tables do not hold it. Most methods take the start as their first estimate, so we use the most
        common first distance among the runs on the same splitting.
        """
        traces = self.rows("traces", run["instance"])
        is_first = (traces["k"] == 0) & (traces["splitting"] == run["splitting"])
        first_distances = traces.loc[is_first, "distance"].dropna()
        if first_distances.empty:
            return None
        return float(first_distances.mode().max())
