"""Read a target whose cells are words: the labels of classes."""

import re
from collections.abc import Sequence

import numpy as np

from splitbench.readers.numerals import is_missing

_NEVER_A_CLASS = re.compile(r'|""|\?|nan|#?n/?a|<na>|null', re.I)


def find_missing_labels(labels: Sequence[str]) -> set[str]:
    """Return the labels that stand for a missing value.

    Labels such as "none" and "-" may name a class. They count as missing only beside two other classes.
    """
    distinct = set(labels)
    possibly_missing = set(filter(is_missing, distinct))
    other_classes = {label.casefold() for label in distinct - possibly_missing}
    if len(other_classes) >= 2:
        return possibly_missing
    return set(filter(_NEVER_A_CLASS.fullmatch, distinct))


def encode_labels(labels: Sequence[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return each label's position among the classes, and the classes in alphabetical order, with + last.

    Letter case matters only where it tells the only two labels apart. A class keeps its first spelling.
    """
    keys = list(labels)
    if len(set(labels)) > 2:
        keys = [label.casefold() for label in labels]

    spellings: dict[str, str] = {}
    for key, label in zip(keys, labels, strict=True):
        spellings.setdefault(key, label)

    ordered_keys = sorted(spellings, key=lambda key: (key == "+", key.casefold(), key))
    positions = {key: float(position) for position, key in enumerate(ordered_keys)}
    classes = tuple(spellings[key] for key in ordered_keys)
    return np.array([positions[key] for key in keys]), classes
