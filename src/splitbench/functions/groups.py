"""The penalty of the group lasso, which is also the outer term of isotropic total variation.

In general, a sparse matrix sums over each group and spreads a factor back over its members. Two common
layouts of small groups of equal size need only slices, which compile to faster loops:

    stacked       the first members of all groups, then the second ones, and so on
    interleaved   one whole group after another
"""

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Scalar, Vector, axis
from splitbench.compiler.primitives import product
from splitbench.errors import InputError
from splitbench.functions.inputs import nonnegative
from splitbench.functions.penalties import L1, TINY
from splitbench.functions.term import Term, require_size

# Slices serve groups of up to this size. Each member adds code to the compiled loop, so the limit is low.
MAX_SLICED_GROUP = 4


class _Membership(NamedTuple):
    """The matrix that sums the entries of each group, and its transpose."""

    sums: Any
    spreads: Any


class GroupL2(Term):
    """The group norm Σ weight_g · ‖x_g‖₂ over disjoint groups g. An entry in no group is not penalised.

    It is nonsmooth. Its prox multiplies each group by max(1 − τ · weight_g/‖x_g‖, 0).

    Args:
        groups: lists of indices, counted from 0. No index may appear twice.
        weight: a number, or one for each group.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import GroupL2
        >>> GroupL2([[0, 1]], 5.0).prox(np.array([6.0, 8.0, 1.0]), 1.0)
        array([3., 4., 1.])
    """

    def __init__(self, groups: Iterable[Iterable[int]], weight: Any = 1.0) -> None:
        self.members, lengths = _members_and_lengths(groups)
        self.owners = np.repeat(np.arange(len(lengths)), lengths)  # This is the group of each member.
        _refuse_overlap(self.members, self.owners)
        self.weight = nonnegative(weight, "weight")
        if np.ndim(self.weight) and len(self.weight) != len(lengths):
            raise InputError(f"weight has {len(self.weight)} entries, for {len(lengths)} groups")
        self._least_size = int(self.members.max()) + 1
        self._slices = _member_slices(self.members, lengths)
        self._memberships: dict[int, _Membership] = {}

    def value(self, x: Vector) -> Scalar:
        norms = self._norms(x)
        if np.ndim(self.weight):
            return self.weight @ norms
        return self.weight * np.sum(norms)

    def subgradient(self, x: Vector) -> Vector:
        norms = self._norms(x)
        return self._scale_groups(x, self.weight * (norms > 0) / (norms + TINY))

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        norms = self._norms(x)
        if np.all(self.weight) and self._covers(x):
            return self._scale_groups(x, np.maximum(norms - tau * self.weight, 0.0) / (norms + TINY))
        # Here we subtract what each group loses, so that an entry in no group stays. Adding 1 to the norm of
        # a group without weight avoids 0/0, and keeps the maximum from being taken for a kink.
        unweighted = np.where(self.weight == 0, 1.0, 0.0)
        lost_shares = tau * self.weight / np.maximum(norms + unweighted, tau * self.weight)
        return x - self._scale_groups(x, lost_shares)

    def _covers(self, x: Vector) -> bool:
        """Return whether every entry of x belongs to a group."""
        return len(x) == len(self.members)

    def _norms(self, x: Vector) -> Vector:
        """Return the norm of each group."""
        if self._slices and self._covers(x):
            first, *others = (x[part] for part in self._slices)
            squares = first * first
            for other in others:
                squares = squares + other * other
            return np.sqrt(squares)
        return np.sqrt(product(self._membership(len(x)).sums, x * x))

    def _scale_groups(self, x: Vector, factors: Vector) -> Vector:
        """Return x with each group multiplied by its factor, and with 0 outside the groups."""
        is_stacked = bool(self._slices) and self._slices[0].step == 1
        if is_stacked and self._covers(x):
            return np.concatenate([x[part] * factors for part in self._slices])
        return x * product(self._membership(len(x)).spreads, factors)

    def _membership(self, size: int) -> _Membership:
        if size not in self._memberships:
            require_size(self, size)
            ones = np.ones(len(self.members))
            matrix = sp.csr_array((ones, (self.owners, self.members)), shape=(self.owners[-1] + 1, size))
            self._memberships[size] = _Membership(matrix, matrix.T.tocsr())
        return self._memberships[size]


