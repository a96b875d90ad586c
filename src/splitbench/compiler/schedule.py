"""Fuse the nodes of a graph into as few passes over memory as possible, with the calls between them.

A pass is one loop over the entries of some vectors. It keeps intermediate values in registers, and stores
only what a later step needs. If a slice reads a neighbouring entry, the pass computes that entry again, so
that a whole stencil takes one pass.

The scheduler is greedy. It takes the nodes in order, and leaves an entrywise one unscheduled until something
needs it in memory. The node then joins the latest pass that has the right length and comes after all that it
reads, together with the unscheduled nodes below it. If there is no such pass, it starts a new one.

No node is moved for the sake of a later one. So watching one more quantity does not change the order in which
any other is summed.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from splitbench.compiler.graph import Node, spans_vector
from splitbench.compiler.operations import CALLS, COSTLY, SUMS

# These limits on fusion are empirical. Each trades passes over memory against the work and code in one pass.
MAX_NESTED_SLICES = 2  # each level multiplies the work that is done twice
MAX_DEPTH = 48  # of an expression in one pass
LENGTH_SLACK = 2  # the positions by which the results of one pass may differ in length

_BEFORE_ALL = -1  # stands for the index of a step, where a value is in memory before the first step


class Output(NamedTuple):
    """A result of a pass: `value` is stored in `target`, from its entry `start` on."""

    value: Node
    stride: int  # the entries of the value that each position of the loop gives
    target: Node  # the value itself, unless that is a part of a `join` or the start of a `variable`
    start: int


@dataclass(eq=False)
class Pass:
    """One fused loop over `length` positions. A pass of length 1 computes scalars.

    With a period of 1 a position is one entry. With a period of 2 it is an even entry and the odd one after
    it, and the two have separate code.
    """

    length: int
    period: int
    results: list[Output] = field(default_factory=list)
    computed: set[Node] = field(default_factory=set)  # all other nodes are read from memory

    def stride(self, size: int, period: int) -> int | None:
        """Return the stride at which this pass can compute a vector of this size and period, or None."""
        if size == 1 and self.length == 1:
            return 1
        if size == 1 or self.length == 1:
            return None
        for stride in (self.period, 1):
            if stride >= period and abs(size / stride - self.length) <= LENGTH_SLACK:
                return stride
        return None


class _Expression(NamedTuple):
    """What the scheduler knows of a node together with all the nodes that would be fused with it."""

    after: int  # the last step whose results it reads
    period: int
    nested_slices: int = 0
    depth: int = 0
    costly: bool = False


def extent(node: Node) -> int:
    """Return how many entries it takes to compute a node: its own size, or the size of what it sums."""
    if node.op in SUMS:
        return node.args[0].size
    return node.size


def is_reduction(node: Node) -> bool:
    """Return whether a node sums over more than one entry."""
    return extent(node) > node.size


def operands(node: Node) -> list[Node]:
    """Return a node's arguments, with a scalar in place of each `fill`. A pass broadcasts scalars itself."""
    return [unfilled(arg) for arg in node.args]


def unfilled(node: Node) -> Node:
    """Return the scalar that a `fill` repeats, or any other node as it is."""
    if node.op == "fill":
        return node.args[0]
    return node


def schedule(nodes: Sequence[Node], wanted: Collection[Node], paired: Collection[int]) -> list[Pass | Node]:
    """Return the passes and calls that compute `nodes`, and leave the `wanted` ones in memory.

    Any other node that they read is taken to be in memory already. A vector whose size is in `paired` is
    computed with a period of 2.
    """
    scheduler = _Scheduler(paired)
    for node in nodes:
        scheduler.add(node)
        if node in wanted:
            scheduler.store(node)
    return scheduler.steps


