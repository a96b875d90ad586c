"""The two ways to advance runs: many at once in the compiled loop, or one at a time in Python."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.compiler.graph import Graph, Node, Untraceable
from splitbench.compiler.rotation import rotate_iteration, rotate_state
from splitbench.compiler.symbols import Symbol
from splitbench.engine.inspection import Inspection
from splitbench.engine.iteration import Inputs, Iteration
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, copy_state
from splitbench.engine.stopping import Thresholds
from splitbench.model.method import Method, State

PROBES = 3  # iterations in which the compiled path is compared with the plain one
ALIKE = 1e-7  # the relative difference that rounding may leave between them


def _numbers(run: Run) -> State:
    return run.tau, run.gamma or 0.0, *Thresholds.of(run)


def input_symbols(graph: Graph, like: State, *, varying: bool) -> State:
    """Inputs with the shapes of a state."""
    return tuple(Symbol(graph, graph.fresh("input", np.size(entry), (), None, varying)) for entry in like)


class PlainBatch:
    """Runs the method's own code. This path defines what a method means."""

    capacity = 1

    def __init__(self, run: Run, watch: Collection[str], reason: str = "") -> None:
        self.watch, self.reason = watch, reason
        self.load([run])
        self.columns = list(self._iteration(self._state)[1])

    def load(self, runs: Sequence[Run]) -> None:
        (run,) = runs
        inputs = Inputs(run.tau, run.gamma, Thresholds.of(run), run.error_measure.target)
        self._iteration, self._state = Iteration(run, inputs, self.watch), copy_state(run.start)
        self._inspection = Inspection(self._iteration.method) if self.reason else None
        self._iteration.method.start(run.splitting.start.copy())
        self.owner = np.zeros(1, np.int64)

    def run(self, log: Array, k: int, end: int) -> int:
        for i in range(k, end):
            self._before = self._state
            self._state, values = self._iteration(self._state)
            log[0, i] = list(values.values())
            if values["stop"]:
                return i + 1
        return end

    def last_step(self, row: int) -> tuple[State, State]:
        """The state from which the last iteration began, and the one that it gave."""
        return copy_state(self._before), copy_state(self._state)

    def estimate(self, run: Run, state: State) -> Array:
        return np.array(self._iteration.method.estimate(*copy_state(state)), np.float64)

    def remembers(self) -> bool:
        """Whether the run has depended on more than its state, as far as can be seen."""
        return self._inspection is not None and bool(self._inspection.chance or self._inspection.changed())

    def arm(self, row: int, armed: bool) -> None:
        inputs = self._iteration.inputs
        self._iteration.inputs = inputs._replace(thresholds=inputs.thresholds._replace(armed=float(armed)))

    def retain(self, alive: Any) -> None:
        self.owner = self.owner[alive]


class CompiledBatch:
    """Traces one iteration, and runs it for every step together. Raises where that would be unfaithful."""

    reason = ""
    _basis: Array | None  # in which the state is kept

    def __init__(self, run: Run, watch: Collection[str], rows: int) -> None:
        from splitbench.compiler.machine import Machine

        graph = Graph()
        self._numbers = input_symbols(graph, _numbers(run), varying=False)
        self._target = input_symbols(graph, run.error_measure.target or (), varying=False)
        state = input_symbols(graph, run.start, varying=True)
        self._like = run.start
        tau, gamma, *thresholds = self._numbers
        inputs = Inputs(tau, None if run.gamma is None else gamma, Thresholds(*thresholds), self._target)
        self._armed = inputs.thresholds.armed.node
        iteration = Iteration(run, inputs, watch)
        following, values = iteration(state)
        self.columns = list(values)
        watched = [state[0].lift(value) for value in values.values()]
        old, new, logged = ([symbol.node for symbol in group] for group in (state, following, watched))
        self._basis, old, new, logged = rotate_iteration(graph, old, new, logged) or (None, old, new, logged)
        self._machine = Machine(graph, old, new, logged, rows=rows, views=False)
        self.capacity, self.run, self.retain = self._machine.capacity, self._machine.run, self._machine.retain

    @property
    def owner(self) -> Any:
        return self._machine.owner

    def load(self, runs: Sequence[Run]) -> None:
        nodes = [*(symbol.node for symbol in (*self._numbers, *self._target)), *self._machine.state]
        inverse = None if self._basis is None else self._basis.T
        rows = [
            (*_numbers(run), *(run.error_measure.target or ()), *rotate_state(inverse, run.start))
            for run in runs
        ]
        values = dict(zip(nodes, zip(*rows, strict=True), strict=False))
        self._machine.load({node: values.get(node, np.zeros(node.size)) for node in nodes}, len(runs))

    def last_step(self, row: int) -> tuple[State, State]:
        return self._read(self._machine.following, row), self._read(self._machine.state, row)

    def estimate(self, run: Run, state: State) -> Array:
        return np.array(run.method().estimate(*copy_state(state)), np.float64)

    def remembers(self) -> bool:
        return False

    def arm(self, row: int, armed: bool) -> None:
        self._machine[self._armed][row] = armed

    def _read(self, nodes: Sequence[Node], row: int) -> State:
        entries = zip(nodes, self._like, strict=False)  # a rotation may have added to the state
        stored = tuple(self._machine[node][row].reshape(np.shape(like)) for node, like in entries)
        return copy_state(rotate_state(self._basis, stored))


Batch = PlainBatch | CompiledBatch


def make_batch(run: Run, watch: Collection[str], rows: int, compiled: bool = True) -> Batch:
    """The compiled batch, if the method hides nothing from a trace and its first iterates bear that out."""
    hidden = _hidden(run)
    if not (compiled and run.kind.compiled):
        return PlainBatch(run, watch, "it was asked for")
    if hidden:
        return PlainBatch(run, watch, hidden)
    try:
        fast = CompiledBatch(run, watch, rows)
    except Untraceable as error:
        return PlainBatch(run, watch, str(error))
    except Exception as error:  # any code may fail on a symbol; a real fault fails again on the plain path
        return PlainBatch(run, watch, f"tracing raised {type(error).__name__}")
    states = []
    for batch in (fast, PlainBatch(run, ())):
        batch.load([run])
        log = np.empty((1, 1, len(batch.columns)))
        for _ in range(PROBES):
            batch.run(log, 0, 1)
        states.append(np.hstack(batch.last_step(0)[0]))
    if np.linalg.norm(states[0] - states[1]) > ALIKE * (np.linalg.norm(states[1]) + run.error_measure.size):
        return PlainBatch(run, watch, "its traced iterates differ from those of its code")
    return fast


def _hidden(run: Run) -> str:
    """What a trace of the method would miss. Both paths ask, so that they make the same calls."""

    def iterate(method: Method, state: State) -> State:
        following = as_state(method.step(*copy_state(state)))
        method.distance(following, state)
        estimate = method.estimate(*copy_state(following))
        if run.splitting.solution and run.splitting.has_objective:
            run.splitting.objective(estimate)
        return following

    first, method = run.method(), run.method()
    first.start(run.splitting.start.copy())
    run.move(run.start)  # refuses a step that returns another kind of state
    following = iterate(first, run.start)  # what the terms compute on first use is no state
    inspection = Inspection(method)
    method.start(run.splitting.start.copy())
    iterate(method, following)
    changed = "it keeps state outside what step() returns" if inspection.changed() else ""
    return inspection.chance or changed or inspection.obstacle