class SparseGroupL2(Term):
    """The sum of `GroupL2(groups, weight)` and `L1(l1)`, which is the penalty of the sparse group lasso.

    It is nonsmooth. Its prox is that of the ℓ1 norm, followed by that of the group norm.

    Args:
        groups: lists of indices, counted from 0. No index may appear twice.
        weight: a number, or one for each group.
        l1: the weight of the ℓ1 norm.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import SparseGroupL2
        >>> SparseGroupL2([[0, 1]], 5.0, 1.0).prox(np.array([7.0, 9.0]), 1.0)
        array([3., 4.])
    """

    def __init__(self, groups: Iterable[Iterable[int]], weight: Any = 1.0, l1: Any = 1.0) -> None:
        self.grouped = GroupL2(groups, weight)
        self.entrywise = L1(nonnegative(l1, "l1"))
        self.size = self.entrywise.size
        self.unknowns = axis(l1)
        self._least_size = self.grouped._least_size
        if self.size:
            require_size(self, self.size)

    def value(self, x: Vector) -> Scalar:
        return self.grouped.value(x) + self.entrywise.value(x)

    def subgradient(self, x: Vector) -> Vector:
        return self.grouped.subgradient(x) + self.entrywise.subgradient(x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        # Shrinking a group changes no sign, so a subgradient of the ℓ1 norm remains one.
        return self.grouped.prox(self.entrywise.prox(x, tau), tau)


def _members_and_lengths(groups: Any) -> tuple[Any, Any]:
    """Check the groups, and return all their indices in one array, with the length of each group."""
    try:
        rows = groups.tolist() if isinstance(groups, np.ndarray) else [list(group) for group in groups]
        lengths = np.array([len(row) for row in rows])
        members = np.array(list(chain(*rows)))
    except (TypeError, ValueError) as error:
        raise InputError("groups must be a list of lists of indices, such as [[0, 1], [2, 3, 4]]") from error
    if not len(lengths):
        raise InputError("there are no groups")
    if not lengths.all():
        raise InputError(f"groups[{np.argmin(lengths)}] is empty")
    if members.dtype.kind not in "iu" or members.ndim != 1:
        raise InputError(f"groups holds {members.dtype} entries; whole numbers are needed, as indices")
    if members.min() < 0:
        raise InputError(f"groups holds the index {members.min()}; indices count from 0")
    return members.astype(np.int64), lengths


def _refuse_overlap(members: Any, owners: Any) -> None:
    """Raise InputError, and name the least such index, if an index appears twice."""
    order = np.argsort(members, kind="stable")
    repeats = np.flatnonzero(np.diff(members[order]) == 0)
    if not len(repeats):
        return
    places = order[repeats[0] : repeats[0] + 2]
    index = members[places[0]]
    first, second = owners[places]
    if first == second:
        raise InputError(f"groups[{first}] holds the index {index} twice")
    raise InputError(
        f"groups[{first}] and groups[{second}] overlap at the index {index}, so the prox has no closed "
        "form. Write Composed(GroupL2(...), K), with a K that copies the shared entries"
    )


def _member_slices(members: Any, lengths: Any) -> tuple[slice, ...]:
    """Return slices whose i-th selects the i-th member of every group, or none if the layout has none."""
    count = len(lengths)
    width = int(lengths[0])
    size = len(members)
    if width > MAX_SLICED_GROUP or np.any(lengths != width):
        return ()
    is_stacked = np.array_equal(members.reshape(count, width).T.ravel(), np.arange(size))
    if is_stacked:
        return tuple(slice(i * count, (i + 1) * count, 1) for i in range(width))
    is_interleaved = np.array_equal(members, np.arange(size))
    if is_interleaved:
        return tuple(slice(i, size, width) for i in range(width))
    return ()
