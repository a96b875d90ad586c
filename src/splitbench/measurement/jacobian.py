"""The Jacobian of one iteration, derived from the method's own code.

A `Derivative` knows how to differentiate a method on a splitting. If the compiler can trace the method's
`step`, we differentiate the trace, which is exact and handles a batch of runs at once. Otherwise we take
central differences, one run at a time. `Jacobians` pairs a derivative with a point for each run of a batch.
It offers products with the Jacobians, and forms them only on request.
"""

import copy
import logging
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.compiler.graph import Graph, Node, Untraceable
from splitbench.compiler.rotation import rotate_iteration, rotate_state
from splitbench.compiler.symbols import input_symbols
from splitbench.compiler.tangent import active_set_checksum, kinks, tangents
from splitbench.engine.batches import TracedStep
from splitbench.engine.run import Run
from splitbench.linalg.eigen.dense import fixed_random
from splitbench.measurement.state_space import StateSpace, consecutive_slices, units_of
from splitbench.tolerances import DATA_ROUNDING, EPSILON

# At most this many runs are linearised at once. A larger batch would hold more states in memory.
BATCH_SIZE = 32

# Up to this many entries, a Jacobian is formed wherever that helps. Its eigenvalues cost their cube.
DENSE_STATE = 600

# These are the relative errors of a product with a Jacobian. A difference with the step √ε has the error
# √ε ≈ 1.5e-8 at best, and we allow two digits more.
EXACT_ERROR = DATA_ROUNDING
DIFFERENCE_STEP = EPSILON**0.5
DIFFERENCE_ERROR = 1e-6

# The rest are empirical. Stricter values would deny a local rate to sound runs because of their rounding, and
# looser ones would give one where the iteration has no derivative.
KINK_MARGIN = 1e3  # A clipped value is at a kink if it is within this many times the noise of its bound.
KINK_BEND = 1e-5  # So is a point whose one-sided differences disagree by this share.
PROBE_SIZES = (1e-7, 1e-10)  # A Jacobian is tried on moves of these sizes, relative to each entry,
LINEARITY = 1e-4  # and may miss the real step by this share of the move.
MOST_ROUNDING = 100  # Rounding excuses at most this many times that miss.


class Jacobians:
    """The Jacobian of each run of a batch, at its own point. `points` has a flat state in each row."""

    def __init__(self, derivative: "Derivative", spaces: Sequence[StateSpace], points: Array) -> None:
        self.derivative = derivative
        self.spaces = spaces
        self.points = points
        self.size = points.shape[1]
        # The derivative remembers this. If it kept the object itself, their cycle would hold on to its
        # memory.
        self.key = object()

    def __len__(self) -> int:
        return len(self.spaces)

    def only(self, rows: Sequence[int]) -> "Jacobians":
        """Return the Jacobians of some runs. `rows` must increase."""
        if len(rows) == len(self):
            return self
        return Jacobians(self.derivative, [self.spaces[row] for row in rows], self.points[list(rows)])

    def at(self, points: Array) -> "Jacobians":
        """Return the Jacobians of the same runs at other points."""
        return Jacobians(self.derivative, self.spaces, points)

    def in_cheapest_basis(self) -> "Jacobians":
        """Return similar matrices, which have the same eigenvalues and may have cheaper products."""
        return Jacobians(self.derivative.rotated, self.spaces, self.points)

    def to_original_basis(self, vector: Array) -> Array:
        """Turn a vector on which these matrices act into a flat state."""
        return np.concatenate(rotate_state(self.derivative.basis, self.spaces[0].split(vector)))

    def apply(self, vectors: Array, power: int = 1) -> Array:
        """Multiply each row of `vectors` by a power of its run's Jacobian. One vector serves all runs."""
        return self.derivative.apply(self, vectors, power)

    def matrices(self, entries: Any = None) -> Array:
        """Form the Jacobians, or their parts on the rows and columns `entries`. The first axis is the run."""
        if entries is None:
            entries = np.arange(self.size)
        transposed = np.empty((len(self), len(entries), len(entries)))
        unit = np.zeros(self.size)
        for column, entry in enumerate(entries.tolist()):
            unit[entry] = 1.0
            transposed[:, column] = self.apply(unit).take(entries, axis=1)
            unit[entry] = 0.0
        return transposed.transpose(0, 2, 1)

    def predicts_step(self) -> Any:
        """Return for each run whether Ju + Jv is what the step does to a small move u + v, in every entry.

        A step that divides one vanishing quantity by another, as Anderson acceleration and exact line
        searches do, has derivatives in every direction but no Jacobian. It fails this test at every size of
        the move. A nearby kink fails it only at the larger size, so one success is enough.
        """
        layout = self.spaces[0]  # All runs have entries of the same lengths.
        units = units_of(self.spaces, self.points)
        rounding = np.array([[_relative_noise(space.run)] for space in self.spaces])
        scale = layout.per_coordinate(units) / self.size**0.5
        u, v = (scale * direction for direction in fixed_random(2, self.size))
        here = self.derivative.step(self)
        predicted = self.apply(u) + self.apply(v)

        passed = np.zeros(len(self), bool)
        for h in PROBE_SIZES:
            actual = self.derivative.step(self.at(self.points + h * (u + v))) - here
            allowed = LINEARITY * (layout.entry_norms(actual) + h * units)
            allowed += np.minimum(rounding, MOST_ROUNDING * LINEARITY * h) * units
            passed |= (layout.entry_norms(actual - h * predicted) <= allowed).all(axis=1)
            if passed.all():
                break
        return passed


