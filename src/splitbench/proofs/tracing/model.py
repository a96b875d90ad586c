"""A method as exact linear recursions: its start, each of its iterations, and its estimate.

The recursions act on the difference of the state from the fixed point, and on the terms times `unit`. A
method is stationary if all its iterations are the same recursion. Otherwise, as with FISTA, its scalars
change the coefficients, and each iteration is traced when it is first asked for.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.engine.state import as_state
from splitbench.model.method import Method
from splitbench.model.splitting import Splitting
from splitbench.proofs.errors import BiasedError, OutOfReachError
from splitbench.proofs.points import MEASURED, InnerProducts, Point
from splitbench.proofs.problem_class import Subject
from splitbench.proofs.rational import echelon, selection
from splitbench.proofs.recursion import PRODUCTS, Recursion, Tape
from splitbench.proofs.tracing.fixed_point import ConcreteSolution, find_fixed_point
from splitbench.proofs.tracing.generic import ABOUT_OPERATOR, WEIGHTS
from splitbench.proofs.tracing.metric import Metric, trace_metric, with_scalar_operator
from splitbench.proofs.tracing.purity import require_purity
from splitbench.proofs.tracing.tracer import (
    SIZES,
    Scalars,
    Trace,
    Tracer,
    same_scalar,
    same_scalars,
    state_from,
    vector_count,
)


class Iteration(NamedTuple):
    """The step from one iterate, its scalars, and its vectors in a run that rests at the solution.

    Where the coefficients change, so may an entry of that state which the distance ignores, as in POGM.
    """

    step: Recursion
    scalars: Scalars
    rest: Array


class Placement(NamedTuple):
    """The start and the solution of a concrete problem, with each term's subgradient at the solution."""

    start: Array
    solution: Array
    subgradients: list[Array]  # That of a composed term is taken at Kx*.
    singular_value: float | None = None  # That of K along the first axis, if there is a K.


