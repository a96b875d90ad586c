"""The group lasso's penalty, which is also the outer term of isotropic total variation."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from splitbench.arrays import Scalar, Vector, axis
from splitbench.compiler.primitives import product
from splitbench.errors import InputError
from splitbench.functions.penalties import L1, TINY, nonnegative
from splitbench.functions.term import Term, require_size

FEW = 4  # groups of up to this size are gathered by slices, where their layout allows it


class GroupL2(Term):
    """Σ weight_g · ‖x_g‖₂ over disjoint groups g. Other entries are free.

    Args:
        groups: lists of indices from 0, of which no two share one.
        weight: a number, or one for each group.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import GroupL2
        >>> GroupL2([[0, 1]], 5.0).prox(np.array([6.0, 8.0, 1.0]), 1.0)
        array([3., 4., 1.])
    """

    def __init__(self, groups: Iterable[Iterable[int]], weight: Any = 1.0) -> None:
        self.members, lengths = _listed(groups)
        self.owners = np.repeat(np.arange(len(lengths)), lengths)  # the group of each member
        _refuse_overlap(self.members, self.owners)
        self.weight = nonnegative(weight, "weight")
        if np.ndim(self.weight) and len(self.weight) != len(lengths):
            raise InputError(f"weight has {len(self.weight)} entries, for {len(lengths)} groups")
        self._least_size = int(self.members.max()) + 1
        self._slices = _slices(self.members, lengths)
        self._memberships: dict[int, tuple[Any, Any]] = {}

    def value(self, x: Vector) -> Scalar:
        norms = self._norms(x)
        return self.weight @ norms if np.ndim(self.weight) else self.weight * np.sum(norms)

    def subgradient(self, x: Vector) -> Vector:
        norms = self._norms(x)
        return self._scaled(x, self.weight * (norms > 0) / (norms + TINY))

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        norms = self._norms(x)
        if np.all(self.weight) and len(x) == len(self.members):
            return self._scaled(x, np.maximum(norms - tau * self.weight, 0.0) / (norms + TINY))
        # A free entry loses nothing, and a group with no weight has no kink at 0.
        free = 1.0 * (self.weight == 0)
        return x - self._scaled(x, tau * self.weight / np.maximum(norms + free, tau * self.weight))

    def _norms(self, x: Vector) -> Vector:
        if self._slices and len(x) == len(self.members):
            first, *others = (x[part] for part in self._slices)
            return np.sqrt(sum((other * other for other in others), first * first))
        return np.sqrt(product(self._membership(len(x))[0], x * x))

    def _scaled(self, x: Vector, factors: Vector) -> Vector:
        """Each group times its factor, and 0 outside the groups."""
        if self._slices and len(x) == len(self.members) and self._slices[0].step == 1:
            return np.concatenate([x[part] * factors for part in self._slices])
        return x * product(self._membership(len(x))[1], factors)

    def _membership(self, size: int) -> tuple[Any, Any]:
        """The matrix that sums over each group, and its transpose."""
        if size not in self._memberships:
            require_size(self, size)
            entries = np.ones(len(self.members)), (self.owners, self.members)
            matrix = sp.csr_array(entries, shape=(self.owners[-1] + 1, size))
            self._memberships[size] = matrix, matrix.T.tocsr()
        return self._memberships[size]


class SparseGroupL2(Term):
    """`GroupL2(groups, weight)` plus `L1(l1)`: the penalty of the sparse group lasso.

    Args:
        groups: lists of indices from 0, of which no two share one.
        weight: a number, or one for each group.
        l1: the weight of the ℓ1 norm.

    Examples:
        >>> import numpy as np
        >>> from splitbench.functions import SparseGroupL2
        >>> SparseGroupL2([[0, 1]], 5.0, 1.0).prox(np.array([7.0, 9.0]), 1.0)
        array([3., 4.])
    """

    def __init__(self, groups: Iterable[Iterable[int]], weight: Any = 1.0, l1: Any = 1.0) -> None:
        self.grouped, self.entrywise = GroupL2(groups, weight), L1(nonnegative(l1, "l1"))
        self.size, self.unknowns, self._least_size = self.entrywise.size, axis(l1), self.grouped._least_size
        if self.size:
            require_size(self, self.size)

    def value(self, x: Vector) -> Scalar:
        return self.grouped.value(x) + self.entrywise.value(x)

    def subgradient(self, x: Vector) -> Vector:
        return self.grouped.subgradient(x) + self.entrywise.subgradient(x)

    def prox(self, x: Vector, tau: Scalar) -> Vector:
        # Shrinking a group changes no sign, so a subgradient of the ℓ1 norm stays one.
        return self.grouped.prox(self.entrywise.prox(x, tau), tau)


def _listed(groups: Any) -> tuple[Any, Any]:
    """The indices, group after group, and the length of each group."""
    try:
        rows = groups.tolist() if isinstance(groups, np.ndarray) else [list(group) for group in groups]
        lengths, members = np.array([len(row) for row in rows]), np.array(list(chain(*rows)))
    except (TypeError, ValueError) as error:
        raise InputError("groups must be a list of lists of indices, such as [[0, 1], [2, 3, 4]]") from error
    if not len(lengths) or not lengths.all():
        raise InputError(f"groups[{np.argmin(lengths)}] is empty" if len(lengths) else "there are no groups")
    if members.dtype.kind not in "iu" or members.ndim != 1:
        raise InputError(f"groups holds {members.dtype} entries; whole numbers are needed, as indices")
    if members.min() < 0:
        raise InputError(f"groups holds the index {members.min()}; indices count from 0")
    return members.astype(np.int64), lengths


def _refuse_overlap(members: Any, owners: Any) -> None:
    order = np.argsort(members, kind="stable")
    for at in np.flatnonzero(np.diff(members[order]) == 0)[:1]:
        index, (first, second) = members[order[at]], owners[order[at : at + 2]]
        if first == second:
            raise InputError(f"groups[{first}] holds the index {index} twice")
        raise InputError(
            f"groups[{first}] and groups[{second}] overlap at the index {index}, so the prox has no closed "
            "form. Write Composed(GroupL2(...), K), with a K that copies the shared entries"
        )


def _slices(members: Any, lengths: Any) -> tuple[slice, ...]:
    """The first members of all groups, the second ones, and so on, if they are stacked or interleaved."""
    count, width, size = len(lengths), int(lengths[0]), len(members)
    if width <= FEW and np.all(lengths == width):
        if np.array_equal(members.reshape(count, width).T.ravel(), np.arange(size)):
            return tuple(slice(i * count, (i + 1) * count, 1) for i in range(width))
        if np.array_equal(members, np.arange(size)):
            return tuple(slice(i, size, width) for i in range(width))
    return ()
