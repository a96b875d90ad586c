"""What the figures show of a study: one instance for each setting, and a bounded number of everything."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from splitbench.errors import InputError
from splitbench.experiment.ranking import TUNED
from splitbench.summary import printed_names
from splitbench.summary.entries import illustrated, slug
from splitbench.summary.wording import listing, number

if TYPE_CHECKING:
    from splitbench.storage.study import Study

log = logging.getLogger("splitbench")
T = TypeVar("T")

MOST_PAGES = 8  # of one kind of figure, for one group or for the study
_RESULTS = {"instance", "group", "family", "objective", "certificate", "distance_bound", "unique"}
_NOUNS = ("penalty", "constraint")  # parameters whose values read as adjectives
_NOT_PARAMETERS = _RESULTS | {"seed", "source"}


@dataclass(frozen=True)
class Case:
    """An instance. `setting` holds the parameters in which it differs from others of its group."""

    instance: str
    group: str
    family: str
    size: Any
    setting: tuple[tuple[str, Any], ...]
    variant: str = ""  # what its family's name alone would hide
    seed: int | None = None  # where others differ from it by that alone

    @property
    def labels(self) -> list[str]:
        return labels(self.family, self.setting)

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [printed_names.entry(self.group), self.variant, *self.labels]))

    @property
    def description(self) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        return f"{self.title} ({printed_names.family(self.family)}, {self.size:,} unknowns{seed})"


@dataclass(frozen=True)
class Group:
    """An entry of the config, with its instances in order."""

    name: str
    cases: list[Case]

    @property
    def title(self) -> str:
        return printed_names.entry(self.name)

    @property
    def settings(self) -> list[Case]:
        """The first seed of each setting."""
        first: dict[Any, Case] = {}
        for case in self.cases:
            first.setdefault(case.setting, case)
        return list(first.values())

    @property
    def typical(self) -> Case:
        """The first seed of the middle setting. It is chosen without a look at the results."""
        settings = self.settings
        return settings[(len(settings) - 1) // 2]

    def figure(self, kind: str, page: int = 0) -> str:
        return paged(f"{kind}-{slug(self.name)}", page)


class Cases:
    """A study's tables by instance, and the groups that get figures of their own."""

    def __init__(self, study: Study, theory: bool = False) -> None:
        self.study, self._theory = study, theory
        self._positions: dict[str, dict[Any, Any]] = {}

    def rows(self, table: str, *instances: str) -> pd.DataFrame:
        frame = getattr(self.study, table)
        if table not in self._positions:
            self._positions[table] = frame.groupby("instance", observed=True).indices
        found = self._positions[table]
        return frame.iloc[[position for name in instances for position in found.get(name, ())]]

    def case(self, instance: str) -> Case:
        return self._cases[instance]

    def start_distance(self, run: Mapping[str, Any]) -> float | None:
        """From the start to the solution. For most methods the start is the first estimate."""
        traces = self.rows("traces", run["instance"])
        firsts = traces["distance"][(traces["k"] == 0) & (traces["splitting"] == run["splitting"])]
        return float(firsts.mode().max()) if firsts.notna().any() else None

    @staticmethod
    def steps_word(methods: Iterable[str]) -> str:
        """The step of a user's method is not published."""
        return "published" if printed_names.whose(methods) == "published" else "default"

    def steps_title(self, steps: str, methods: Iterable[str]) -> str:
        return "tuned" if steps == TUNED else f"{self.steps_word(methods)} steps"

    @cached_property
    def _cases(self) -> dict[str, Case]:
        return cases_of(self.study.instances)

    @property
    def wants_theory(self) -> bool:
        """The figures of theory alone say nothing of a single instance, and would slow its sweep."""
        return self._theory or len(self.study.instances) > 1

    @cached_property
    def groups(self) -> list[Group]:
        instances = self.study.instances
        instances = instances[instances["instance"].isin(set(self.study.runs["instance"]))]
        heads = instances.drop_duplicates("group")
        kept = illustrated(dict(zip(heads["group"], heads["family"], strict=True)))
        if len(kept) < len(heads):
            left = [name for name in heads["group"] if name not in kept]
            log.warning("only %d config entries get figures of their own; not %s", len(kept), listing(left))
        return [_group(name, instances[instances["group"] == name]) for name in kept]


def cases_of(instances: pd.DataFrame) -> dict[str, Case]:
    groups = (_group(name, rows) for name, rows in instances.groupby("group", sort=False))
    return {case.instance: case for group in groups for case in group.cases}


