"""A method's state as the engine holds it: a tuple of float64 vectors and floats."""

from typing import Any

import numpy as np

from splitbench.model.method import State


def as_state(value: Any) -> State:
    """Return what `start` or `step` gave as a tuple. A method with a single vector may return it bare."""
    if isinstance(value, tuple | list):
        return tuple(value)
    return (value,)


def copy_state(state: State) -> State:
    """Return a copy in double precision, which a method may overwrite."""
    return tuple(map(_copy_entry, state))


def _copy_entry(entry: Any) -> Any:
    copy = np.array(entry, np.float64)
    return copy if copy.ndim else float(entry)


def zero_state(state: State) -> State:
    """Return a state of zeros with the shapes of this one."""
    return tuple(0 * entry for entry in state)
