"""One iteration of a method, and the scalars that are logged for it.

The plain path calls this code with arrays at every iteration. The compiled path calls it once with symbols,
so the logged norms and the stopping rule become part of the same graph as the method's step.
"""

import copy
import inspect
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Scalar, norm
from splitbench.compiler.counting import COUNTS, Counted, Tally
from splitbench.compiler.symbols import Symbol
from splitbench.compiler.tangent import active_set_checksum, kinks
from splitbench.engine.run import Run
from splitbench.engine.state import as_state, copy_state, zero_state
from splitbench.engine.stopping import Thresholds, reason_to_stop
from splitbench.model.method import Method, State

STATE_PREFIX = "state."  # begins the name of each column that holds a scalar of the state


class Inputs(NamedTuple):
    """What differs between the runs of a batch. These are numbers in a plain run, and symbols in a trace."""

    tau: Scalar
    gamma: Scalar
    thresholds: Thresholds
    target: State | None


class Iteration:
    """A function from a state to the next state and the values to log, by their columns.

    The first column is "stop", the verdict of the stopping rule. The run's measured quantity is always
    logged, and so is "size", the norm of the state, if there is no target. `watch` asks for more, and gets
    those that the run can supply:

        residual     the distance from this state to the next
        error        the distance from this state to the target
        distance     the Euclidean distance from the estimate to the solution
        objective    the objective at the estimate
        calls        the calls of gradients and of proxes, as two columns
        scalars      a column for each scalar of the state
        active_set   a checksum of the active set, in a traced run only
    """

    def __init__(self, run: Run, inputs: Inputs, watch: Collection[str]) -> None:
        self.run = run
        self.inputs = inputs
        self.watch = {run.error_measure.quantity, *watch}
        self._tally: Tally = dict.fromkeys(COUNTS, 0)
        counted: Any = copy.copy(run.splitting)
        counted.terms = tuple(Counted(term, self._tally) for term in counted.terms)
        counted.outer = Counted(counted.outer, self._tally)
        self.method = run.kind(counted, inputs.tau, inputs.gamma)
        self._scalar_columns = _scalar_columns(self.method, run.start)
        self._momentum_entries = _momentum_entries(run)

    def __call__(self, state: State) -> tuple[State, dict[str, Scalar]]:
        self._tally |= dict.fromkeys(COUNTS, 0)
        following = as_state(self.method.step(*_writable(state)))
        values: dict[str, Scalar] = {}
        if "calls" in self.watch:
            values |= self._tally  # taken now, since the estimate may call a prox too
        if _is_traced(state):
            following = tuple(_like(old, new) for old, new in zip(state, following, strict=True))
            values |= self._active_set(state, following)
        else:
            following = copy_state(following)
        momentum_moves = [norm(following[i] - state[i]) for i in self._momentum_entries]
        values |= self._state_distances(state, following)
        values |= self._estimate_scores(_writable(state))
        if "scalars" in self.watch:
            values |= {column: state[i] for column, i in self._scalar_columns.items()}
        stop = reason_to_stop(self.run, self.inputs.thresholds, values, momentum_moves)
        return following, {"stop": stop} | values

    def _active_set(self, state: State, following: State) -> dict[str, Scalar]:
        # The new state is evaluated here in either case, so that watching the active set changes no sum.
        outputs = [entry.node for entry in following]
        if "active_set" not in self.watch:
            return {}
        found = kinks(state[0].graph, outputs, [entry.node for entry in state])
        if not found:
            return {}
        return {"active_set": active_set_checksum(found)}

    def _state_distances(self, state: State, following: State) -> dict[str, Scalar]:
        """Measure the state in the method's own distance, in which its guarantees hold."""
        distance = self.method.distance
        values = {}
        if "residual" in self.watch:
            values["residual"] = distance(following, state)
        if not self.inputs.target:
            values["size"] = distance(state, zero_state(self.run.start))
        elif "error" in self.watch:
            values["error"] = distance(state, self.inputs.target)
        return values

    def _estimate_scores(self, state: State) -> dict[str, Scalar]:
        """Measure the estimate of the solution, by which all methods are compared alike."""
        splitting = self.run.splitting
        if not splitting.solution or self.watch.isdisjoint(("distance", "objective")):
            return {}
        estimate = self.method.estimate(*state)
        values = {}
        if "distance" in self.watch:
            values["distance"] = norm(estimate - splitting.solution.x)
        if "objective" in self.watch and splitting.has_objective:
            values["objective"] = splitting.objective(estimate)
        return values


def _scalar_columns(method: Method, start: State) -> dict[str, int]:
    """Return the position of each scalar in the state, by a column named after its parameter in `step`."""
    names = list(inspect.signature(method.step).parameters)
    if len(names) != len(start):  # as in step(self, *state)
        names = [f"entry_{i}" for i in range(len(start))]
    return {STATE_PREFIX + name: i for i, name in enumerate(names) if np.ndim(start[i]) == 0}


def _momentum_entries(run: Run) -> list[int]:
    """Return the positions of the vectors that the default `distance` leaves out, if the method uses that."""
    if run.kind.distance is not Method.distance:
        return []
    return [i for i, entry in enumerate(run.start) if i > 0 and np.ndim(entry) > 0]


def _is_traced(state: State) -> bool:
    return isinstance(state[0], Symbol)


def _like(old: Symbol, new: Any) -> Symbol:
    """Return a new entry of the state as a symbol like the old one. A step may give a constant or a mask."""
    return old.lift(new, old.size).as_type(old.type)


def _writable(state: State) -> State:
    """Return a copy that the method may overwrite."""
    if _is_traced(state):
        return tuple(entry.copy() for entry in state)
    return copy_state(state)
