"""Run a graph as a compiled loop, for a batch of runs at once.

A `Machine` plans the loop, and allocates a frame of memory for each run. It lists the plan's steps as the
instructions that `kernels.run` interprets. That interpreter returns to Python only when a run stops, when the
iterations are done, or when an instruction calls a Python function.

The state is double-buffered, so that it is never copied: after each iteration the old and the new state trade
their offsets. So there are two versions of the instructions, for even and for odd iterations, and the
*parity* says which one is next.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.compiler import jit, kernels, matrices
from splitbench.compiler.codegen import Loop
from splitbench.compiler.graph import Graph, Node
from splitbench.compiler.memory import (
    CACHE_LINE,
    DOUBLE_BYTES,
    aligned_part,
    even_count,
    needed_in_order,
    odd_start,
    paired_sizes,
)
from splitbench.compiler.plan import LoopPlan, Step, plan_loop

# Runs that share a dense product gain from a large batch, since the matrix is read once for all of them. This
# limit only bounds the memory.
BATCH_BYTES = 64 << 20
# Other batches gain nothing from outgrowing the processor's cache. This is a usual second-level cache.
CACHE_BYTES = 1 << 20

_NO_LOG = np.empty((0, 0, 0))


class _Program(NamedTuple):
    """A list of steps in the form that `kernels.run` reads."""

    steps: list[Step]
    code: Any  # the instructions, with shape (parity, step, word)
    watched: Any  # the offsets of the watched scalars, with shape (parity, scalar)


class Machine:
    """A compiled loop that repeats `state` ← `following`, with the memory for a batch of runs.

    Each run has one row. `load` starts the runs, `run` iterates, and `machine[node]` reads or writes a value.

    Args:
        graph: holds all the nodes.
        state: the inputs that change between iterations.
        following: the value that each of them takes next.
        watched: the scalars to log at each iteration. The loop stops when the first is not zero in some run.
        kept: any other nodes that the caller will read.
        rows: the most runs that the caller has. `capacity` says how many of them fit in one batch.
        views: whether `machine[node]` must be a writable view for the nodes of the state. If not, they may be
            stored deinterleaved, which is faster.

    Attributes:
        owner: the run in each live row, as its index among the runs that were loaded.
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
        self.state = list(state)
        self.following = _with_own_memory(graph, following)
        other_buffer = dict(zip([*state, *self.following], [*self.following, *state], strict=True))

        pinned = [*state, *self.following, *watched, *kept]
        nodes = graph.needed(pinned)
        # The watched scalars have no say here, so that watching more cannot change the order of any sum.
        paired = paired_sizes(graph.needed(self.following or kept))
        in_order = needed_in_order(nodes) | set(kept)
        if views:
            in_order |= set(state)
        in_order |= {other_buffer[node] for node in in_order if node in other_buffer}
        self._deinterleaved = {node for node in nodes if node.size in paired} - in_order
        plan = plan_loop(nodes, pinned, paired, self._deinterleaved, jit.LANES)

        swapped = {node: plan.offsets[other] for node, other in other_buffer.items()}
        self._offsets = (plan.offsets, plan.offsets | swapped)  # for each parity
        self._parity = 0

        self.capacity = min(rows, _max_batch(plan))
        self.owner = np.arange(self.capacity)
        self._frames = _allocate_frames(self.capacity, plan)
        self._base = self._frames.ctypes.data
        self._stride = DOUBLE_BYTES * plan.frame_length
        for node in plan.offsets:
            if node.op == "constant":
                self[node] = node.data

        # The instructions know these arrays only by their addresses, so the machine must keep them alive.
        self._parameter_arrays: list[Any] = []
        self._packed_matrices: dict[int, list[Any]] = {}  # by the id of the matrix
        self._before = self._assemble(plan.before, ())
        self._loop = self._assemble(plan.loop, watched)

    def __getitem__(self, node: Node) -> Array:
        """Return a node's value, with a row for each live run.

        This is a view, unless the node is stored deinterleaved. Then it is a read-only copy.
        """
        if node not in self._deinterleaved:
            return self._from(node)[:, : node.size]
        value = self.copy_of(node, slice(None))
        value.flags.writeable = False
        return value

    def copy_of(self, node: Node, rows: int | slice) -> Array:
        """Return a copy of a node's value in one of the live runs, or in several."""
        memory = self._from(node)[rows]
        if node not in self._deinterleaved:
            return memory[..., : node.size].copy()
        value = np.empty((*memory.shape[:-1], node.size))
        value[..., ::2], value[..., 1::2] = _even_and_odd(memory, node.size)
        return value

    def __setitem__(self, node: Node, value: Any) -> None:
        """Set a node to one value for all runs, or to a row for each."""
        rows = np.asarray(value).reshape(-1, node.size)
        if node in self._deinterleaved:
            even, odd = _even_and_odd(self._from(node), node.size)
            even[:] = rows[:, ::2]
            odd[:] = rows[:, 1::2]
        else:
            self._from(node)[:, : node.size] = rows

    def load(self, inputs: Mapping[Node, Any], rows: int) -> None:
        """Start `rows` runs from these inputs, and compute the loop-invariant nodes."""
        self.owner = np.arange(rows)
        self._parity = 0
        for node, value in inputs.items():
            if node in self._offsets[0]:  # an input that nothing reads has no memory
                self[node] = value
        self._execute(self._before, _NO_LOG, 0, 1)
        self._parity = 0  # that was no iteration, so the states have not traded places

    def run(self, log: Array, k: int, end: int) -> int:
        """Run iterations k to end − 1, or fewer if a run stops, and return the number of the next one.

        The watched scalars of iteration k go to log[run, k]. Afterwards `state` holds the new state, and
        `following` holds the one from which the last iteration began.
        """
        return self._execute(self._loop, log, k, end)

    def remove(self, rows: Sequence[int]) -> None:
        """Drop these rows, which must increase. The later rows move up to fill the gaps."""
        first_gap = rows[0]
        dropped = set(rows)
        moved = [row for row in range(first_gap, len(self.owner)) if row not in dropped]
        for row, source in enumerate(moved, first_gap):
            self._frames[row] = self._frames[source]
        self.owner = self.owner[[*range(first_gap), *moved]]

    def _from(self, node: Node) -> Array:
        """Return the part of each live frame that begins with this node."""
        return self._frames[: len(self.owner), self._offsets[self._parity][node] :]

    def _execute(self, program: _Program, log: Array, k: int, end: int) -> int:
        """Run the interpreter, and make the calls of Python functions for which it pauses."""
        steps, code, watched = program
        pc = 0
        while True:
            pc, k, self._parity = kernels.run(
                code, watched, self._base, self._stride, self.owner, log, self._parity, pc, k, end
            )
            if pc == kernels.FINISHED:
                return k
            node = steps[pc].writes[0]
            arguments = [self[arg] for arg in node.args]
            for out, *args in zip(self[node], *arguments, strict=True):
                out[:] = node.data.evaluate(node.size, *args)
            pc += 1

    # Each of the following methods fills in an instruction for both parities, with shape (parity, word).

    def _assemble(self, steps: list[Step], watched: Sequence[Node]) -> _Program:
        code = np.zeros((2, len(steps), kernels.WORDS), np.int64)
        for pc, step in enumerate(steps):
            if isinstance(step.work, Loop):
                self._assemble_loop(code[:, pc], step.work)
            else:
                self._assemble_call(code[:, pc], step.work, steps)
        return _Program(steps, code, self._offsets_of(watched))

    def _assemble_loop(self, instruction: Any, loop: Loop) -> None:
        parameters = np.empty((2, len(loop.parameters)), np.int64)
        for parity, offsets in enumerate(self._offsets):
            parameters[parity] = [offsets[node] + n if node else n for node, n in loop.parameters]
        self._parameter_arrays.append(parameters)
        address = parameters.ctypes.data
        instruction[:, kernels.OP] = kernels.LOOP
        instruction[:, kernels.DATA] = jit.address(loop.source, _cache_folder())
        instruction[:, kernels.DATA + 1] = [address, address + parameters.strides[0]]

    def _assemble_call(self, instruction: Any, node: Node, steps: list[Step]) -> None:
        if node.op in ("kernel", "opaque"):
            instruction[:, kernels.OP] = kernels.OPAQUE  # `_execute` makes the call, and needs no more
            return
        instruction[:, kernels.OP] = kernels.OPS.index(node.op)
        instruction[:, kernels.OUT_SIZE] = node.size
        instruction[:, kernels.ARG_SIZE] = node.args[0].size
        byte_offsets = DOUBLE_BYTES * self._offsets_of([node, *node.args])
        instruction[:, kernels.OUT : kernels.ARG + len(node.args)] = byte_offsets
        if node.op in ("dense", "picked", "sparse", "gather"):
            addresses = [array.ctypes.data for array in self._packed(node.data)]
            instruction[:, kernels.DATA : kernels.DATA + len(addresses)] = addresses
        elif node.op == "repeat":
            variable = node.args[0]
            instruction[:, kernels.DATA] = next(i for i, step in enumerate(steps) if variable in step.writes)

    def _offsets_of(self, nodes: Sequence[Node]) -> Any:
        """Return the offsets of these nodes in a frame, with shape (parity, node)."""
        return np.array([[offsets[node] for node in nodes] for offsets in self._offsets], np.int64)

    def _packed(self, matrix: Any) -> list[Any]:
        if id(matrix) not in self._packed_matrices:
            self._packed_matrices[id(matrix)] = matrices.pack(matrix, self.capacity)
        return self._packed_matrices[id(matrix)]


