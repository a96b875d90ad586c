"""Array types, and the checks that turn a caller's data into finite float64 and keep them so."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from splitbench.errors import InputError
from splitbench.tolerances import EPSILON

Array: TypeAlias = NDArray[np.float64]
# Methods and terms are written once, for NumPy values; the engine also passes them tracing symbols.
Vector: TypeAlias = Any
Scalar: TypeAlias = Any

SLACK = 1e-9  # a point this close to a set, relative to its norm, is in it


def floats(values: Any, name: str, *, infinite: bool = False) -> Array:
    """A float64 copy of `values`, so that integers do not wrap and the caller's array is never shared."""
    refuse_masked(values, name)
    try:
        array = None if np.iscomplexobj(values) else np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from error
    if array is None:
        raise InputError(f"{name} is complex; only real numbers are supported")
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        place = f"{name}{list(index)}" if index else name
        raise InputError(f"{place} is {array[index]}; a finite number is needed")
    return array


def vector(values: Any, name: str, size: int | None = None) -> Array:
    """A finite 1-D copy of `values`, of the given size."""
    array = np.atleast_1d(floats(values, name))
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}; a 1-D array is needed")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size} entries; {size} are needed")
    return array


def positive(value: float, name: str, *, zero: bool = False) -> float:
    """`value` as a finite float above zero, or from zero on."""
    number = floats(value, name)
    if number.ndim or number < 0 or (number == 0 and not zero):
        raise InputError(f"{name} is {value}; a {'nonnegative' if zero else 'positive'} number is needed")
    return float(number)


def refuse_masked(values: Any, name: str) -> None:
    """A conversion would drop the mask, and take what lies under it for data."""
    parts = values if isinstance(values, list | tuple) else [values]
    if hidden := sum(int(part.mask.sum()) for part in parts if isinstance(part, np.ma.MaskedArray)):
        raise InputError(f"{name} has masked entries ({hidden}); leave them out, or fill them")


def precision(*arrays: Any) -> float:
    """The machine epsilon of the coarsest type in which a caller's arrays or DataFrames are held."""
    types = [getattr(array, "dtypes", getattr(array, "dtype", ())) for array in arrays]
    found = [kind for one in types for kind in (one if np.iterable(one) else [one])]
    return max([EPSILON, *(float(np.finfo(kind).eps) for kind in found if kind in (np.float16, np.float32))])


def uncross_bounds(low: Array, high: Array, epsilon: float) -> Array:
    """The lower bounds, each moved onto its upper bound if it exceeds that only by rounding."""
    with np.errstate(invalid="ignore"):
        rounded = (low > high) & (low - high <= 4 * epsilon * np.minimum(np.abs(low), np.abs(high)))
    return np.where(rounded, high, low) if rounded.any() else low


def axis(values: Any, index: int = 0) -> Any:
    """The labels of the rows (0) or the columns (1) of a pandas object; None for an array."""
    axes = getattr(values, "axes", ()) if hasattr(values, "iloc") else ()
    return axes[index] if index < len(axes) else None


def common_axis(axes: Mapping[str, Any]) -> Any:
    """The first of these labels, by their names. Entries are matched by position, so the same labels in
    another order are refused."""
    labelled = [(name, labels) for name, labels in axes.items() if labels is not None]
    for i, (name, labels) in enumerate(labelled):
        for other, others in labelled[:i]:
            if len(labels) == len(others) and not labels.equals(others) and set(labels) == set(others):
                at = next(k for k, (a, b) in enumerate(zip(labels, others, strict=True)) if a != b)
                raise InputError(
                    f"{name} and {other} have the same labels in another order: {labels[at]} against "
                    f"{others[at]} at position {at}. Reorder one with .loc, "
                    "or drop its labels with .to_numpy()"
                )
    return labelled[0][1] if labelled else None


def probe_rng() -> np.random.Generator:
    """A fixed source of test vectors. Its seed is unlike a user's, lest they be rows of the user's data."""
    return np.random.default_rng(0x5B117BE2C4)


def inverse(value: float) -> float:
    """1/value on [0, ∞]: turns a Lipschitz constant into α or β, and back."""
    return np.inf if value == 0 else 1 / value


def norm(x: Vector) -> Scalar:
    """The Euclidean norm."""
    return np.sqrt(x @ x)


def powers(base: float, exponents: Array) -> Array:
    """From the C library, like `exp` and `geomspace`: for the data and the steps of a study.

    NumPy's own round differently with AVX-512. A last bit of the data changes the rounding in the reference,
    and with it the noise of every run, which decides the iterations that are measured.
    """
    return np.array([math.pow(base, exponent) for exponent in exponents.tolist()])


def exp(x: Array) -> Array:
    return np.fromiter(map(math.exp, x.flat), float, x.size).reshape(x.shape)


def geomspace(first: float, last: float, count: int) -> Array:
    """`count` positive numbers, evenly spaced in the logarithm. The ends are exact."""
    inner = powers(10.0, np.linspace(math.log10(first), math.log10(last), count)[1:-1])
    return np.array([first, *inner, last], float)[:count]


class Sealed:
    """Data from which more is computed and kept, so that an edit would take effect only in part.

    Once one of our classes is built its arrays are read-only, and only its `claims` can be assigned.
    A user's subclass is left alone.
    """

    claims: ClassVar[Collection[str]] = ()
    amended = False  # a claim was assigned from outside
    _fixed: Collection[str] | None = ()  # the attributes that the constructor set; None while it runs

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if is_ours(cls) and "__init__" in vars(cls):
            cls.__init__ = _sealing(cls.__init__)  # type: ignore[method-assign]

    def __setattr__(self, name: str, value: Any) -> None:
        if self._fixed is not None and is_ours(type(self)):
            if name in self.claims:
                vars(self)["amended"] = True
            elif name in self._fixed or hasattr(type(self), name):
                kind = type(self).__name__
                raise InputError(f"{name} of {kind} cannot be changed once it is built; build a new {kind}")
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._freeze()

    def _freeze(self) -> None:
        for name, value in vars(self).items() if is_ours(type(self)) else ():
            if isinstance(value, np.ndarray):
                vars(self)[name] = value = value.view()  # its owner may still write to it
            elif hasattr(value, "indptr"):
                value.sum_duplicates()  # which SciPy would otherwise do later, in place
                value = value.data
            else:
                continue
            value.flags.writeable = False


def is_ours(kind: type) -> bool:
    """Whether the library defines this class."""
    return kind.__module__.startswith("splitbench.")


def _sealing(constructor: Callable[..., None]) -> Callable[..., None]:
    @wraps(constructor)
    def build(self: Sealed, *args: Any, **options: Any) -> None:
        outermost = self._fixed is not None
        vars(self)["_fixed"] = None
        constructor(self, *args, **options)
        if outermost:
            vars(self)["_fixed"] = frozenset(vars(self))
            self._freeze()

    return build
