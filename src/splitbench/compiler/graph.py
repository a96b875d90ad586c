"""The expression graph: a straight-line program over vectors, with a node for each operation.

The graph is simplified as it is built. An operation that is asked for twice gives the same node, and
arithmetic on constant scalars is folded. Each node also knows whether it changes between iterations, which
is all that is needed to hoist loop-invariant code later.
"""

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_FOLDED: dict[str, Callable[[float, float], float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
}

# A slice that skips at most this many entries at each end is treated as a shifted copy of the whole vector.
# That is enough for a short stencil. A larger value would fuse more slices, and mask more lanes at the ends.
MAX_SKIPPED = 4


class Untraceable(Exception):
    """The code did something that a graph cannot hold, such as branching on a value."""


@dataclass(eq=False, slots=True)
class Node:
    """One operation and its result, which has a value in each run. A scalar is a vector of size 1."""

    op: str  # `operations` lists what it can be
    size: int
    args: tuple["Node", ...]
    data: Any  # what the operation needs besides its arguments: a constant, a matrix, a range or a function
    varying: bool  # False if it is loop-invariant, and so is computed once before the first iteration
    index: int  # its position in `Graph.nodes`
    number: float | None = None  # the value of a scalar constant, unless that is −0, which == takes for 0


class Graph:
    """A list of nodes, in which each comes after its arguments."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._shared: dict[Hashable, Node] = {}
        self._matrices: dict[int, Any] = {}  # the latest copy of each matrix, by the original's address

    @cached_property
    def one(self) -> Node:
        """The constant 1, which is the coefficient of every symbol that is a single node."""
        return self.constant(1.0)

    def fresh(self, op: str, size: int, args: Sequence[Node], data: Any, varying: bool) -> Node:
        """Append a node that is never shared with an equal one, such as an input."""
        node = Node(op, size, tuple(args), data, varying, len(self.nodes))
        if op == "constant" and size == 1 and not _is_negative_zero(data):
            node.number = data
        self.nodes.append(node)
        return node

    def constant(self, value: Any) -> Node:
        """Return the node that holds this number or vector."""
        if isinstance(value, float):
            return self._shared_constant(float(value), value.hex(), size=1)
        array = np.asarray(value)
        if array.ndim > 1 or not is_real(array):
            raise Untraceable(f"an array of shape {array.shape} and type {array.dtype}")
        if array.size == 1:
            return self.constant(float(array.item()))
        data = array.astype(np.float64)
        return self._shared_constant(data, data.tobytes(), data.size)

    def _shared_constant(self, data: Any, bits: str | bytes, size: int) -> Node:
        node = self._shared.get(bits)
        if node is None:
            node = self._shared[bits] = self.fresh("constant", size, (), data, varying=False)
        return node

    def matrix(self, value: Any) -> Any:
        """Return a copy of a dense matrix, which the traced code may go on to change. Copies are reused."""
        original = np.asarray(value)
        if np.isfortran(original):
            return self.matrix(original.T).T  # so that a matrix and its transpose still share their memory
        known = self._matrices.get(original.ctypes.data)
        if known is None or not np.array_equal(known, original):
            known = original.copy()
            self._matrices[original.ctypes.data] = known
            if not np.isfinite(known).all():  # a product skips the zeros of its vector, but 0 · ∞ is NaN
                raise Untraceable("a product with a matrix that is not finite")
        return known

    def make(self, op: str, size: int, args: Sequence[Node], data: Any = None) -> Node:
        """Return the node for this operation, which is a new one only if no existing node will do."""
        if op in _FOLDED:
            folded = self._fold(op, *args)
            if folded is not None:
                return folded
        # Matrices and functions are compared by identity. The node keeps them alive, so an id is not reused.
        data_key = data if isinstance(data, range) else id(data)
        key = (op, size, data_key, *args)
        node = self._shared.get(key)
        if node is None:
            node = self._shared[key] = self.fresh(op, size, args, data, any(map(_is_varying, args)))
        return node

    def needed(self, outputs: Iterable[Node]) -> list[Node]:
        """Return the nodes on which `outputs` depend, in order. All others are dead code.

        The `repeat` of a line search always counts as needed. Nothing reads it, but it changes its variables.
        """
        live = set(outputs)
        last_first = []
        for node in reversed(self.nodes):
            if node in live or node.op == "repeat":
                live.update(node.args)
                last_first.append(node)
        return last_first[::-1]

    def adopt(self, nodes: Iterable[Node], inputs: Mapping[Node, Node]) -> dict[Node, Node]:
        """Repeat the operations of another graph in this one, on other inputs.

        Return the copy of each node.
        """
        copies = dict(inputs)
        for node in nodes:
            if node.op == "constant":
                copies[node] = self.constant(node.data)
            elif node.op in ("variable", "repeat"):
                copies[node] = self.fresh(node.op, 1, [copies[arg] for arg in node.args], None, varying=True)
            elif node.op != "input":
                copies[node] = self.make(node.op, node.size, [copies[arg] for arg in node.args], node.data)
        return copies

    def _fold(self, op: str, left: Node, right: Node) -> Node | None:
        """Return the result of an operation on two constants or of a product with 1, and otherwise None."""
        if left.number is not None and right.number is not None:
            return self.constant(_FOLDED[op](left.number, right.number))
        if op == "multiply" and left.number == 1.0:
            return right
        if op == "multiply" and right.number == 1.0:
            return left
        return None


_is_varying = operator.attrgetter("varying")


def _is_negative_zero(number: float | None) -> bool:
    return number == 0 and math.copysign(1.0, number) < 0


def is_real(array: Any) -> bool:
    """Return whether an array holds floats, integers or booleans."""
    return array.dtype.kind in "fiub"


def spans_vector(entries: range, size: int) -> bool:
    """Return whether a slice runs through a whole vector, except for a few entries at each end."""
    skipped_at_end = size - 1 - entries[-1]
    return len(entries) > 1 and entries.start <= MAX_SKIPPED and skipped_at_end <= MAX_SKIPPED
