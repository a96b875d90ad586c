"""Turn a user's description of groups of features into a group index for each feature.

There are two ways to describe the groups. One is a list of columns for each group, as in
[[age, sex], [3, 4]], where a column is a name, a pattern such as colour_*, or a number from 1. The other is a
label for each feature, as in [1, 1, 2, 2].
"""

import logging
from collections.abc import Sequence
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

import numpy as np

from splitbench.errors import InputError, unknown

log = logging.getLogger("splitbench")

_NO_GROUP = -1


def listed(groups: Any, depth: int = 0) -> Any:
    """Return the groups as tuples of names and whole numbers, nested at most twice.

    A family uses this as a validator, so anything else raises a `ValueError`.
    """
    if isinstance(groups, list | tuple | range | np.ndarray) and depth < 2:
        return tuple(listed(item, depth + 1) for item in groups)
    if depth > 0 and isinstance(groups, str):
        return str(groups)
    if depth > 0 and isinstance(groups, Integral) and not isinstance(groups, bool):
        return int(groups)
    raise ValueError("lists of names or numbers of columns are needed, such as [[age, sex], [3, 4]]")


def owners(groups: Sequence[Any], names: Sequence[str], numbers: Sequence[int]) -> np.ndarray:
    """Return the index of each feature's group, counted from 0.

    `names` and `numbers` identify the features' columns in their file, where columns count from 1.
    """
    if any(isinstance(group, tuple) for group in groups):
        return _from_lists(groups, names, numbers)
    return _from_labels(groups, names)


def _from_labels(labels: Sequence[Any], names: Sequence[str]) -> np.ndarray:
    # If every label is the name of a feature, the user has more likely forgotten the inner brackets.
    are_feature_names = all(label in names for label in labels)
    if len(labels) != len(names) or are_feature_names:
        raise InputError(
            f"groups must be lists of columns, such as [[1, 2], [3, 4]], or a label for each of the "
            f"{len(names)} features, such as 1,1,2,2; it has {len(labels)} entries"
        )
    _, group_of = np.unique([str(label) for label in labels], return_inverse=True)
    return group_of


def _from_lists(groups: Sequence[Any], names: Sequence[str], numbers: Sequence[int]) -> np.ndarray:
    """Return the group of each feature. A feature that is in no list becomes a group of its own."""
    group_of = np.full(len(names), _NO_GROUP)
    for index, group in enumerate(groups):
        columns = group if isinstance(group, tuple) else (group,)
        if not columns:
            raise InputError(f"groups: group {index + 1} is empty")
        for column in columns:
            for feature in _matching_features(column, names, numbers):
                if group_of[feature] not in (_NO_GROUP, index):
                    raise InputError(
                        f"groups: {names[feature]!r} is in groups {group_of[feature] + 1} and {index + 1}, "
                        "which must not overlap"
                    )
                group_of[feature] = index

    ungrouped = np.flatnonzero(group_of == _NO_GROUP)
    if len(ungrouped) > 0:
        example = names[ungrouped[0]]
        log.warning(
            "%d feature(s) are in no group, such as %r; each is a group alone", len(ungrouped), example
        )
    group_of[ungrouped] = len(groups) + np.arange(len(ungrouped))
    return group_of


def _matching_features(column: int | str, names: Sequence[str], numbers: Sequence[int]) -> list[int]:
    """Return the positions of the features that a number, a name or a pattern stands for."""
    if isinstance(column, int):
        if column not in numbers:
            raise InputError(
                f"groups: column {column} is no feature; columns count from 1, and the features lie between "
                f"{min(numbers)} and {max(numbers)}"
            )
        return [numbers.index(column)]
    matches = [j for j, name in enumerate(names) if name == column]
    if not matches:
        matches = [j for j, name in enumerate(names) if fnmatchcase(name.casefold(), column.casefold())]
    if not matches:
        # The search for a similar name is slow, so it sees only the first names of a very wide table.
        raise InputError(f"groups: {unknown('feature', column, names[:10_000])}")
    return matches
