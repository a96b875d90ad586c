"""The Jacobians of one iteration, at a point for each run of a batch, derived from the method's own code."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.compiler.graph import Graph, Node
from splitbench.compiler.rotation import rotate_iteration, rotate_state
from splitbench.compiler.symbols import input_symbols
from splitbench.compiler.tangent import active_set_checksum, kinks, tangents
from splitbench.engine.run import Run
from splitbench.engine.state import as_state
from splitbench.linalg.eigen.dense import Slowest, arbitrary
from splitbench.linalg.eigen.krylov import Search, together
from splitbench.measurement.state_space import StateSpace
from splitbench.tolerances import EPSILON

TOGETHER = 32  # the most runs that are linearised at once
DENSE_STATE = 600  # entries up to which a Jacobian may be formed
KINK = 1e3  # a clipped value this close to its bound, in units of the run's noise, is at a kink
BENT = 1e-5  # so is a point whose one-sided differences disagree by this share
PROBES = (1e-7, 1e-10)  # the sizes of the moves, relative to each entry, on which a Jacobian is tried
LINEAR = 1e-4  # the share of such a move by which it may miss the real step
EXACT, DIFFERENCED = 1e-12, 1e-6  # the relative error of a product with a Jacobian of either kind


class Jacobians:
    """The iteration of each run near its point. Here a vector is an array with a row for each run."""

    def __init__(self, derivative: "Derivative", states: Sequence[StateSpace], points: Array) -> None:
        self.derivative, self.spaces, self.points = derivative, states, points
        self.size = points.shape[1]

    def __len__(self) -> int:
        return len(self.spaces)

    def only(self, rows: Sequence[int]) -> "Jacobians":
        """Those runs, in their order."""
        if len(rows) == len(self):
            return self
        return Jacobians(self.derivative, [self.spaces[row] for row in rows], self.points[list(rows)])

    def at(self, points: Array) -> "Jacobians":
        return Jacobians(self.derivative, self.spaces, points)

    def slowest(self, searches: Sequence[Search[Slowest | None]]) -> list[Slowest | None]:
        """The answer of a search on each Jacobian."""
        own = self.derivative
        similar = own.similar if isinstance(own, TracedDerivative) else own
        answers = together(
            searches, lambda rows: Jacobians(similar, self.spaces, self.points).only(rows).apply
        )

        def in_own_basis(found: Slowest | None) -> Slowest | None:
            if found is None or found.mode is None:
                return found
            return replace(
                found, mode=np.concatenate(rotate_state(similar.basis, self.spaces[0].split(found.mode)))
            )

        return list(map(in_own_basis, answers))

    def apply(self, vectors: Array, power: int = 1) -> Array:
        """Each Jacobian, to the given power, times its row. One row alone stands for all."""
        return self.derivative.apply(self, vectors, power)

    def matrices(self, entries: Any = None) -> Array:
        """The Jacobians, or their parts on the rows and columns `entries`."""
        entries = np.arange(self.size) if entries is None else entries
        transposed, unit = np.empty((len(self), len(entries), len(entries))), np.zeros(self.size)
        for column, entry in enumerate(entries.tolist()):
            unit[entry] = 1.0
            transposed[:, column] = self.apply(unit).take(entries, axis=1)
            unit[entry] = 0.0
        return transposed.transpose(0, 2, 1)

    def predicts_step(self) -> Any:
        """Whether Ju + Jv is what the step does to a small move u + v, in every entry of the state.

        A step that divides one vanishing quantity by another, as Anderson acceleration and exact line
        searches do, has derivatives in every direction and no Jacobian. It fails at every scale, and a
        nearby kink at one.
        """
        states, step = self.spaces[0], self.derivative.step
        units = np.array([own.units(point) for own, point in zip(self.spaces, self.points, strict=True)])
        gauges = [own.run.error_measure for own in self.spaces]
        rounding = np.array([[gauge.noise / gauge.size if gauge.size else 0.0] for gauge in gauges])
        scale = states.per_coordinate(units) / self.size**0.5
        u, v = (scale * direction for direction in arbitrary(2, self.size))
        here, predicted, passed = step(self), self.apply(u) + self.apply(v), np.zeros(len(self), bool)
        for h in PROBES:
            actual = step(self.at(self.points + h * (u + v))) - here
            allowed = LINEAR * (states.entry_norms(actual) + h * units)
            allowed += np.minimum(rounding, 100 * LINEAR * h) * units
            passed |= (states.entry_norms(actual - h * predicted) <= allowed).all(axis=1)
            if passed.all():
                break
        return passed


class TracedDerivative:
    """Exact, by differentiating the traced iteration. One serves every run of a method on a splitting."""

    def __init__(self, run: Run) -> None:
        from splitbench.compiler.machine import Machine

        graph = Graph()
        self._numbers = tau, gamma = input_symbols(graph, (0.0, 0.0), varying=False)
        point = input_symbols(graph, run.start, varying=False)
        seeds = input_symbols(graph, run.start, varying=True)
        method = run.kind(run.splitting, tau, None if run.gamma is None else gamma)
        self._inputs = inputs = [entry.node for entry in point]
        following = zip(as_state(method.step(*(entry.copy() for entry in point))), inputs, strict=True)
        self._outputs = outputs = [tau.lift(new, old.size).node for new, old in following]
        found = kinks(graph, outputs, inputs)
        self._kinks = [[symbol.node for symbol in kink] for kink in found]
        self._signature = tau.lift(active_set_checksum(found)).node
        moved = [symbol.node for symbol in tangents(graph, outputs, dict(zip(inputs, seeds, strict=True)))]
        kept = [*outputs, self._signature, *(node for kink in self._kinks for node in kink)]
        self._tangent = graph, [seed.node for seed in seeds], moved
        self._machine = Machine(*self._tangent, kept=kept, rows=TOGETHER)
        self.basis: Array | None = None  # in which `apply` takes each entry of the state that has its size
        self._entries = [slice(*ends) for ends in pairwise(accumulate((n.size for n in inputs), initial=0))]
        self._loaded: Jacobians | None = None
        self.capacity = self._machine.capacity
        self.error = (
            DIFFERENCED if any(n.op == "opaque" and not n.data.linear for n in graph.nodes) else EXACT
        )

    @cached_property
    def similar(self) -> "TracedDerivative":
        """Only for products, in the basis in which they cost least. The eigenvalues are the same."""
        from splitbench.compiler.machine import Machine

        graph, seeds, moved = self._tangent
        if not (rotation := rotate_iteration(graph, seeds, moved, ())):
            return self
        twin = copy.copy(self)
        twin.basis, twin._loaded = rotation.basis, None
        twin._machine = Machine(graph, rotation.state, rotation.following, rows=self.capacity)
        return twin if twin._machine.capacity == self.capacity else self

    def step(self, at: Jacobians) -> Array:
        self._load(at)
        return self._read(at, self._outputs)

    def active_sets(self, at: Jacobians) -> Sequence[float | None]:
        return self._load(at)[self._signature][:, 0].tolist()  # type: ignore[no-any-return]

    def at_kink(self, at: Jacobians, noises: Array) -> Any:
        machine, found = self._load(at), np.zeros(len(at), bool)
        # The noise is a norm, of which each of many entries has a share.
        near = KINK * min(1.0, DENSE_STATE / at.size) ** 0.5 * noises[:, None]
        for kink in self._kinks:
            x, low, high = (machine[node] for node in kink)
            found |= ((np.minimum(np.abs(x - low), np.abs(x - high)) <= near) & (low < high)).any(axis=1)
        return found

    def apply(self, at: Jacobians, vectors: Array, power: int) -> Array:
        machine = self._load(at)
        for node, entry in zip(machine.state, self._entries, strict=True):
            machine[node][:] = vectors[..., entry]
        machine.run(np.empty((self.capacity, power, 0)), 0, power)
        return self._read(at, machine.state)

    def _read(self, at: Jacobians, nodes: Sequence[Node]) -> Array:
        return np.concatenate([self._machine[node] for node in nodes], axis=1, out=np.empty(at.points.shape))

    def _load(self, at: Jacobians) -> Any:
        if self._loaded is not at:
            numbers = np.array([(own.run.tau, own.run.gamma or 0.0) for own in at.spaces]).T
            values = {symbol.node: row for symbol, row in zip(self._numbers, numbers, strict=True)}
            values |= {node: at.points[:, e] for node, e in zip(self._inputs, self._entries, strict=True)}
            self._loaded = None  # in case a user's function raises
            self._machine.load(values, len(at))
            self._loaded = at
        return self._machine


class FiniteDifferences:
    """By central differences of `step`, for a method that cannot be traced. It takes one run at a time."""

    capacity, error, basis = 1, DIFFERENCED, None

    def __init__(self) -> None:
        self._loaded: Jacobians | None = None

    def step(self, at: Jacobians) -> Array:
        return at.spaces[0].step(at.points[0])[None]

    def active_sets(self, at: Jacobians) -> Sequence[float | None]:
        return [None]

    def at_kink(self, at: Jacobians, noises: Array) -> Any:
        step, point, units = self._load(at)
        move = EPSILON**0.5 * units * arbitrary(at.size) / at.size**0.5
        bend = step(point + move) + step(point - move) - 2 * step(point)
        return np.array([norm(bend / units) > BENT * EPSILON**0.5])

    def apply(self, at: Jacobians, vectors: Array, power: int) -> Array:
        (step, point, units), row = self._load(at), vectors.reshape(-1)
        for _ in range(power):
            h = EPSILON**0.5 / (norm(row / units) or 1.0)
            row = (step(point + h * row) - step(point - h * row)) / (2 * h)
        return row[None]

    def _load(self, at: Jacobians) -> tuple[Any, Array, Array]:
        (states,), (point,) = at.spaces, at.points
        if self._loaded is not at:
            self._loaded, self._units = at, states.per_coordinate(states.units(point))
        return states.step, point, self._units


Derivative = TracedDerivative | FiniteDifferences


def derivative(run: Run, compiled: bool) -> Derivative | None:
    """None for a method that is not stationary, as its state holds scalars."""
    if not all(np.ndim(entry) for entry in run.start):
        return None
    if compiled:
        try:
            return TracedDerivative(run)
        except Exception:  # an operation without a derivative rule; differences need none
            pass
    return FiniteDifferences()
