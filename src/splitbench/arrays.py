"""The types of arrays, and the basic tools for them.

There are four groups: checks that turn a caller's data into finite doubles, checks of pandas labels, a few
numerical functions, and `Sealed`, which keeps checked data from being changed afterwards.
"""

import math
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from splitbench.errors import InputError
from splitbench.tolerances import EPSILON

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
# Methods and terms are written once, for NumPy values. The compiler also passes them symbols, so a vector or
# a scalar may be either.
Vector: TypeAlias = Any
Scalar: TypeAlias = Any

# A point counts as lying in a set if it is this close, relative to its norm. The value is empirical: it is
# far above the rounding of a projection, and far below any violation that would matter.
SLACK = 1e-9


# A caller's data. In each function, `name` is what an error message calls the values.


def floats(values: Any, name: str, *, infinite: bool = False) -> Array:
    """Return a float64 copy, so that integers cannot overflow and the caller's array is never shared.

    NaN is always refused, and ±∞ is refused unless `infinite` is set.
    """
    refuse_masked(values, name)
    try:
        array = None if np.iscomplexobj(values) else np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array is None:
        raise InputError(f"{name} is complex; only real numbers are supported")
    is_bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if is_bad.any():
        index = np.argwhere(is_bad)[0].tolist()
        place = f"{name}{index}" if index else name
        raise InputError(f"{place} is {array[tuple(index)]}; a finite number is needed")
    return array


def vector(values: Any, name: str, size: int | None = None) -> Array:
    """Return a finite one-dimensional copy. If a size is given, it must have that size."""
    array = np.atleast_1d(floats(values, name))
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}; a 1-D array is needed")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size} entries; {size} are needed")
    return array


def positive(value: float, name: str, *, zero: bool = False) -> float:
    """Return the value as a finite float above zero. With `zero` it may also be zero."""
    if isinstance(value, float) and 0 < value < math.inf:  # A sweep checks each of its steps here.
        return float(value)
    number = floats(value, name)
    if number.ndim or number < 0 or (number == 0 and not zero):
        kind = "nonnegative" if zero else "positive"
        raise InputError(f"{name} is {value}; a {kind} number is needed")
    return float(number)


def refuse_masked(values: Any, name: str) -> None:
    """Refuse masked entries. A conversion would drop the mask, and take what lies under it for data."""
    parts = values if isinstance(values, list | tuple) else [values]
    masked = sum(int(part.mask.sum()) for part in parts if isinstance(part, np.ma.MaskedArray))
    if masked:
        raise InputError(f"{name} has masked entries ({masked}); leave them out, or fill them")


def precision(*arrays: Any) -> float:
    """Return the machine epsilon of the coarsest type in which a caller's arrays or DataFrames are held."""
    epsilon = EPSILON
    for array in arrays:
        for dtype in _dtypes(array):
            if dtype in (np.float16, np.float32):
                epsilon = max(epsilon, float(np.finfo(dtype).eps))
    return epsilon


def _dtypes(array: Any) -> list[Any]:
    """Return the type of each column of a DataFrame, or the one type of an array. A list has none."""
    dtypes = getattr(array, "dtypes", getattr(array, "dtype", ()))
    if np.iterable(dtypes):
        return list(dtypes)
    return [dtypes]


def uncross_bounds(low: Array, high: Array, epsilon: float) -> Array:
    """Return the lower bounds, each moved onto its upper bound if it exceeds that only by rounding.

    `epsilon` is the precision of the bounds. Each may come from a short formula, so four times that is
    allowed.
    """
    with np.errstate(invalid="ignore"):  # infinite bounds give NaN, which compares as false
        allowance = 4 * epsilon * np.minimum(np.abs(low), np.abs(high))
        crossed_by_rounding = (low > high) & (low - high <= allowance)
    if not crossed_by_rounding.any():
        return low
    return np.where(crossed_by_rounding, high, low)


# The labels of pandas objects


def axis(values: Any, index: int = 0) -> Any:
    """Return the labels of the rows (0) or the columns (1) of a pandas object, or None if it has none."""
    is_pandas = hasattr(values, "iloc") and hasattr(values, "axes")
    if is_pandas and index < len(values.axes):
        return values.axes[index]
    return None


def common_axis(axes: Mapping[str, Any]) -> Any:
    """Return the first of these lists of labels that is not None. Their keys name them in an error.

    We match entries by position, where pandas would match them by label. So two lists with the same labels in
    different orders are refused.
    """
    labelled = [(name, labels) for name, labels in axes.items() if labels is not None]
    for i, (name, labels) in enumerate(labelled):
        for other_name, other_labels in labelled[:i]:
            _refuse_reordered(name, labels, other_name, other_labels)
    if not labelled:
        return None
    _, first_labels = labelled[0]
    return first_labels