class _Scheduler:
    def __init__(self, paired: Collection[int]) -> None:
        self.steps: list[Pass | Node] = []
        self._paired = paired
        self._fusible: dict[Node, _Expression] = {}  # the nodes that any pass may compute for itself
        self._stored_by: dict[Node, int] = {}  # the step that leaves a node in memory
        self._first_computed_by: dict[Node, int] = {}  # the first pass that has a node in a register
        self._barrier = _BEFORE_ALL  # no more work may join this step, or an earlier one

    def add(self, node: Node) -> None:
        """Take the next node of the graph."""
        if node.op in CALLS:
            self._add_call(node)
        elif node.op == "join":
            self._add_join(node)
        elif node.op == "variable":
            # A line search jumps back to just after this pass, so the pass must hold no part of a trial.
            self._close_steps()
            self._stored_by[node] = self._assign_to_pass(node.args[0], node, 0)
            self._close_steps()
        else:
            self._fusible[node] = self._expression(node)
            if is_reduction(node):
                self.store(node)
                del self._fusible[node]  # a sum is known only once its pass has ended

    def store(self, node: Node) -> int:
        """Make sure that a node is left in memory, and return the index of the step that does so."""
        is_pending = node in self._fusible and node not in self._stored_by
        if is_pending and not self._store_in_earlier_pass(node, before=len(self.steps)):
            self._stored_by[node] = self._assign_to_pass(node, node, 0)
        return self._stored_by.get(node, _BEFORE_ALL)

    def _add_call(self, node: Node) -> None:
        for arg in node.args:
            self.store(arg)
        self._stored_by[node] = len(self.steps)
        self.steps.append(node)
        if node.op == "repeat":
            self._close_steps()  # later work must not move into the line search

    def _add_join(self, node: Node) -> None:
        """Have each part written straight to its place in the joined vector."""
        start = 0
        writers = []
        for part in node.args:
            writers.append(self._assign_to_pass(part, node, start))
            start += part.size
        self._stored_by[node] = max(writers)

    def _close_steps(self) -> None:
        self._barrier = len(self.steps) - 1

    def _expression(self, node: Node) -> _Expression:
        """Decide which arguments are fused with a node, have the others stored, and describe the result."""
        parts = []
        for position, arg in enumerate(operands(node)):
            if self._can_fuse(node, position, arg):
                parts.append(self._fusible[arg])
            else:
                parts.append(self._read_from_memory(arg))
        nested_slices = max(part.nested_slices for part in parts)
        if node.op == "slice":
            nested_slices += 1
        return _Expression(
            after=max(part.after for part in parts),
            period=self._period(node, max(part.period for part in parts)),
            nested_slices=nested_slices,
            depth=1 + max(part.depth for part in parts),
            costly=node.op in COSTLY or any(part.costly for part in parts),
        )

    def _read_from_memory(self, node: Node) -> _Expression:
        period = 2 if node.size in self._paired else 1
        return _Expression(after=self.store(node), period=period)

    def _period(self, node: Node, period_of_args: int) -> int:
        """Return 2 if the even and the odd entries of a node need separate code, and otherwise 1."""
        if extent(node) == 1:
            return 1
        if node.size in self._paired:
            return 2
        if node.op == "slice" and node.data.step % 2 == 0:
            return 1  # it reads only even entries, or only odd ones
        if node.op == "place":
            return max(period_of_args, node.data.step)
        return period_of_args

    def _can_fuse(self, node: Node, position: int, arg: Node) -> bool:
        """Return whether the argument at this position can be computed in the same pass as the node."""
        expression = self._fusible.get(arg)
        if expression is None or expression.depth >= MAX_DEPTH:
            return False
        if arg.size == 1 and extent(node) > 1:
            return False  # a scalar is computed once, before the loop over a vector
        if node.op == "slice":
            is_cheap = not expression.costly and expression.nested_slices < MAX_NESTED_SLICES
            return is_cheap and spans_vector(node.data, arg.size)
        if node.op == "place" and position == 1:
            return not expression.costly and expression.period * node.data.step <= 2
        return True

    def _assign_to_pass(self, value: Node, target: Node, start: int) -> int:
        """Have a pass write `value` to `target` from its entry `start` on, and return the pass's index."""
        if value in self._fusible:
            expression = self._fusible[value]
            size = extent(value)
        else:
            expression = self._read_from_memory(value)
            size = value.size
        step, index, stride = self._find_or_start_pass(size, expression)
        step.results.append(Output(value, stride, target, start))
        self._compute_in(value, step, index)
        return index

    def _find_or_start_pass(self, size: int, expression: _Expression) -> tuple[Pass, int, int]:
        """Return the latest pass that can compute an expression, its index, and the stride for it."""
        earliest = max(expression.after, self._barrier) + 1
        for index in reversed(range(earliest, len(self.steps))):
            step = self.steps[index]
            if isinstance(step, Pass):
                stride = step.stride(size, expression.period)
                if stride is not None:
                    return step, index, stride
        # A length of 1 means scalars, so even the shortest vector has two positions.
        length = 1 if size == 1 else max(size // expression.period, 2)
        step = Pass(length, expression.period)
        self.steps.append(step)
        return step, len(self.steps) - 1, expression.period

    def _compute_in(self, node: Node, step: Pass, index: int) -> None:
        """Have this pass compute a node and its arguments, except those that it can read from memory."""
        if node in step.computed or node not in self._fusible:
            return
        if node in self._stored_by and self._stored_by[node] < index:
            return
        # A slice costs nothing to take again, so it is not worth storing.
        if node.op != "slice" and self._store_in_earlier_pass(node, before=index):
            return
        step.computed.add(node)
        self._first_computed_by.setdefault(node, index)
        for arg in operands(node):
            self._compute_in(arg, step, index)

    def _store_in_earlier_pass(self, node: Node, before: int) -> bool:
        """Have an earlier pass store a node that it computes anyway. Return whether there is such a pass."""
        index = self._first_computed_by.get(node)
        if index is None or index >= before:
            return False
        step = self.steps[index]
        assert isinstance(step, Pass)
        stride = step.stride(node.size, self._fusible[node].period)
        if stride is None:
            return False
        step.results.append(Output(node, stride, node, 0))
        self._stored_by[node] = index
        return True
