"""The two ways to advance runs: many at once in the compiled loop, or one at a time in Python.

The plain path defines what a method means, and the compiled path is only a faster way to the same iterates.
So `make_batch` compiles a method only if an inspection finds nothing that a trace would miss, the trace
succeeds, and the first iterates of the two paths agree. Otherwise the plain batch says why it was chosen.
The driver goes on comparing the paths while it iterates.

If the compiler itself fails, the results are still right but come far more slowly, so the user is warned.
"""

import logging
from collections.abc import Collection, Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from splitbench.arrays import Array
from splitbench.compiler.graph import Graph, Node, Untraceable
from splitbench.compiler.rotation import rotate_iteration, rotate_state
from splitbench.compiler.symbols import Symbol, input_symbols
from splitbench.engine.comparison import is_faithful
from splitbench.engine.inspection import Inspection
from splitbench.engine.iteration import Inputs, Iteration
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, copy_state
from splitbench.engine.stopping import Thresholds
from splitbench.model.method import Method, State

# The paths are compared in so many iterations before a run begins. The last is the first whose state has felt
# a momentum, which usually starts at zero.
EARLY_COMPARISONS = 3

PATHS_DIFFER = "its traced iterates differ from those of its code"


class CompilerFailure(Exception):
    """A graph was traced, but could not be compiled. That is no fault of the method."""


class TracedStep(NamedTuple):
    """The nodes of a graph that make up a method's `step`."""

    nodes: list[Node]  # all of them, in order
    tau: Node
    gamma: Node
    state: list[Node]
    following: list[Node]


class Batch(Protocol):
    """Runs of one method on one splitting, which advance together. Each run that is still live has a row."""

    capacity: int  # the most runs that it can hold
    columns: list[str]  # the names of the logged values, of which the first is "stop"
    reason: str  # why the method is not compiled; empty if it is
    trace: TracedStep | None  # if it is compiled

    @property
    def owner(self) -> Any:
        """The run in each row, as its index among the runs that were loaded."""

    def load(self, runs: Sequence[Run]) -> None:
        """Put these runs at their starts."""

    def run(self, log: Array, k: int, end: int) -> int:
        """Iterate, filling log[run, k:end], but return early if the rule stops a run. Return the next k."""

    def states(self) -> list[State]:
        """Return the state from which the last iteration began, for each row."""

    def last_step(self, row: int) -> tuple[State, State]:
        """Return the state from which the last iteration began, and the one that it gave."""

    def trajectories(self, counts: Sequence[int]) -> list[Array]:
        """Make so many iterations of each row, and return its states from the present one on.

        Every entry of the state must be a vector. They are concatenated, and each state is a row of the
        array.
        """

    def estimate(self, run: Run, state: State) -> Array:
        """Return the approximate solution that a state stands for."""

    def has_hidden_state(self) -> bool:
        """Return whether the run has depended on more than its state, as far as can be seen."""

    def arm(self, row: int, armed: bool) -> None:
        """Say whether the stopping rule may find this run at rest. It always notices divergence."""

    def remove(self, rows: Sequence[int]) -> None:
        """Drop these rows, which must increase. The later ones move up."""


class PlainBatch:
    """A `Batch` of one run, which calls the method's own Python code."""

    capacity = 1
    trace: TracedStep | None = None

    def __init__(self, run: Run, watch: Collection[str], reason: str) -> None:
        self.watch = watch
        self.reason = reason
        self.load([run])
        _, values = self._iteration(self._state)
        self.columns = list(values)

    def load(self, runs: Sequence[Run]) -> None:
        (run,) = runs
        inputs = Inputs(run.tau, run.gamma, Thresholds.of(run), run.error_measure.target)
        self._iteration = Iteration(run, inputs, self.watch)
        self._state = copy_state(run.start)
        self._inspection = Inspection(self._iteration.method)
        self._iteration.method.start(run.splitting.start.copy())
        self.owner = np.zeros(1, np.int64)

    def run(self, log: Array, k: int, end: int) -> int:
        for i in range(k, end):
            self._previous = self._state
            self._state, values = self._iteration(self._state)
            log[0, i] = list(values.values())
            if values["stop"]:
                return i + 1
        return end

    def states(self) -> list[State]:
        return [copy_state(self._previous)]

    def last_step(self, row: int) -> tuple[State, State]:
        return copy_state(self._previous), copy_state(self._state)

    def trajectories(self, counts: Sequence[int]) -> list[Array]:
        (count,) = counts
        states = [self._state]
        for _ in range(count):
            states.append(copy_state(as_state(self._iteration.method.step(*copy_state(states[-1])))))
        return [np.array([np.concatenate(state) for state in states])]

    def estimate(self, run: Run, state: State) -> Array:
        return _estimate(self._iteration.method, state)

    def has_hidden_state(self) -> bool:
        return bool(self._inspection.chance) or self._inspection.changed()

    def arm(self, row: int, armed: bool) -> None:
        inputs = self._iteration.inputs
        thresholds = inputs.thresholds._replace(armed=float(armed))
        self._iteration.inputs = inputs._replace(thresholds=thresholds)

    def remove(self, rows: Sequence[int]) -> None:
        self.owner = np.delete(self.owner, rows)


