"""Gives a planned graph its memory and its data, and drives the compiled code over a batch of runs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.compiler import compiler, kernels, matrices
from splitbench.compiler.blueprint import LINE, Blueprint, Step, blueprint, kept_in_order, paired_sizes
from splitbench.compiler.graph import Graph, Node
from splitbench.compiler.loops import Loop, odd_start

CACHE_BYTES = 256 << 10  # a batch without matrix products gains nothing from outgrowing the cache
BATCH_BYTES = 64 << 20
_NO_LOG = np.empty((0, 0, 0))


class _Program(NamedTuple):
    """Each array has a version for even iterations and one for odd ones, in which the states trade places."""

    steps: list[Step]
    code: Any
    watched: Any


class Machine:
    """Iterates `state` ← `following`, logging the scalars `watched`, of which the first stops a run.

    Nodes that do not vary are computed once, by `load`; `kept` names those that the caller will read.
    A caller who needs no `views` of the state lets it be stored in whatever order is fastest.
    """

    def __init__(
        self,
        graph: Graph,
        state: Sequence[Node] = (),
        following: Sequence[Node] = (),
        watched: Sequence[Node] = (),
        kept: Sequence[Node] = (),
        rows: int = 1,
        *,
        views: bool = True,
    ) -> None:
        # A new state trades places with the old one, so it needs a place of its own.
        following = [
            node
            if node.varying and node.op != "input" and node not in following[:i]
            else graph.fresh("copy", node.size, [node], None, True)
            for i, node in enumerate(following)
        ]
        self.state, self.following = list(state), following
        pinned = [*state, *following, *watched, *kept]
        nodes, paired = graph.needed(pinned), paired_sizes(graph.needed(following or kept))
        traded = dict(zip([*state, *following], [*following, *state], strict=True))
        in_order = kept_in_order(nodes) | {*kept, *(state if views else ())}
        in_order |= {traded[node] for node in in_order & traded.keys()}
        self._unzipped = {node for node in nodes if node.size in paired} - in_order
        plan = blueprint(nodes, pinned, paired, self._unzipped, compiler.LANES)
        self._places = plan.places, plan.places | {one: plan.places[other] for one, other in traded.items()}
        self._turn = 0  # which of the two holds now
        self.capacity = min(rows, _batch_size(plan))
        self._frames = _reserve(self.capacity, plan.frame, plan.margin)
        self._base, self._stride = self._frames.ctypes.data, 8 * plan.frame
        self._held: dict[int, list[Any]] = {}  # arrays that the code knows by their addresses
        self._before, self._loop = self._assemble(plan.before, ()), self._assemble(plan.loop, watched)
        self.owner = np.arange(self.capacity)  # the run, counted from `load`, in each live row
        for node in plan.places:
            if node.op == "constant":
                self[node] = node.data

    def __getitem__(self, node: Node) -> Array:
        """Its value in each live run: a view, unless it is stored unzipped."""
        if node not in self._unzipped:
            return self._stretch(node, 0, node.size)
        value = np.empty((len(self.owner), node.size))
        value[:, ::2], value[:, 1::2] = self._halves(node)
        value.flags.writeable = False
        return value

    def __setitem__(self, node: Node, value: Any) -> None:
        """One value for all runs, or a row for each."""
        rows = np.asarray(value).reshape(-1, node.size)
        if node in self._unzipped:
            even, odd = self._halves(node)
            even[:], odd[:] = rows[:, ::2], rows[:, 1::2]
        else:
            self._stretch(node, 0, node.size)[:] = rows

    def load(self, inputs: Mapping[Node, Any], rows: int) -> None:
        """Start `rows` runs from these inputs."""
        self.owner, self._turn = np.arange(rows), 0
        for node, value in inputs.items():
            if node in self._places[0]:
                self[node] = value
        self._execute(self._before, _NO_LOG, 0, 1)
        self._turn = 0

    def run(self, log: Array, k: int, end: int) -> int:
        """Fill log[run, k:end], or less of it when a run stops. Returns the next k.

        Afterwards `following` holds the state from which the last iteration began.
        """
        return self._execute(self._loop, log, k, end)

    def retain(self, alive: Any) -> None:
        """Drop the rows that are not alive from the batch."""
        for row, source in enumerate(np.flatnonzero(alive).tolist()):
            if row != source:
                self._frames[row] = self._frames[source]
        self.owner = self.owner[alive]

    def _stretch(self, node: Node, start: int, length: int) -> Array:
        start += self._places[self._turn][node]
        return self._frames[: len(self.owner), start : start + length]

    def _halves(self, node: Node) -> tuple[Array, Array]:
        size = node.size
        return self._stretch(node, 0, size - size // 2), self._stretch(node, odd_start(size), size // 2)

    def _execute(self, program: _Program, log: Array, k: int, end: int) -> int:
        pc, (steps, code, watched) = -1, program
        while True:
            pc, k, self._turn = kernels.run(
                code, watched, self._base, self._stride, self.owner, log, self._turn, pc + 1, k, end
            )
            if pc < 0:
                return k
            node = steps[pc].writes[0]
            for out, *args in zip(self[node], *(self[arg] for arg in node.args), strict=True):
                out[:] = node.data.evaluate(node.size, *args)

    def _assemble(self, steps: list[Step], watched: Sequence[Node]) -> _Program:
        code = np.zeros((2, len(steps), kernels.WORDS), np.int64)
        for pc, (work, uses, _) in enumerate(steps):
            line = code[:, pc]
            if isinstance(work, Loop):
                words = np.array([[(at[v] if v else 0) + n for v, n in work.words] for at in self._places])
                self._held[id(words)] = [words]
                line[:, kernels.OP] = kernels.LOOP
                line[:, kernels.DATA] = compiler.address(work.source, _cache_folder())
                line[:, kernels.DATA + 1] = words.ctypes.data, words.ctypes.data + words.strides[0]
                continue
            op = kernels.OPS.index("opaque" if work.op == "kernel" else work.op)
            line[:, : kernels.DATA] = op, work.size, work.args[0].size
            if op != kernels.OPAQUE:
                line[:, kernels.OUT : kernels.OUT + len(uses)] = [
                    [8 * at[v] for v in uses] for at in self._places
                ]
            if work.op in ("dense", "picked", "sparse"):
                if id(work.data) not in self._held:
                    self._held[id(work.data)] = matrices.stored(work.data, self.capacity)
                addresses = [array.ctypes.data for array in self._held[id(work.data)]]
                line[:, kernels.DATA : kernels.DATA + len(addresses)] = addresses
            elif work.op == "repeat":
                line[:, kernels.DATA] = next(i for i, one in enumerate(steps) if work.args[0] in one.writes)
        return _Program(steps, code, np.array([[at[v] for v in watched] for at in self._places], np.int64))


@cache
def warm_up() -> None:
    """Compile the kernels or load them from disk, so that no run's time includes that."""
    graph = Graph()
    with suppress(OSError):  # a full disk costs the cache, but Numba keeps what it compiled
        Machine(graph, kept=[graph.constant(0.0)]).load({}, 1)


@cache
def _cache_folder() -> Path | None:
    """The loops are kept wherever Numba keeps the kernels."""
    folder = kernels.run.stats.cache_path
    return Path(folder, "loops") if folder else None


def _reserve(rows: int, frame: int, margin: int) -> Array:
    """Frames that begin at cache lines, with a margin before the first and after the last."""
    memory = np.zeros(rows * frame + 2 * margin + LINE)
    start = margin + -(memory.ctypes.data // 8 + margin) % LINE
    return memory[start : start + rows * frame].reshape(rows, frame)


def _batch_size(plan: Blueprint) -> int:
    calls = {step.work.op for step in plan.loop if isinstance(step.work, Node)}
    if "opaque" in calls:  # Python does the work run by run, and may hold a factorisation for each step
        return 1
    shared = calls & {"dense", "picked"} or not plan.loop
    return max(1, (BATCH_BYTES if shared else CACHE_BYTES) // (8 * plan.frame))
