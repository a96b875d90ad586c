"""All that follows from the structure of a graph: its steps, their code, and the place of each value."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from splitbench.compiler.graph import Graph, Node
from splitbench.compiler.loops import LITERALS, Loop, generate
from splitbench.compiler.operations import CALLS
from splitbench.compiler.schedule import Pass, schedule

LINE = 8  # doubles in a cache line
GAP = 9 * LINE  # after a long vector, so that equal entries of several do not collide in the cache


class Step(NamedTuple):
    work: Loop | Node  # generated code, or a call
    uses: list[Node]  # what it reads or writes
    writes: list[Node]


class Blueprint(NamedTuple):
    """Computes the nodes that do not vary `before`, and the others in `loop`.

    Each run has a frame: a row of memory, in which every stored node has its place.
    """

    before: list[Step]
    loop: list[Step]
    places: dict[Node, int]
    frame: int  # its length
    margin: int  # that the loops need around the frames


def blueprint(
    nodes: Sequence[Node],
    pinned: Sequence[Node],
    paired: Collection[int],
    unzipped: Collection[Node],
    lanes: int,
) -> Blueprint:
    """For computing the `pinned` nodes. Graphs that differ only in their data share the work of making it."""
    at = {node: i for i, node in enumerate(nodes)}
    outline = tuple((n.op, n.size, tuple(at[a] for a in n.args), _written_in(n), n.varying) for n in nodes)
    kept, halved = tuple(at[node] for node in pinned), frozenset(at[node] for node in unzipped)
    shared = _of_outline(outline, kept, frozenset(paired), halved, lanes)

    def own(step: Step) -> Step:
        work, uses, writes = step.work, *([nodes[v.index] for v in group] for group in step[1:])
        if isinstance(work, Node):
            return Step(nodes[work.index], uses, writes)
        return Step(replace(work, words=[(v and nodes[v.index], n) for v, n in work.words]), uses, writes)

    places = {nodes[node.index]: place for node, place in shared.places.items()}
    return shared._replace(before=[*map(own, shared.before)], loop=[*map(own, shared.loop)], places=places)


def _written_in(node: Node) -> Any:
    """The part of its data that generated code depends on."""
    return node.data if isinstance(node.data, range) or node.number in LITERALS else None


@lru_cache(maxsize=256)
def _of_outline(
    outline: tuple[Any, ...],
    kept: Sequence[int],
    paired: Collection[int],
    halved: Collection[int],
    lanes: int,
) -> Blueprint:
    graph = Graph()
    for op, size, args, data, varying in outline:
        graph.fresh(op, size, [graph.nodes[i] for i in args], data, varying)
    pinned, unzipped = [graph.nodes[i] for i in kept], {graph.nodes[i] for i in halved}

    def steps(varying: bool, wanted: Sequence[Node]) -> list[Step]:
        computed = [node for node in graph.nodes if node.args and node.varying == varying]
        return [_step(one, unzipped, lanes) for one in schedule(computed, set(wanted), paired)]

    loop = steps(True, pinned)
    lasting = [*pinned, *(node for step in loop for node in step.uses if not node.varying)]
    before = steps(False, lasting)
    lasting += [node for step in before for node in step.uses]
    overruns = (step.work.overrun for step in (*before, *loop) if isinstance(step.work, Loop))
    return Blueprint(before, loop, *_allocate(lasting, loop), max(overruns, default=0))


def paired_sizes(nodes: Sequence[Node]) -> set[int]:
    """Of the vectors in which every other entry is assigned to."""
    return {node.size for node in nodes if node.op == "place" and node.data.step == 2}


def kept_in_order(nodes: Sequence[Node]) -> set[Node]:
    """The nodes that cannot be stored unzipped, as something goes through them entry by entry."""
    found: set[Node] = set()
    for node in nodes:
        if node.op in CALLS:
            found.update([node, *node.args])
        elif node.op in ("join", "place"):
            found.add(node if node.op == "join" else node.args[1])
    return found


def whole_lines(size: int) -> int:
    return -(-size // LINE) * LINE


def _step(work: Pass | Node, unzipped: Collection[Node], lanes: int) -> Step:
    if isinstance(work, Node):
        return Step(work, [work, *work.args], [work])
    loop = generate(work, unzipped, lanes)
    return Step(loop, [node for node, _ in loop.words if node], [one.target for one in work.results])


def _allocate(lasting: list[Node], loop: list[Step]) -> tuple[dict[Node, int], int]:
    """The place of each node, and the length of a frame. A spent vector gives its place to a later one."""
    own = dict.fromkeys(lasting)
    last_use = {node: i for i, step in enumerate(loop) for node in step.uses if node not in own}
    if any(isinstance(step.work, Node) and step.work.op == "repeat" for step in loop):
        own, last_use = own | dict.fromkeys(last_use), {}  # a jump back needs spent values again
    scalars = [node for node in (*own, *last_use) if node.size == 1]
    places, end = {node: i for i, node in enumerate(scalars)}, whole_lines(len(scalars) + 1)
    free: dict[int, list[int]] = defaultdict(list)
    for i, nodes in enumerate([own, *(dict.fromkeys(step.uses) for step in loop)], -1):
        for node in nodes:
            if node not in places and free[node.size]:
                places[node] = free[node.size].pop()
            elif node not in places:
                places[node], end = end, end + whole_lines(node.size) + (GAP if node.size > GAP else LINE)
        for node in nodes:
            if node.size > 1 and last_use.get(node) == i:
                free[node.size].append(places[node])
    return places, end | LINE  # an odd number of lines, so that the frames do not collide either
