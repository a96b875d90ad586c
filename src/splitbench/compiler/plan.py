"""Plan a loop: the steps before it and in it, their code, and where each value lies in memory.

Nodes that are loop-invariant are scheduled apart, to run once before the first iteration. Then each stored
node gets an offset in the frame, which is the memory of one run. As in register allocation, a vector that is
no longer needed hands its memory to a later one.

A plan depends only on the structure of a graph, and not on its data. So plans are cached by structure, and
the instances of one family share the work of making them.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from splitbench.compiler.codegen import LITERALS, Loop, Parameter, generate
from splitbench.compiler.graph import Graph, Node
from splitbench.compiler.memory import CACHE_LINE, round_up
from splitbench.compiler.schedule import Pass, schedule

# The padding after a long vector, in doubles. Without it, vectors whose size is a power of two would have
# their equal entries in the same set of the cache, and evict each other. It is an odd number of lines.
PADDING = 9 * CACHE_LINE


class Step(NamedTuple):
    """One generated loop, or one call."""

    work: Loop | Node
    uses: list[Node]  # all that it reads or writes. A call lists its result, and then its arguments
    writes: list[Node]

    @property
    def op(self) -> str:
        """The operation of a call, or "loop"."""
        return self.work.op if isinstance(self.work, Node) else "loop"


class LoopPlan(NamedTuple):
    """The steps of an iteration, and the layout of a frame. Lengths and offsets count doubles."""

    before: list[Step]  # the loop-invariant steps
    loop: list[Step]
    offsets: dict[Node, int]  # of each stored node in a frame
    frame_length: int
    margin: int  # how far the loops may reach before the first frame and after the last


# All of a node that a plan depends on: its operation, its size, the positions of its arguments, any data that
# goes into the code, and whether it varies.
_NodeStructure = tuple[str, int, tuple[int, ...], Any, bool]


def plan_loop(
    nodes: Sequence[Node],
    pinned: Sequence[Node],
    paired: Collection[int],
    deinterleaved: Collection[Node],
    lanes: int,
) -> LoopPlan:
    """Plan the computation of `nodes`, for a processor with this many doubles in a SIMD register.

    The `pinned` nodes are those that the caller reads or writes, so each keeps memory of its own. `paired`
    holds the sizes of the vectors that are computed two entries at a time.
    """
    position = {node: i for i, node in enumerate(nodes)}
    shared = _plan_structure(
        tuple(_structure(node, position) for node in nodes),
        tuple(position[node] for node in pinned),
        frozenset(paired),
        frozenset(position[node] for node in deinterleaved),
        lanes,
    )
    return shared._replace(
        before=[_with_nodes(step, nodes) for step in shared.before],
        loop=[_with_nodes(step, nodes) for step in shared.loop],
        offsets={nodes[node.index]: offset for node, offset in shared.offsets.items()},
    )


def _structure(node: Node, position: dict[Node, int]) -> _NodeStructure:
    data_is_in_code = isinstance(node.data, range) or node.number in LITERALS
    data = node.data if data_is_in_code else None
    return node.op, node.size, tuple([position[arg] for arg in node.args]), data, node.varying


def _with_nodes(step: Step, nodes: Sequence[Node]) -> Step:
    """Translate a step of a cached plan to the caller's nodes, which hold the data."""
    uses = [nodes[node.index] for node in step.uses]
    writes = [nodes[node.index] for node in step.writes]
    if isinstance(step.work, Node):
        return Step(nodes[step.work.index], uses, writes)
    parameters = []
    for node, number in step.work.parameters:
        own_node = None if node is None else nodes[node.index]
        parameters.append(Parameter(own_node, number))
    return Step(Loop(step.work.source, parameters, step.work.overrun), uses, writes)


@lru_cache(maxsize=256)
def _plan_structure(
    structure: tuple[_NodeStructure, ...],
    pinned_positions: Sequence[int],
    paired: Collection[int],
    deinterleaved_positions: Collection[int],
    lanes: int,
) -> LoopPlan:
    """Make the plan on a copy of the graph without its data, so that the cache keeps no matrix alive."""
    graph = Graph()
    for op, size, args, data, varying in structure:
        graph.fresh(op, size, [graph.nodes[i] for i in args], data, varying)
    pinned = [graph.nodes[i] for i in pinned_positions]
    deinterleaved = {graph.nodes[i] for i in deinterleaved_positions}

    def steps_for(wanted: Sequence[Node], *, varying: bool) -> list[Step]:
        computed = [node for node in graph.nodes if node.args and node.varying == varying]
        return [_make_step(work, deinterleaved, lanes) for work in schedule(computed, set(wanted), paired)]

    # The loop is scheduled first, because it decides which invariant values must be stored for it.
    loop = steps_for(pinned, varying=True)
    invariants = [node for node in _used_by(loop) if not node.varying]
    before = steps_for([*pinned, *invariants], varying=False)
    offsets, frame_length = _allocate([*pinned, *invariants, *_used_by(before)], loop)
    overruns = [step.work.overrun for step in (*before, *loop) if isinstance(step.work, Loop)]
    return LoopPlan(before, loop, offsets, frame_length, margin=max(overruns, default=0))


def _used_by(steps: Iterable[Step]) -> list[Node]:
    return [node for step in steps for node in step.uses]


def _make_step(work: Pass | Node, deinterleaved: Collection[Node], lanes: int) -> Step:
    if isinstance(work, Node):
        return Step(work, uses=[work, *work.args], writes=[work])
    loop = generate(work, deinterleaved, lanes)
    uses = [parameter.node for parameter in loop.parameters if parameter.node is not None]
    return Step(loop, uses, writes=[result.target for result in work.results])


def _allocate(permanent: list[Node], loop: list[Step]) -> tuple[dict[Node, int], int]:
    """Return the offset of each stored node, and the length of a frame.

    The `permanent` nodes keep their memory. Any other vector is freed after the last step that uses it.
    """
    if any(step.op == "repeat" for step in loop):
        permanent = permanent + _used_by(loop)  # a line search jumps back, and then needs its inputs again
    is_permanent = set(permanent)
    last_use = {node: i for i, step in enumerate(loop) for node in step.uses}

    frame = _Frame(scalars=[node for node in dict.fromkeys([*permanent, *last_use]) if node.size == 1])
    for node in permanent:
        frame.allocate(node)
    for i, step in enumerate(loop):
        for node in step.uses:
            frame.allocate(node)
        for node in dict.fromkeys(step.uses):
            if node.size > 1 and last_use[node] == i and node not in is_permanent:
                frame.free(node)
    # The length is an odd number of cache lines, so that the frames of a batch do not evict each other.
    return frame.offsets, frame.length | CACHE_LINE


class _Frame:
    """A frame that is being laid out. The scalars come first, and each vector begins at a cache line."""

    def __init__(self, scalars: Sequence[Node]) -> None:
        self.offsets = {node: i for i, node in enumerate(scalars)}
        self.length = round_up(len(scalars) + 1, CACHE_LINE)
        self._free: dict[int, list[int]] = defaultdict(list)  # the offsets of freed vectors, by their size

    def allocate(self, node: Node) -> None:
        """Give a node an offset, unless it has one."""
        if node in self.offsets:
            return
        if self._free[node.size]:
            self.offsets[node] = self._free[node.size].pop()
            return
        self.offsets[node] = self.length
        padding = PADDING if node.size > PADDING else CACHE_LINE
        self.length += round_up(node.size, CACHE_LINE) + padding

    def free(self, node: Node) -> None:
        self._free[node.size].append(self.offsets[node])
