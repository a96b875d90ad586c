"""Describe the instances of a study for titles and captions.

An entry of the config makes several instances by varying some parameters and the seed. The values of the
varied parameters are an instance's *setting*. A title names the entry and the setting, as in
"lasso, κ = 100". The tables call an entry a `group`.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from splitbench.summary import printed_names
from splitbench.summary.formatting import join_present, number

# The name and the value of each parameter that an entry varies.
Setting = tuple[tuple[str, Any], ...]
Rows = Sequence[Mapping[Any, Any]]  # of the table `instances`

# The columns of the table `instances` that are not parameters of a family.
_NOT_PARAMETERS = {
    *("instance", "group", "family", "seed", "source"),
    *("objective", "certificate", "distance_bound", "unique"),
}
# The values of these parameters read as adjectives: "Huber penalty", and not "penalty = Huber".
_NOUNS = ("penalty", "constraint")


@dataclass(frozen=True)
class InstanceInfo:
    """What a title or a caption says about one instance.

    Attributes:
        instance: its name in the tables.
        entry: the name of its entry in the config.
        family: the name of its family.
        size: its number of unknowns.
        setting: the parameters in which it differs from other instances of its entry.
        variant: what the name of its family would hide, such as "Huber penalty".
        seed: its seed, or None if the entry has only one.
    """

    instance: str
    entry: str
    family: str
    size: int
    setting: Setting
    variant: str = ""
    seed: int | None = None

    @property
    def labels(self) -> list[str]:
        """A label for each parameter of the setting."""
        return setting_labels(self.family, self.setting)

    @property
    def title(self) -> str:
        """The entry and the setting. Instances that differ only in their seed have the same title."""
        return join_present([printed_names.entry(self.entry), self.variant, *self.labels])

    @property
    def description(self) -> str:
        """The title with the family, the size and the seed, for a caption."""
        details = f"{printed_names.family(self.family)}, {self.size:,} unknowns"
        if self.seed is not None:
            details += f", seed {self.seed}"
        return f"{self.title} ({details})"


@dataclass(frozen=True)
class EntryInfo:
    """An entry of the config, with its instances in order."""

    name: str
    instances: list[InstanceInfo]

    @property
    def title(self) -> str:
        return printed_names.entry(self.name)

    @property
    def one_per_setting(self) -> list[InstanceInfo]:
        """The instance with the first seed of each setting."""
        first: dict[Setting, InstanceInfo] = {}
        for info in self.instances:
            first.setdefault(info.setting, info)
        return list(first.values())

    @property
    def typical(self) -> InstanceInfo:
        """The first seed of the middle setting. The results have no say in this choice."""
        candidates = self.one_per_setting
        return candidates[(len(candidates) - 1) // 2]


def describe_instances(instances: pd.DataFrame) -> dict[str, InstanceInfo]:
    """Describe each row of the table `instances`, and return the descriptions by instance name."""
    by_entry = defaultdict(list)
    for row in instances.to_dict("records"):
        by_entry[row["group"]].append(row)
    entries = [describe_entry(name, rows) for name, rows in by_entry.items()]
    return {info.instance: info for entry in entries for info in entry.instances}


def instance_labels(instances: pd.DataFrame) -> dict[str, str]:
    """Return a different label for each instance, by its name in the tables. It is its title and its seed."""
    labels = {}
    for name, info in describe_instances(instances).items():
        labels[name] = info.title if info.seed is None else f"{info.title}, seed {info.seed}"
    uses = Counter(labels.values())
    return {name: label if uses[label] == 1 else f"{label} ({name})" for name, label in labels.items()}


def describe_entry(name: str, rows: Rows) -> EntryInfo:
    """Describe an entry from its rows of the table `instances`. If it varies one number, sort them by it."""
    varied = _varied_parameters(rows)
    has_several_seeds = _varies(rows, "seed")
    instances = []
    for row in rows:
        is_huber = row.get("penalty") == "huber" and "penalty" not in varied
        info = InstanceInfo(
            instance=row["instance"],
            entry=name,
            family=row["family"],
            size=row["n"],
            setting=tuple((column, _number_or_word(row[column])) for column in varied),
            variant="Huber penalty" if is_huber else "",
            seed=row["seed"] if has_several_seeds else None,
        )
        instances.append(info)
    if len(varied) == 1 and all(isinstance(info.setting[0][1], float) for info in instances):
        instances.sort(key=lambda info: info.setting)
    return EntryInfo(name, instances)


def _varied_parameters(rows: Rows) -> list[str]:
    """Return the parameters that tell these instances apart."""
    parameters = [column for column in rows[0] if column not in _NOT_PARAMETERS]
    varied = [column for column in parameters if _varies(rows, column)]
    # The size and the start may merely follow from the other parameters, as the size does from a data file.
    for derived in ("n", "start"):
        others = [column for column in varied if column != derived]
        if others and _count_distinct(rows, others) == _count_distinct(rows, varied):
            varied = others
    return varied


def _varies(rows: Rows, column: str) -> bool:
    """Return whether a column has several values. An empty cell is no value."""
    filled = [row for row in rows if pd.isna(row[column]) is not True]
    return _count_distinct(filled, [column]) > 1


def _count_distinct(rows: Rows, columns: Sequence[str]) -> int:
    return len({tuple(str(row[column]) for column in columns) for row in rows})


def _number_or_word(value: Any) -> float | str:
    """Return a parameter's value as a float if it is a number, even where the table holds it as text."""
    if pd.isna(value) is True:  # A list gives an array here, which has no truth value.
        return "none"
    try:
        return float(str(value))
    except ValueError:
        return str(value)


def value_label(value: Any) -> str:
    """Write the value of a family's parameter, such as "10000", "0.25" or "Huber"."""
    plain = _number_or_word(value)
    if isinstance(plain, str):
        return printed_names.family_value(plain)
    if plain.is_integer() and abs(plain) < 1e7:
        return f"{plain:.0f}"
    return number(plain, 6)


def setting_labels(family: str, setting: Iterable[tuple[str, Any]]) -> list[str]:
    """Write each parameter of a setting, such as "κ = 100" or "Huber penalty"."""
    labels = []
    for name, value in setting:
        if name in _NOUNS:
            labels.append(f"{value_label(value)} {name}")
        else:
            labels.append(f"{printed_names.family_parameter(family, name)} = {value_label(value)}")
    return labels