def _refuse_reordered(name: str, labels: Any, other_name: str, other_labels: Any) -> None:
    if len(labels) != len(other_labels) or labels.equals(other_labels) or set(labels) != set(other_labels):
        return
    position = next(i for i, (a, b) in enumerate(zip(labels, other_labels, strict=True)) if a != b)
    raise InputError(
        f"{name} and {other_name} have the same labels in another order: {labels[position]} against "
        f"{other_labels[position]} at position {position}. Reorder one with .loc, "
        "or drop its labels with .to_numpy()"
    )


# Numerical functions


def probe_rng() -> np.random.Generator:
    """Return a generator of test vectors, which gives the same ones every time.

    Its seed is one that no user would choose. With a seed such as 0, a test vector could be a row of the
    user's own random data, and would be anything but generic.
    """
    return np.random.default_rng(0x5B117BE2C4)


def inverse(value: float) -> float:
    """Return 1/value for a value in [0, ∞]. This turns a Lipschitz constant into α or β, and back."""
    return np.inf if value == 0 else 1 / value


def norm(x: Vector) -> Scalar:
    """Return the Euclidean norm of an array or a symbol."""
    return np.sqrt(x.dot(x) if type(x) is np.ndarray else x @ x)  # On a short array, `dot` is twice as fast.


def powers(base: float, exponents: Array) -> Array:
    """Raise a number to each of these exponents, with the same rounding with or without AVX-512.

    The data and the steps of a study use this, `exp` and `geomspace`, which call the C library. NumPy's own
    functions round differently with AVX-512. A last bit of the data changes the rounding in the reference,
    and so the noise of every run, which decides the iterations that are measured.
    """
    return np.array([math.pow(base, exponent) for exponent in exponents.tolist()])


def exp(x: Array) -> Array:
    """Return the exponential of each entry. `powers` says why this does not call NumPy's."""
    return np.fromiter(map(math.exp, x.flat), float, x.size).reshape(x.shape)


def geomspace(first: float, last: float, count: int) -> Array:
    """Return `count` positive numbers that are evenly spaced in the logarithm. The ends are exact."""
    exponents = np.linspace(math.log10(first), math.log10(last), count)
    inner = powers(10.0, exponents[1:-1])
    return np.array([first, *inner, last], float)[:count]


# Read-only objects


class Sealed:
    """A base class for objects that cannot be changed once they are built.

    A term caches what it computes from its data, such as a factorisation. An edit of the data would then take
    effect only in part. So when the constructor of one of our classes returns, its arrays become read-only,
    and its attributes can no longer be assigned. New attributes, such as caches, may still be added. A user's
    subclass is left alone.

    Attributes:
        claims: the attributes that a caller may still assign, such as a known Lipschitz constant.
        amended: whether a caller has assigned one of them.
    """

    claims: ClassVar[Collection[str]] = ()
    amended = False
    _fixed: Collection[str] | None = ()  # the attributes that the constructor set, or None while it runs

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if is_ours(cls) and "__init__" in vars(cls):
            cls.__init__ = _then_seal(cls.__init__)  # type: ignore[method-assign]

    def __setattr__(self, name: str, value: Any) -> None:
        if self._fixed is not None and is_ours(type(self)):
            if name in self.claims:
                vars(self)["amended"] = True
            elif name in self._fixed or hasattr(type(self), name):
                kind = type(self).__name__
                raise InputError(f"{name} of {kind} cannot be changed once it is built; build a new {kind}")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Freeze the arrays again after unpickling, which makes them writable."""
        vars(self).update(state)
        self._freeze_arrays()

    def _freeze_arrays(self) -> None:
        if not is_ours(type(self)):
            return
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                view = value.view()  # the array itself may belong to someone else, and must stay writable
                view.flags.writeable = False
                vars(self)[name] = view
            elif hasattr(value, "indptr"):  # a sparse matrix
                value.sum_duplicates()  # SciPy would otherwise do this later, in place
                value.data.flags.writeable = False


def is_ours(kind: type) -> bool:
    """Return whether this package defines the class."""
    return kind.__module__.startswith("splitbench.")


def _then_seal(constructor: Callable[..., None]) -> Callable[..., None]:
    """Wrap a constructor so that it seals the object, unless a subclass's constructor is still running."""

    @wraps(constructor)
    def build(self: Sealed, *args: Any, **options: Any) -> None:
        is_outermost = self._fixed is not None
        vars(self)["_fixed"] = None
        constructor(self, *args, **options)
        if is_outermost:
            vars(self)["_fixed"] = frozenset(vars(self))
            self._freeze_arrays()

    return build


def copied(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the data with a copy of each dense or sparse array, so that no caller sees another's changes."""
    return {
        key: value.copy(order="K") if isinstance(value, np.ndarray) else _copy_if_sparse(value)
        for key, value in data.items()
    }


def _copy_if_sparse(value: Any) -> Any:
    return value.copy() if hasattr(value, "nnz") else value
