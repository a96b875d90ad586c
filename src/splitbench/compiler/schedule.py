"""Groups the nodes of a graph into as few passes over memory as it can, with the calls between them.

A pass computes its results entry by entry, and stores nothing that only it needs. What a slice reads of a
neighbouring entry is computed again there, so that a whole stencil takes one pass.

Nodes are taken in order, and none is moved for the sake of a later one. So watching one more quantity does
not change the order in which any other is summed.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from splitbench.compiler.graph import Node, covers
from splitbench.compiler.operations import CALLS, COSTLY, SUMS

NESTED_SLICES = 2  # within a pass; each one multiplies the work that is done twice
LONGEST_CHAIN = 48  # of operations within a pass
SLACK = 2  # positions by which the results of one pass may differ in length


class Output(NamedTuple):
    """`value` goes to `target`, from its entry `start` on. Each position gives `stride` entries."""

    value: Node
    stride: int
    target: Node
    start: int


@dataclass(eq=False)
class Pass:
    """One loop. With a period of 2, a position is an even entry and an odd one, which have separate code."""

    length: int  # in positions; 1 for a pass over scalars
    period: int
    results: list[Output] = field(default_factory=list)
    inner: set[Node] = field(default_factory=set)  # computed here; all other nodes are read from memory

    def stride(self, size: int, period: int) -> int | None:
        """At which this pass can compute a vector of this size and period, if at any."""
        if 1 in (size, self.length):
            return 1 if size == self.length else None
        fitting = (s for s in (self.period, 1) if s >= period and abs(size / s - self.length) <= SLACK)
        return next(fitting, None)


class _Shape(NamedTuple):
    """Of a node together with all that would be computed along with it."""

    after: int = -1  # the last step whose results it reads
    period: int = 1
    slices: int = 0  # how deeply they are nested
    chain: int = 0
    costly: bool = False


def extent(node: Node) -> int:
    """The number of entries that computing a node goes through."""
    return node.args[0].size if node.op in SUMS else node.size


def operands(node: Node) -> list[Node]:
    """A pass spreads a scalar by itself, and has no use for a vector of its copies."""
    return [arg.args[0] if arg.op == "fill" else arg for arg in node.args]


def schedule(nodes: Sequence[Node], wanted: Collection[Node], paired: Collection[int]) -> list[Pass | Node]:
    """Passes and calls that leave in memory those of `nodes` that are `wanted`. Other nodes are there.

    Vectors whose size is among `paired` are gone through with a period of 2.
    """
    scheduler = _Scheduler(paired)
    for node in nodes:
        scheduler.add(node)
        if node in wanted:
            scheduler.store(node)
    return scheduler.steps


class _Scheduler:
    def __init__(self, paired: Collection[int]) -> None:
        self._paired = paired
        self.steps: list[Pass | Node] = []
        self._shapes: dict[Node, _Shape] = {}  # of the nodes that any pass may compute
        self._stored: dict[Node, int] = {}  # the step that leaves a node in memory
        self._computed: dict[Node, int] = {}  # the first pass that has it in a register
        self._barrier = -1  # no new work goes before the start or the end of a line search

    def add(self, node: Node) -> None:
        if node.op in CALLS:
            for arg in node.args:
                self.store(arg)
            self._stored[node] = len(self.steps)
            self.steps.append(node)
        elif node.op == "join":
            start, steps = 0, []
            for part in node.args:
                steps.append(self._assign(part, node, start))
                start += part.size
            self._stored[node] = max(steps)
        elif node.op == "variable":
            self._barrier = len(self.steps) - 1
            self._stored[node] = self._assign(node.args[0], node, 0)
        else:
            self._shapes[node] = self._shape(node)
            if extent(node) > node.size:
                self.store(node)
                del self._shapes[node]  # a sum is known only once its pass has ended
        if node.op in ("variable", "repeat"):
            self._barrier = len(self.steps) - 1

    def store(self, node: Node) -> int:
        """See that a node is left in memory. Returns the step that does so, or −1 if it is there before."""
        if node in self._shapes and node not in self._stored and not self._keep(node, len(self.steps)):
            self._stored[node] = self._assign(node, node, 0)
        return self._stored.get(node, -1)

    def _from_memory(self, node: Node) -> _Shape:
        return _Shape(self.store(node), 2 if node.size in self._paired else 1)

    def _shape(self, node: Node) -> _Shape:
        parts = [
            self._from_memory(arg) if self._needs_memory(node, i, arg) else self._shapes[arg]
            for i, arg in enumerate(operands(node))
        ]
        after, period, slices, chain, costly = map(max, zip(*parts, strict=True))
        if node.op == "slice":
            period, slices = period if node.data.step % 2 else 1, slices + 1
        elif node.op == "place":
            period = max(period, node.data.step)
        period = 1 if extent(node) == 1 else 2 if node.size in self._paired else period
        return _Shape(after, period, slices, chain + 1, bool(costly) or node.op in COSTLY)

    def _needs_memory(self, node: Node, position: int, arg: Node) -> bool:
        shape = self._shapes.get(arg)
        if shape is None or arg.size == 1 < extent(node) or shape.chain >= LONGEST_CHAIN:
            return True
        if node.op == "slice":
            return shape.costly or shape.slices >= NESTED_SLICES or not covers(node.data, arg.size)
        return node.op == "place" and position == 1 and (shape.costly or shape.period * node.data.step > 2)

    def _assign(self, value: Node, target: Node, start: int) -> int:
        """To the latest pass that can take it, or to a new one."""
        shape = self._shapes.get(value) or self._from_memory(value)
        size = extent(value) if value in self._shapes else value.size
        for index in range(len(self.steps) - 1, max(shape.after, self._barrier), -1):
            step = self.steps[index]
            if isinstance(step, Pass) and (stride := step.stride(size, shape.period)):
                break
        else:
            index, stride = len(self.steps), shape.period
            step = Pass(max(size // stride, min(size, 2)), stride)
            self.steps.append(step)
        step.results.append(Output(value, stride, target, start))
        self._include(value, step, index)
        return index

    def _include(self, node: Node, step: Pass, index: int) -> None:
        if node in step.inner or node not in self._shapes or self._stored.get(node, index) < index:
            return
        if node.op == "slice" or not self._keep(node, index):
            step.inner.add(node)
            self._computed.setdefault(node, index)
            for arg in operands(node):
                self._include(arg, step, index)

    def _keep(self, node: Node, before: int) -> bool:
        """Have an earlier pass store a node that it computes anyway, if there is one."""
        index = self._computed.get(node, before)
        step = self.steps[index] if index < before else None
        if not (isinstance(step, Pass) and (stride := step.stride(node.size, self._shapes[node].period))):
            return False
        step.results.append(Output(node, stride, node, 0))
        self._stored[node] = index
        return True
