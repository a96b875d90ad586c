"""Find the type of a traced operation's result, by asking NumPy.

The compiled loop holds every value as a double, but the meaning of NumPy code depends on types. The sum of
two masks is a mask, the sum of two Python booleans is an integer, and `+=` changes an array but replaces a
number. We do not restate those rules. We call the operation on a small example of each operand, and read the
type of what comes back.

Doubles can stand for booleans, and for integers that are not too large. Any other type is untraceable.
"""

from collections.abc import Callable
from enum import IntEnum, auto
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from splitbench.compiler.graph import Untraceable, is_real

BOOLEAN = np.dtype(np.bool_)
INTEGER = np.dtype(np.int64)
FLOAT = np.dtype(np.float64)

LARGEST_EXACT_INTEGER = 2.0**53  # beyond this, doubles skip some integers


class Form(IntEnum):
    """What kind of object holds a value."""

    PYTHON_NUMBER = auto()
    NUMPY_SCALAR = auto()
    ZERO_DIMENSIONAL = auto()  # an array of shape (), such as `np.where` makes of scalars
    VECTOR = auto()
    MATRIX = auto()


_ARRAY_FORMS = (Form.ZERO_DIMENSIONAL, Form.VECTOR, Form.MATRIX)  # by their number of dimensions


class ValueType(NamedTuple):
    """All that NumPy's rules ask of a value, apart from its length."""

    dtype: np.dtype[Any]
    form: Form

    @property
    def is_mutable(self) -> bool:
        """Whether an operator such as += changes the value in place, so that its other names see that."""
        return self.form in _ARRAY_FORMS

    def example(self) -> Any:
        """Return a one of this type."""
        if self.form is Form.PYTHON_NUMBER:
            return self.dtype.type(1).item()
        if self.form is Form.NUMPY_SCALAR:
            return self.dtype.type(1)
        dimensions = _ARRAY_FORMS.index(self.form)
        return np.ones((1,) * dimensions, self.dtype)


FLOAT_VECTOR = ValueType(FLOAT, Form.VECTOR)
FLOAT_SCALAR = ValueType(FLOAT, Form.NUMPY_SCALAR)
_PYTHON_FLOAT = ValueType(FLOAT, Form.PYTHON_NUMBER)


def type_of(value: Any) -> ValueType:
    """Return the type of a number, an array or a list of numbers."""
    if type(value) is float:  # by far the commonest case
        return _PYTHON_FLOAT
    if isinstance(value, np.ndarray) and type(value) not in (np.ndarray, np.memmap):
        raise Untraceable(f"a {type(value).__name__}, which has an arithmetic of its own")
    array = np.asarray(value)
    if array.ndim >= len(_ARRAY_FORMS) or not is_real(array):
        raise Untraceable(f"an array of shape {array.shape} and type {array.dtype}")
    if isinstance(value, np.generic):
        return ValueType(array.dtype, Form.NUMPY_SCALAR)
    if isinstance(value, int | float):
        return ValueType(array.dtype, Form.PYTHON_NUMBER)
    return ValueType(array.dtype, _ARRAY_FORMS[array.ndim])


@cache
def result_type(function: Callable[..., Any], *operands: ValueType) -> ValueType:
    """Return the type that `function` gives for operands of these types, if doubles can compute it."""
    examples = [operand.example() for operand in operands]
    result = type_of(function(*examples))
    if result.dtype not in (BOOLEAN, INTEGER, FLOAT):
        raise Untraceable(f"arithmetic in {result.dtype}")
    # A comparison gives booleans, but it first rounds its operands to their common type.
    common = np.result_type(*examples)
    if common.kind == "f" and common != FLOAT:
        raise Untraceable(f"arithmetic in {common}")
    return result
