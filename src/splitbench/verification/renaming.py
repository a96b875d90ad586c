"""Recognise an instance under a new name.

An instance's name shows only what its entry varies. So `lasso` becomes `lasso seed=0` when the entry gains a
second seed, though it is the same problem, and its runs should still be compared.
"""

import copy
from typing import Any

import pandas as pd

from splitbench.storage.study import Study
from splitbench.verification.pairing import KEYS

# The other columns of `instances` say which problem it is: its entry, family, seed and parameters.
_NOT_IDENTIFYING = ["instance", "objective", "certificate", "distance_bound", "unique"]


def with_present_names(old: Study, new: Study, notes: list[str]) -> Study:
    """Return the old study with its instances named as in the new one, and add a note on each renaming."""
    columns = old.instances.columns.intersection(new.instances.columns).difference(_NOT_IDENTIFYING)
    vanished = _unmatched(old.instances, new.instances, columns)
    appeared = _unmatched(new.instances, old.instances, columns)
    present_name = {name: appeared[identity] for identity, name in vanished.items() if identity in appeared}
    if not present_name:
        return old
    notes += [f"the instance {before} is compared with {now}" for before, now in present_name.items()]
    renamed = copy.copy(old)
    for table in KEYS:
        rows = getattr(old, table)
        setattr(renamed, table, rows.assign(instance=rows["instance"].replace(present_name)))
    return renamed


def _unmatched(
    instances: pd.DataFrame, others: pd.DataFrame, columns: pd.Index
) -> dict[tuple[Any, ...], str]:
    """Return the names that the others lack, each under its values in the identifying columns."""
    rows = instances[~instances["instance"].isin(others["instance"])]
    values = rows[columns].astype(object).where(rows[columns].notna(), "")
    return dict(zip(values.itertuples(index=False, name=None), rows["instance"], strict=True))