class MethodModel:
    """The recursions of one method at one step. Raises `OutOfReachError` if the method has none.

    `like` and `sizes` are those of `Tracer`.

    Attributes:
        unit: the number by which the terms are multiplied.
        terms: the constants of the terms after that.
        first_scalars: the scalars of the first state.
        first_step: the recursion of the first iteration.
        steady_scalars: scalars that stand for those of every iterate, if the method is stationary.
        fixed_point: the state from which the differences are taken.
    """

    def __init__(self, subject: Subject, like: Splitting | None = None, sizes: Sequence[int] = SIZES) -> None:
        self.subject = subject
        self._tracer = Tracer(subject, like, sizes)
        self.unit = self._tracer.unit
        self.terms = self._tracer.terms

        self._absolute_start, self.first_scalars = self._tracer.trace_start()
        self._size = vector_count(self.first_scalars)
        first = self._tracer.trace_step(self.first_scalars)
        if subject.branch is None:  # A trace with variables is made only after one with floats.
            require_purity(self._tracer, self.first_scalars, first)
        self.first_step = first.recursion
        self.steady_scalars = self._find_steady_scalars()
        self._solution = ConcreteSolution(self._tracer)
        self.fixed_point = find_fixed_point(
            self._tracer, self._solution, self.first_step, not self.is_stationary
        )

        self._iterations: list[Iteration] = []
        self._next_scalars = self.first_scalars
        self._next_rest = self.fixed_point.state
        if not self.is_stationary:
            self.iteration(1)  # An adaptive method first uses here what it has measured, and is refused.

    @property
    def is_stationary(self) -> bool:
        return self.steady_scalars is not None

    @property
    def reads_operator(self) -> bool:
        """Whether the method has asked about the linear operator."""
        return bool(self._tracer.read & ABOUT_OPERATOR)

    @property
    def reads_weights(self) -> bool:
        return WEIGHTS in self._tracer.read

    @cached_property
    def names(self) -> list[str]:
        """The names of the entries of the state, as the engine gives them."""
        count = len(self.first_scalars)
        arguments = list(inspect.signature(self._tracer.method.step).parameters)
        if len(arguments) == count:
            return arguments
        return [f"entry_{i}" for i in range(count)]

    @cached_property
    def metric(self) -> Metric | None:
        """The squared distance, or None if the distance comes from no inner product."""
        return trace_metric(self._tracer, self.steady_scalars or self.first_scalars)

    def _find_steady_scalars(self) -> Scalars | None:
        """Replace each scalar that changes by MEASURED, until none does. The step must stay the same."""
        scalars = self.first_scalars
        while True:
            try:
                step, after = self._tracer.trace_step(scalars)
            except OutOfReachError:
                return None
            if step != self.first_step:
                return None
            pairs = zip(scalars, after, strict=True)
            widened = tuple(old if same_scalar(old, new) else MEASURED for old, new in pairs)
            if same_scalars(widened, scalars):
                return scalars
            scalars = widened

    # The iterations, and what is computed from an iterate

    def iteration(self, k: int) -> Iteration:
        """Return the step from iterate k."""
        while len(self._iterations) <= k:
            self._add_iteration()
        return self._iterations[k]

    def _add_iteration(self) -> None:
        scalars = self._next_scalars
        if self.steady_scalars is not None and same_scalars(scalars, self.steady_scalars):
            step = Trace(self.first_step, scalars)
        else:
            step = self._tracer.trace_step(scalars)
        if not self.is_stationary and trace_metric(self._tracer, scalars) != self.metric:
            raise OutOfReachError("its distance changes with the iteration")
        outcome = self._solution.run(step.recursion, self._next_rest)
        expected = self.fixed_point.state.copy()
        if not self.is_stationary and self.metric and not self.metric.measured.calls:
            unmeasured = [not any(row) for row in self.metric.matrix]
            expected[unmeasured] = outcome.results[unmeasured]
        if not outcome.gives(expected):
            raise BiasedError("the solution does not stay a fixed point of it")
        self._iterations.append(Iteration(step.recursion, scalars, self._next_rest))
        self._next_scalars = step.scalars
        self._next_rest = expected

    def estimate(self, k: int | None = None) -> Recursion:
        """Return the recursion from iterate k to its estimate, or from any iterate of a stationary method."""
        _, scalars, rest = self.iteration(k or 0)
        if k is None and self.steady_scalars is not None:
            scalars = self.steady_scalars

        def body(method: Method, vectors: list[Point]) -> Array:
            return method.estimate(*state_from(scalars, vectors))

        estimate = self._tracer.trace("estimate", self._size, body).recursion
        if len(estimate.results) != 1 or not self._solution.run(estimate, rest).gives(self._solution.x_star):
            raise OutOfReachError("at the fixed point, the estimate is not the solution")
        return estimate

    def vector_behind(self, name: str, k: int) -> Recursion:
        """Return the recursion of the vector whose norm the step from iterate k stores as `name`."""
        _, scalars, rest = self.iteration(k)

        def body(method: Method, vectors: list[Point]) -> Point:
            state = as_state(method.step(*state_from(scalars, vectors)))
            norm = state[self.names.index(name)]
            if isinstance(norm, InnerProducts) and norm.is_root and len(norm.products) == 1:
                weight, a, b = norm.products[0]
                if weight == 1 and a.same_as(b):
                    return a
            raise OutOfReachError(f"{name} is not the norm of a vector")

        if name not in self.names:
            raise OutOfReachError(f"its state has no entry {name}")
        vector = self._tracer.trace("step", self._size, body).recursion
        if not self._solution.run(vector, rest).gives(np.zeros(1)):
            raise OutOfReachError(f"{name} is not 0 at the fixed point")
        return vector

    # Runs from the start

    @cached_property
    def _relative_start(self) -> Recursion:
        """The first state less the fixed point, from x₀ − x*, the free subgradients and x*."""

        def body(tape: Tape, inputs: list[Point]) -> list[Point]:
            state = self._absolute_start.run(tape, inputs)
            fixed = self.fixed_point.recursion.run(tape, inputs[1:])
            return [entry - rest for entry, rest in zip(state, fixed, strict=True)]

        return self._absolute_start.derive(self._absolute_start.inputs, body)

    @cached_property
    def _free_start(self) -> Recursion:
        """The same, with each product by K as one more input.

        That allows every first state, and maybe more.
        """
        start = self._relative_start
        if start.operator is None:
            return start
        if any(call.term not in PRODUCTS for call in start.calls):
            raise OutOfReachError("its start calls an oracle, beside a linear operator")
        return replace(start, inputs=start.inputs + len(start.calls), calls=())

    @cached_property
    def _independent_inputs(self) -> list[int]:
        """As few of those inputs as still give every run, when the others are zero.

        An entry of the first state does not count if neither the distance nor the first step reads it.
        """
        start = self._free_start
        readers = [*self.first_step.results, *(call.at for call in self.first_step.calls)]
        readers += self.metric.matrix if self.metric and not start.operator else [(Fraction(1),) * self._size]
        rows = [row for i, row in enumerate(start.results) if any(reader[i] for reader in readers)]
        rows += [call.at for call in start.calls]
        return list(echelon(row[: start.inputs] for row in rows))

    @cached_property
    def start(self) -> Recursion:
        """The first state less the fixed point, from independent inputs. `placement` interprets them."""
        embedding = selection(self._free_start.inputs, self._independent_inputs)
        return self._free_start.restricted(embedding, range(self._size))

    def placement(self, inputs: Array, singular_value: float | None = None) -> Placement:
        """Return the start and the solution for concrete inputs of `start`, which are given as rows.

        If there is an operator, the rows lie in the plane, and K is diag(singular_value, high).
        """
        all_inputs = np.zeros((self._free_start.inputs, inputs.shape[1]))
        all_inputs[self._independent_inputs] = inputs
        K = None
        if self._tracer.operator:
            K = np.diag([singular_value, self._tracer.operator.high])
            state = self._tracer.floats(self._free_start.results) @ all_inputs
            by_axis = [with_scalar_operator(self._tracer, self._relative_start, k) for k in K.diagonal()]
            all_inputs = np.transpose(
                [np.linalg.lstsq(*pair)[0] for pair in zip(by_axis, state.T, strict=True)]
            )
        offset, *free, x_star = all_inputs
        _, subgradients = self._tracer.solution(x_star, free, K)
        return Placement(
            x_star + offset, x_star, [u / float(self.unit) for u in subgradients], singular_value
        )

    def run(self, count: int, results: Callable[[Tape, list[list[Point]]], list[Point]]) -> Recursion:
        """Return `count` iterations from the start as one recursion.

        `results` gets the states 0 to `count`, and chooses what the recursion returns.
        """

        def body(tape: Tape, inputs: list[Point]) -> list[Point]:
            states = [self.start.run(tape, inputs)]
            for k in range(count):
                states.append(self.iteration(k).step.run(tape, states[-1]))
            return results(tape, states)

        return self.first_step.derive(self.start.inputs, body)