def warm_up() -> None:
    """Compile the kernels or load them from disk, so that no run's time includes that."""
    graph = Graph()
    Machine(graph, kept=[graph.constant(0.0)]).load({}, 1)


@cache
def _cache_folder() -> Path | None:
    """Return the folder for the generated loops, which lies wherever Numba caches the kernels."""
    dispatcher: Any = kernels.run
    folder = dispatcher.stats.cache_path
    return Path(folder, "loops") if folder else None


def _with_own_memory(graph: Graph, following: Sequence[Node]) -> list[Node]:
    """Return the new state, with a copy of each entry that could not trade places with the old one.

    That is so of an entry which is loop-invariant, is an input, or occurs twice.
    """
    nodes = []
    for i, node in enumerate(following):
        if not node.varying or node.op == "input" or node in following[:i]:
            node = graph.fresh("copy", node.size, [node], None, varying=True)
        nodes.append(node)
    return nodes


def _even_and_odd(memory: Array, size: int) -> tuple[Array, Array]:
    """Return views of the even and the odd entries of the deinterleaved vector at the start of `memory`."""
    start = odd_start(size)
    return memory[..., : even_count(size)], memory[..., start : start + size // 2]


def _allocate_frames(rows: int, plan: LoopPlan) -> Array:
    """Return a frame for each row. They begin at cache lines, and have a margin before and after them all."""
    size = rows * plan.frame_length
    memory = np.zeros(size + 2 * plan.margin + CACHE_LINE)
    return aligned_part(memory, plan.margin, size).reshape(rows, plan.frame_length)


def _max_batch(plan: LoopPlan) -> int:
    """Return the most runs that are worth iterating together."""
    ops = {step.op for step in plan.loop}
    if "opaque" in ops:
        return 1  # Python takes the runs one by one anyway, and may hold a factorisation for each step size
    shares_products = "dense" in ops or "picked" in ops
    budget = BATCH_BYTES if shares_products or not plan.loop else CACHE_BYTES
    return max(1, budget // (DOUBLE_BYTES * plan.frame_length))