def _kinds(rows: pd.DataFrame, columns: list[str]) -> int:
    return len(rows[columns].astype(str).drop_duplicates())


def _group(name: str, rows: pd.DataFrame) -> Group:
    varied = [c for c in rows.columns if c not in _NOT_PARAMETERS and rows[c].astype(str).nunique() > 1]
    for derived in ("n", "start"):  # these may only follow from the others
        if (others := [column for column in varied if column != derived]) and _kinds(rows, others) == _kinds(
            rows, varied
        ):
            varied = others
    seeded = rows["seed"].nunique() > 1
    cases = [
        Case(
            *(row["instance"], name, row["family"], row["n"]),
            tuple((column, _plain(row[column])) for column in varied),
            "Huber penalty" if row.get("penalty") == "huber" and "penalty" not in varied else "",
            row["seed"] if seeded else None,
        )
        for row in rows.to_dict("records")
    ]
    if len(varied) == 1 and all(isinstance(case.setting[0][1], float) for case in cases):
        cases.sort(key=lambda case: case.setting[0][1])
    return Group(name, cases)


def _plain(value: Any) -> float | str:
    """A parameter as a number if it is one, however the table holds it."""
    try:
        return "none" if pd.isna(value) is True else float(str(value))
    except ValueError:
        return str(value)


def shown(value: Any) -> str:
    plain = _plain(value)
    if isinstance(plain, str):
        return printed_names.value(plain)
    return f"{plain:.0f}" if plain.is_integer() and abs(plain) < 1e7 else number(plain, 6)


def labels(family: str, setting: Iterable[tuple[str, Any]]) -> list[str]:
    """Such as "κ = 100" and "Huber penalty"."""
    return [
        f"{shown(value)} {name}" if name in _NOUNS else f"{printed_names.key(family, name)} = {shown(value)}"
        for name, value in setting
    ]


def flags(column: pd.Series) -> Any:
    """A column of true and false as an array. An empty cell is false."""
    return column.to_numpy(dtype=bool, na_value=False)


def values(frame: pd.DataFrame, column: str) -> Any:
    """A numeric column as an array, with NaN for an empty cell."""
    return frame[column].to_numpy(dtype=float, na_value=float("nan"))


def split(frame: pd.DataFrame, *columns: str) -> dict[Any, pd.DataFrame]:
    """The rows by the values of some columns, in order of appearance."""
    by = list(columns) if len(columns) > 1 else columns[0]
    return dict(iter(frame.groupby(by, sort=False, observed=True, dropna=False)))


def one_instance(frame: pd.DataFrame, columns: Sequence[str], table: str) -> None:
    """Check what a user passes to a plotting function."""
    if missing := [column for column in columns if column not in getattr(frame, "columns", ())]:
        raise InputError(f"expected rows of the table {table}, but these lack the column {missing[0]}")
    if len(names := frame["instance"].unique()) > 1:
        raise InputError(
            f"the {table} are of {len(names)} instances; choose one, as in "
            f"{table}[{table}.instance == {names[0]!r}]"
        )


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most `most` of the items, evenly spaced from the first to the last."""
    count = min(most, len(items))
    return [items[index * (len(items) - 1) // max(count - 1, 1)] for index in range(count)]


def pages(items: Sequence[T], size: int) -> Iterator[tuple[int, Sequence[T]]]:
    """The items spread evenly over at most `MOST_PAGES` pages of at most `size`."""
    if len(items) > size * MOST_PAGES:
        log.warning("a figure has room for %d of its %d panels", size * MOST_PAGES, len(items))
        items = items[: size * MOST_PAGES]
    count = -(-len(items) // size)
    for page in range(count):
        yield page, items[-(-page * len(items) // count) : -(-(page + 1) * len(items) // count)]


def paged(name: str, page: int) -> str:
    return f"{name}--{page + 1}" if page else name


def covering(methods: Iterable[tuple[str, Hashable]]) -> list[str]:
    """From pairs (splitting, method): splittings, the richest first, that between them have every method."""
    offered: dict[str, set[Hashable]] = {}
    for splitting, method in methods:
        offered.setdefault(splitting, set()).add(method)
    chosen: list[str] = []
    seen: set[Hashable] = set()
    for splitting in sorted(offered, key=lambda name: -len(offered[name])):
        if not offered[splitting] <= seen:
            chosen.append(splitting)
            seen |= offered[splitting]
    return chosen