class CompiledBatch:
    """A `Batch` that traces one iteration of `run`, and repeats it for up to `rows` runs at once.

    The constructor raises an exception if the iteration cannot be traced, and `CompilerFailure` if the
    trace cannot be compiled.
    """

    reason = ""

    def __init__(self, run: Run, watch: Collection[str], rows: int) -> None:
        graph = Graph()
        scalars = input_symbols(graph, _scalar_inputs(run), varying=False)
        target = input_symbols(graph, run.error_measure.target or (), varying=False)
        state = input_symbols(graph, run.start, varying=True)
        tau, gamma, *thresholds = scalars
        inputs = Inputs(tau, None if run.gamma is None else gamma, Thresholds(*thresholds), target)

        following, values = Iteration(run, inputs, watch)(state)
        watched = [tau.lift(value) for value in values.values()]
        outputs = _nodes(following)
        trace = TracedStep(graph.needed(outputs), tau.node, gamma.node, _nodes(state), outputs)
        try:
            self._compile(graph, (trace.state, trace.following, _nodes(watched)), rows)
        except Exception as error:
            raise CompilerFailure from error

        self.trace: TracedStep | None = trace
        self._invariant_inputs = _nodes([*scalars, *target])
        self._armed = inputs.thresholds.armed.node
        self._entry_count = len(run.start)
        self._scalar_positions = [i for i, entry in enumerate(run.start) if np.ndim(entry) == 0]
        self.columns = list(values)
        self.capacity = self._machine.capacity

    def _compile(self, graph: Graph, loop: tuple[list[Node], list[Node], list[Node]], rows: int) -> None:
        """Make the machine for a loop, which is the state, the next state and the watched scalars."""
        from splitbench.compiler.machine import Machine

        rotation = rotate_iteration(graph, *loop)
        self._basis: Array | None = None  # the orthogonal basis in which the state is kept, if any
        if rotation is not None:
            self._basis = rotation.basis
            loop = (rotation.state, rotation.following, rotation.watched)
        self._machine = Machine(graph, *loop, rows=rows, views=False)

    @property
    def owner(self) -> Any:
        return self._machine.owner

    def load(self, runs: Sequence[Run]) -> None:
        nodes = [*self._invariant_inputs, *self._machine.state]
        values_by_node: list[Any] = list(zip(*map(self._input_values, runs), strict=True))
        # Any entries that a rotation has added to the state start at zero.
        values_by_node += [np.zeros(node.size) for node in nodes[len(values_by_node) :]]
        self._machine.load(dict(zip(nodes, values_by_node, strict=True)), len(runs))

    def run(self, log: Array, k: int, end: int) -> int:
        return self._machine.run(log, k, end)

    # The machine's two buffers have traded places, so the old state is now in `following`.

    def states(self) -> list[State]:
        by_entry = [self._machine.copy_of(node, slice(None)) for node in self._machine.following]
        return list(map(self._as_state, zip(*by_entry, strict=True)))

    def last_step(self, row: int) -> tuple[State, State]:
        before = [self._machine.copy_of(node, row) for node in self._machine.following]
        after = [self._machine.copy_of(node, row) for node in self._machine.state]
        return self._as_state(before), self._as_state(after)

    def trajectories(self, counts: Sequence[int]) -> list[Array]:
        nodes = self._machine.state[: self._entry_count]
        log = np.empty((len(counts), 1, len(self.columns)))
        by_entry = [np.empty((len(counts), max(counts) + 1, node.size)) for node in nodes]
        for k in range(max(counts) + 1):
            if k > 0:
                self._machine.run(log, 0, 1)
            for stored, node in zip(by_entry, nodes, strict=True):
                stored[:, k] = self._machine.copy_of(node, slice(None))
        # One product rotates all the states of a run, and gives the same digits in any batch.
        return [
            np.concatenate(rotate_state(self._basis, [stored[row, : count + 1].T for stored in by_entry])).T
            for row, count in enumerate(counts)
        ]

    def estimate(self, run: Run, state: State) -> Array:
        return _estimate(run.method(), state)

    def has_hidden_state(self) -> bool:
        return False

    def arm(self, row: int, armed: bool) -> None:
        self._machine[self._armed][row] = armed

    def remove(self, rows: Sequence[int]) -> None:
        self._machine.remove(rows)

    def _input_values(self, run: Run) -> list[Any]:
        """Return one run's values of the invariant inputs, and then of the state."""
        start = run.start
        if self._basis is not None:
            start = rotate_state(self._basis.T, start)
        return [*_scalar_inputs(run), *(run.error_measure.target or ()), *start]

    def _as_state(self, stored: Sequence[Array]) -> State:
        """Return a state in the method's own basis, without the entries that a rotation has added."""
        if self._basis is None and not self._scalar_positions:
            return tuple(stored)
        entries: list[Any] = list(stored[: self._entry_count])
        for position in self._scalar_positions:
            entries[position] = entries[position].item()
        return rotate_state(self._basis, entries)


