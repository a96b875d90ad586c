"""A straight-line program over vectors, with repeated work shared and constant scalars folded."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_FOLDED: dict[str, Callable[[float, float], float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
}
FRINGE = 4  # entries


class Untraceable(Exception):
    """The code did something that a graph cannot hold, such as branching on a value."""


@dataclass(eq=False, slots=True)
class Node:
    """One value per run. A scalar is a vector of size 1. `operations` lists what `op` can be."""

    op: str
    size: int
    args: tuple["Node", ...]
    data: Any
    varying: bool  # changes between iterations; everything else is computed once, before the loop
    index: int

    @property
    def number(self) -> float | None:
        """The value of a scalar constant."""
        return self.data if self.op == "constant" and self.size == 1 else None


def covers(entries: range, size: int) -> bool:
    """Whether a slice runs through a whole vector, but for a fringe at each end."""
    return len(entries) > 1 and entries.start <= FRINGE and size - entries[-1] <= FRINGE + 1


class Graph:
    """Nodes in an order in which they can be computed."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._known: dict[tuple[Any, ...], Node] = {}

    def fresh(self, op: str, size: int, args: Sequence[Node], data: Any, varying: bool) -> Node:
        """A node that is never shared with an equal one."""
        node = Node(op, size, tuple(args), data, varying, len(self.nodes))
        self.nodes.append(node)
        return node

    def constant(self, value: Any) -> Node:
        array = np.asarray(value)
        if array.ndim > 1 or array.dtype.kind not in "fiub":
            raise Untraceable(f"an array of shape {array.shape} and type {array.dtype}")
        data: Any = float(array.item()) if array.size == 1 else array.astype(np.float64)
        key = ("constant", data if array.size == 1 else data.tobytes())
        if key not in self._known:
            self._known[key] = self.fresh("constant", array.size, (), data, False)
        return self._known[key]

    def make(self, op: str, size: int, args: Sequence[Node], data: Any = None) -> Node:
        if op in _FOLDED:
            left, right = args[0].number, args[1].number
            if left is not None and right is not None:
                return self.constant(_FOLDED[op](left, right))
            if op == "multiply" and 1.0 in (left, right):
                return args[1] if left == 1.0 else args[0]
        key = (op, size, data if isinstance(data, range) else id(data), *(arg.index for arg in args))
        if key not in self._known:
            self._known[key] = self.fresh(op, size, args, data, any(arg.varying for arg in args))
        return self._known[key]

    def needed(self, outputs: Iterable[Node]) -> list[Node]:
        """The nodes on which `outputs` depend, in order, with the loops that they lie in."""
        wanted = set(outputs) | {node for node in self.nodes if node.op == "repeat"}
        for node in reversed(self.nodes):
            if node in wanted:
                wanted.update(node.args)
        return [node for node in self.nodes if node in wanted]
