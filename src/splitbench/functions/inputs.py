"""Checks of the weights and labels that several terms take."""

from typing import Any

import numpy as np

from splitbench.arrays import Array, floats, positive
from splitbench.errors import InputError


def nonnegative(values: Any, name: str) -> Any:
    """Return a number as a float, or a vector as a copy. Raise InputError if any entry is negative."""
    array = floats(values, name)
    if not array.ndim:
        return positive(values, name, zero=True)
    if array.ndim > 1 or not array.size:
        raise InputError(f"{name} has shape {array.shape}; a number or a 1-D array is needed")
    if np.any(array < 0):
        first = np.argmax(array < 0)
        raise InputError(f"{name}[{first}] is {array[first]}; a nonnegative number is needed")
    return array


def require_signs(labels: Array) -> None:
    """Raise InputError unless every label is −1 or 1."""
    is_wrong = np.abs(labels) != 1
    if np.any(is_wrong):
        raise InputError(f"labels[{np.argmax(is_wrong)}] is neither −1 nor 1")