def make_batch(run: Run, watch: Collection[str], rows: int, compiled: bool = True) -> Batch:
    """Return a batch for up to `rows` runs like this one. It is compiled if that is allowed and faithful."""
    # The method is inspected even if it is not to be compiled, so that both paths make the same calls of it.
    obstacle = _obstacle_to_tracing(run)
    if not (compiled and run.kind.compiled):
        return PlainBatch(run, watch, "it was asked for")
    if obstacle:
        return PlainBatch(run, watch, obstacle)
    failure = load_compiler()
    if failure:
        return PlainBatch(run, watch, failure)
    try:
        batch = CompiledBatch(run, watch, rows)
    except CompilerFailure as error:
        return PlainBatch(run, watch, report_compiler_failure(error.__cause__ or error))
    except Untraceable as error:
        return PlainBatch(run, watch, str(error))
    except Exception as error:  # any code may fail on a symbol; a real fault fails again on the plain path
        return PlainBatch(run, watch, f"tracing raised {type(error).__name__}")
    if not _starts_faithfully(batch, run):
        return PlainBatch(run, watch, PATHS_DIFFER)
    return batch


@cache
def load_compiler() -> str:
    """Load Numba and the kernels, so that no run's time includes that. Return why this failed, if it did."""
    try:
        from splitbench.compiler.machine import warm_up

        warm_up()
    except Exception as error:
        return report_compiler_failure(error)
    return ""


def report_compiler_failure(error: BaseException) -> str:
    """Warn that the compiler has failed, and return that as a reason for the plain path."""
    logging.getLogger("splitbench").debug("the compiler failed", exc_info=error)
    first_line = str(error).strip().partition("\n")[0]
    _warn_once(f"{type(error).__name__}: {first_line}")
    return f"the compiler failed with {type(error).__name__}"


@cache
def _warn_once(error: str) -> None:
    logging.getLogger("splitbench").warning(
        "the compiler failed (%s), so methods run in plain Python, which gives the same results far more "
        "slowly; check the installed versions of numba and llvmlite",
        error,
    )


def _scalar_inputs(run: Run) -> State:
    return run.tau, run.gamma or 0.0, *Thresholds.of(run)


def _nodes(symbols: Sequence[Symbol]) -> list[Node]:
    return [symbol.node for symbol in symbols]


def _estimate(method: Method, state: State) -> Array:
    return np.array(method.estimate(*copy_state(state)), np.float64)


def _obstacle_to_tracing(run: Run) -> str:
    """Return what a trace of the method would miss, or an empty string."""
    first = run.method()
    second = run.method()
    # Terms compute some things on first use, such as a factorisation. That is no hidden state, so one
    # instance takes a step before the other is inspected.
    first.start(run.splitting.start.copy())
    run.move(run.start)  # this refuses a step that returns another kind of state
    state = _call_all_that_is_traced(run, first, run.start)

    inspection = Inspection(second)
    second.start(run.splitting.start.copy())
    _call_all_that_is_traced(run, second, state)
    has_changed = inspection.changed()
    if inspection.chance:
        return inspection.chance
    if has_changed:
        return "it keeps state outside what step() returns"
    return inspection.obstacle


def _call_all_that_is_traced(run: Run, method: Method, state: State) -> State:
    """Call each function that an `Iteration` may call, and return the next state."""
    following = as_state(method.step(*copy_state(state)))
    method.distance(following, state)
    estimate = method.estimate(*copy_state(following))
    if run.splitting.solution and run.splitting.has_objective:
        run.splitting.objective(estimate)
    return following


def _starts_faithfully(batch: Batch, run: Run) -> bool:
    """Return whether the first compiled steps of this run are those of the method's code."""
    batch.load([run])
    method = run.started_method()
    log = np.empty((1, 1, len(batch.columns)))
    for _ in range(EARLY_COMPARISONS):
        batch.run(log, 0, 1)
        if not is_faithful(run, method, *batch.last_step(0)):
            return False
    return True
