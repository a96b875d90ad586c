"""A method's state as the engine holds it: a tuple of float64 vectors and floats."""

from typing import Any

import numpy as np

from splitbench.model.method import State


def as_state(value: Any) -> State:
    return tuple(value) if isinstance(value, tuple | list) else (value,)


def copy_state(state: State) -> State:
    """A state that a method may overwrite."""
    return tuple(np.array(entry, np.float64) if np.ndim(entry) else float(entry) for entry in state)


def zero_state(state: State) -> State:
    return tuple(0 * entry for entry in state)