def _relative_noise(run: Run) -> float:
    measure = run.error_measure
    return measure.noise / measure.size if measure.size else 0.0


class TracedDerivative:
    """The exact derivative of the traced iteration. One serves every run of a method on a splitting.

    It is compiled as the linear iteration v ← Jv. The point, the step and the relaxation are constant inputs,
    so whatever depends on them alone is computed once, when they are loaded.
    """

    def __init__(self, trace: TracedStep) -> None:
        from splitbench.compiler.machine import Machine

        graph = Graph()
        inputs = [trace.tau, trace.gamma, *trace.state]
        constant_inputs = [graph.fresh("input", node.size, (), None, varying=False) for node in inputs]
        copies = graph.adopt(trace.nodes, dict(zip(inputs, constant_inputs, strict=True)))
        self._tau, self._gamma, *self._point = constant_inputs
        self._following = [copies[node] for node in trace.following]
        directions = input_symbols(graph, [np.empty(node.size) for node in trace.state], varying=True)

        # Each kink is a value, and the lower and upper bound at which it is clipped.
        found_kinks = kinks(graph, self._following, self._point)
        self._kinks = [[symbol.node for symbol in kink] for kink in found_kinks]
        self._active_set = directions[0].lift(active_set_checksum(found_kinks)).node
        products = tangents(graph, self._following, dict(zip(self._point, directions, strict=True)))

        self._graph = graph
        self._directions = [symbol.node for symbol in directions]
        self._products = [symbol.node for symbol in products]
        readable = [*self._following, self._active_set, *(node for kink in self._kinks for node in kink)]
        self._machine = Machine(graph, self._directions, self._products, kept=readable, rows=BATCH_SIZE)
        self._entries = consecutive_slices(tuple(node.size for node in self._point))
        self._loaded: object = None  # the `key` of the Jacobians that it is prepared for

        self.capacity = self._machine.capacity  # the most runs in a batch
        self.basis: Array | None = None  # `apply` takes each entry of that size in this orthogonal basis.
        # A nonlinear function that the compiler cannot see into is differenced within the trace.
        has_differences = any(node.op == "opaque" and not node.data.linear for node in graph.nodes)
        self.error = DIFFERENCE_ERROR if has_differences else EXACT_ERROR

    @cached_property
    def rotated(self) -> "TracedDerivative":
        """The derivative in the basis where its products cost least. It is good for `apply` alone."""
        from splitbench.compiler.machine import Machine

        rotation = rotate_iteration(self._graph, self._directions, self._products, ())
        if not rotation:
            return self
        rotated = copy.copy(self)
        rotated.basis = rotation.basis
        rotated._loaded = None
        rotated._machine = Machine(self._graph, rotation.state, rotation.following, rows=self.capacity)
        return rotated if rotated._machine.capacity == self.capacity else self

    def apply(self, at: Jacobians, vectors: Array, power: int) -> Array:
        machine = self._load(at)
        for node, entry in zip(machine.state, self._entries, strict=True):
            machine[node][:] = vectors[..., entry]
        empty_log = np.empty((self.capacity, power, 0))
        machine.run(empty_log, 0, power)
        return self._read(at, machine.state)

    def step(self, at: Jacobians) -> Array:
        """Return the state that follows each point."""
        self._load(at)
        return self._read(at, self._following)

    def active_sets(self, at: Jacobians) -> Sequence[float | None]:
        """Return the checksum of the active set at each point."""
        return list(self._load(at)[self._active_set][:, 0].tolist())

    def at_kink(self, at: Jacobians, noises: Array) -> Any:
        """Return for each run whether a clipped value lies at its bound, within that run's noise."""
        machine = self._load(at)
        # The noise is a norm. In a large state each coordinate has only a share of it.
        share_of_noise = min(1.0, DENSE_STATE / at.size) ** 0.5
        margins = KINK_MARGIN * share_of_noise * noises[:, None]
        found = np.zeros(len(at), bool)
        for kink in self._kinks:
            value, low, high = (machine[node] for node in kink)
            distance = np.minimum(np.abs(value - low), np.abs(value - high))
            found |= ((distance <= margins) & (low < high)).any(axis=1)
        return found

    def _read(self, at: Jacobians, nodes: Sequence[Node]) -> Array:
        return np.concatenate([self._machine[node] for node in nodes], axis=1, out=np.empty(at.points.shape))

    def _load(self, at: Jacobians) -> Any:
        """Return the machine, with these runs and points loaded."""
        if self._loaded is not at.key:
            values = {
                self._tau: np.array([space.run.tau for space in at.spaces]),
                self._gamma: np.array([space.run.gamma or 0.0 for space in at.spaces]),
            }
            for node, entry in zip(self._point, self._entries, strict=True):
                values[node] = at.points[:, entry]
            self._loaded = None  # A user's function may raise, and leave the machine half loaded.
            self._machine.load(values, len(at))
            self._loaded = at.key
        return self._machine


