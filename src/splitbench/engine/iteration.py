"""One iteration and what is recorded of it. The plain and the compiled path both run this code."""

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

STATE_PREFIX = "state."  # of the columns that hold the scalars of the state


class Inputs(NamedTuple):
    """What differs between the runs of a batch: numbers in a plain run, symbols in a traced one."""

    tau: Scalar
    gamma: Scalar
    thresholds: Thresholds
    target: State | None


class Iteration:
    """Steps a state, and returns the scalars that `watch` asks for, led by the reason to stop.

    The measure is always among them. The others are residual, error, distance (of the estimate to the
    solution), objective, calls, scalars (of the state) and active_set, where the run can supply them.
    """

    def __init__(self, run: Run, inputs: Inputs, watch: Collection[str]) -> None:
        self.run, self.inputs, self.watch = run, inputs, {run.error_measure.quantity, *watch}
        self.tally: Tally = dict.fromkeys(COUNTS, 0)
        counted: Any = copy.copy(run.splitting)
        counted.terms = tuple(Counted(term, self.tally) for term in counted.terms)
        counted.outer = Counted(counted.outer, self.tally)
        self.method = run.kind(counted, inputs.tau, inputs.gamma)
        names = list(inspect.signature(self.method.step).parameters)
        if len(names) != len(run.start):
            names = [f"entry_{i}" for i in range(len(run.start))]
        self.scalars = {name: i for i, name in enumerate(names) if not np.ndim(run.start[i])}
        later_vectors = [i for i, entry in enumerate(run.start) if i and np.ndim(entry)]
        self.momenta = later_vectors if run.kind.distance is Method.distance else []

    def __call__(self, state: State) -> tuple[State, dict[str, Scalar]]:
        traced = isinstance(state[0], Symbol)
        self.tally |= dict.fromkeys(COUNTS, 0)
        following = as_state(self.method.step(*_own(state)))
        values = dict(self.tally) if "calls" in self.watch else {}
        if traced:
            following = tuple(state[0].lift(new, old.size) for old, new in zip(state, following, strict=True))
            nodes = [entry.node for entry in following]
            if "active_set" in self.watch and (
                found := kinks(state[0].graph, nodes, [s.node for s in state])
            ):
                values["active_set"] = active_set_checksum(found)
        momenta = [norm(following[i] - state[i]) for i in self.momenta]
        values |= self._lengths(state, following) | self._scores(_own(state))
        if "scalars" in self.watch:
            values |= {STATE_PREFIX + name: state[i] for name, i in self.scalars.items()}
        return following, {"stop": reason_to_stop(self.run, self.inputs.thresholds, values, momenta)} | values

    def _lengths(self, state: State, following: State) -> dict[str, Scalar]:
        """In the method's own distance."""
        distance, target = self.method.distance, self.inputs.target
        values = {"residual": distance(following, state)} if "residual" in self.watch else {}
        if not target:
            values["size"] = distance(state, zero_state(self.run.start))
        elif "error" in self.watch:
            values["error"] = distance(state, target)
        return values

    def _scores(self, state: State) -> dict[str, Scalar]:
        """Of the estimate, by which all methods are compared alike."""
        splitting, values = self.run.splitting, {}
        if splitting.solution and not self.watch.isdisjoint(("distance", "objective")):
            estimate = self.method.estimate(*state)
            if "distance" in self.watch:
                values["distance"] = norm(estimate - splitting.solution.x)
            if "objective" in self.watch and splitting.has_objective:
                values["objective"] = splitting.objective(estimate)
        return values


def _own(state: State) -> State:
    """A copy that the method may overwrite."""
    return tuple(entry.copy() for entry in state) if isinstance(state[0], Symbol) else copy_state(state)
