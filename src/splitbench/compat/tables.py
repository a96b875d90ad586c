"""Give a table of an earlier format the columns that were added since."""

from collections.abc import Mapping

import pandas as pd

from splitbench.compat.notes import reasons_of

# The format in which each later column first appeared.
ADDED_IN = {
    **dict.fromkeys(["parameters", "certified", "witness"], 2),
    **dict.fromkeys(["searched", "trials", "first_seconds"], 3),
    "reasons": 4,
    **dict.fromkeys(["accuracy", "target", "worst_step_until"], 5),
}

FIXED_ACCURACY = 1e-6  # Before format 5, iterations were counted to this relative error.

_EMPTY = {"str": "", "bool": False}  # In a column of any other type, an empty cell is NaN.


def add_later_columns(frame: pd.DataFrame, types: Mapping[str, str], version: int) -> None:
    """Add each column in `types` that the frame's format did not have yet.

    The reasons are recovered from the notes, and the accuracy was always the same. Any other column is empty.
    """
    for name, dtype in types.items():
        if name in frame or ADDED_IN.get(name, 1) <= version:
            continue
        if name == "reasons" and "note" in frame:
            frame[name] = frame["note"].map(reasons_of).astype(dtype)
        elif name == "accuracy":
            frame[name] = FIXED_ACCURACY
        else:
            frame[name] = pd.Series(_EMPTY.get(dtype), frame.index, dtype)