class FiniteDifferences:
    """Central differences of `step`, for a method that cannot be traced. It mirrors `TracedDerivative`."""

    capacity = 1
    error = DIFFERENCE_ERROR
    basis = None

    def __init__(self) -> None:
        self._loaded: object = None  # the `key` of the Jacobians that it is prepared for

    @property
    def rotated(self) -> "FiniteDifferences":
        return self

    def apply(self, at: Jacobians, vectors: Array, power: int) -> Array:
        step = at.spaces[0].step
        point = at.points[0]
        units = self._units_at(at)
        vector = vectors.reshape(-1)
        for _ in range(power):
            h = DIFFERENCE_STEP / (norm(vector / units) or 1.0)
            vector = (step(point + h * vector) - step(point - h * vector)) / (2 * h)
        return vector[None]

    def step(self, at: Jacobians) -> Array:
        return at.spaces[0].step(at.points[0])[None]

    def active_sets(self, at: Jacobians) -> Sequence[float | None]:
        """Differences do not show the active set."""
        return [None]

    def at_kink(self, at: Jacobians, noises: Array) -> Any:
        """Return whether the second difference is too large for a smooth step."""
        step = at.spaces[0].step
        point = at.points[0]
        units = self._units_at(at)
        move = DIFFERENCE_STEP * units * fixed_random(at.size) / at.size**0.5
        second_difference = step(point + move) + step(point - move) - 2 * step(point)
        return np.array([norm(second_difference / units) > KINK_BEND * DIFFERENCE_STEP])

    def _units_at(self, at: Jacobians) -> Array:
        """Return the typical size of each coordinate. It is cached, as every product needs it."""
        if self._loaded is not at.key:
            (space,) = at.spaces
            self._units = space.per_coordinate(space.units(at.points[0]))
            self._loaded = at.key
        return self._units


Derivative = TracedDerivative | FiniteDifferences


def derivative(run: Run, trace: TracedStep | None) -> Derivative | None:
    """Return the derivative of a run's method, given the trace that the engine has made of it, if any.

    There is none if the method's state holds a scalar counter.
    """
    if not all(np.ndim(entry) for entry in run.start):
        return None
    if trace is None:
        return FiniteDifferences()
    try:
        return TracedDerivative(trace)
    except Untraceable:  # Some operation has no rule for its derivative, and differences need none.
        return FiniteDifferences()
    except Exception as error:
        message = "the derivative of %s could not be compiled (%.200r), so finite differences are used"
        logging.getLogger("splitbench").warning(message, run.kind.name, error)
        return FiniteDifferences()
