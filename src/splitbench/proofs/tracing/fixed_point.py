"""Find the state at which a method rests, as a linear function of the solution.

The proofs are about the difference from that state. It is a fixed point if, from there, every oracle is
called at the solution and the step returns the same state. These are linear equations. We first try the
point that the method declares in `fixed_point`, and otherwise solve the equations by least squares.

Here a vector is a row of coefficients over the free subgradients at the solution and, last, x* itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.model.method import Method
from splitbench.model.solution import Solution
from splitbench.proofs.allowances import COEFFICIENT_ROUNDING
from splitbench.proofs.errors import BiasedError, OutOfReachError
from splitbench.proofs.points import Point
from splitbench.proofs.rational import Row
from splitbench.proofs.recursion import Recursion
from splitbench.proofs.tracing.tracer import Tracer


class FixedPoint(NamedTuple):
    """The state at which a method rests, with a row for each of its vectors."""

    rows: Sequence[Row]
    is_declared: bool  # Whether the method's `fixed_point` returns it.

    @property
    def state(self) -> Array:
        return np.array(self.rows, dtype=float)


class _Equations(NamedTuple):
    """`matrix @ state − target` holds x − x* for each call of a recursion, and then its results.

    It assumes that each call returns its term's subgradient at the solution.
    """

    matrix: Array
    target: Array
    magnitude: Array  # The sum of the absolute values of what was added up in each entry of `target`.


def find_fixed_point(tracer: Tracer, step: Recursion) -> FixedPoint:
    """Return the fixed point of the step. Raises `BiasedError` if none belongs to the solution."""
    with suppress(OutOfReachError):
        declared = _declared_fixed_point(tracer)
        if len(declared.rows) == step.inputs and maps_to(tracer, step, declared.state, declared.state):
            return declared

    state = _solve_for_fixed_point(tracer, step)
    if not step.calls or not maps_to(tracer, step, state, state):
        raise BiasedError("it has no fixed point at which it calls its oracles at the solution")
    rows = [tuple(Fraction(value) for value in row) for row in state]
    return FixedPoint(rows, is_declared=False)


def maps_to(tracer: Tracer, recursion: Recursion, state: Array, results: Array) -> bool:
    """Return whether, from this state, every call is at the solution and the recursion has these results."""
    matrix, target, magnitude = _equations(tracer, recursion)
    target[len(recursion.calls) :] += results
    error = np.abs(matrix @ state - target)
    allowed = COEFFICIENT_ROUNDING * (magnitude + np.abs(matrix) @ np.abs(state))
    return bool((error <= allowed).all())


def _declared_fixed_point(tracer: Tracer) -> FixedPoint:
    def body(method: Method, inputs: list[Point]) -> Any:
        *free, x_star = inputs
        subgradients = [u / tracer.unit for u in tracer.subgradients(free, x_star * 0)]
        tracer.place_solution(method, x_star, free)
        return method.fixed_point(Solution(x_star, subgradients, subgradients[-1]))  # type: ignore[arg-type]

    count = tracer.solution_vectors
    results = tracer.trace("fixed_point", count, body).recursion.results
    # The later columns are the outputs of calls, which are zero at the solution.
    return FixedPoint([row[:count] for row in results], is_declared=True)


def _solve_for_fixed_point(tracer: Tracer, step: Recursion) -> Array:
    matrix, target, _ = _equations(tracer, step)
    matrix[-step.inputs :] -= np.eye(step.inputs)  # The results must equal the state.
    state = np.linalg.lstsq(matrix, target)[0].astype(np.float64)
    state += np.linalg.lstsq(matrix, target - matrix @ state)[0]  # This is one step of iterative refinement.
    is_rounding = np.abs(state) < COEFFICIENT_ROUNDING * np.abs(state).max(axis=0)
    state[is_rounding] = 0
    return state


def _equations(tracer: Tracer, recursion: Recursion) -> _Equations:
    count = tracer.solution_vectors
    *free, x_star = np.eye(count)
    subgradients = tracer.subgradients(free, 0 * x_star)
    outputs = np.array([subgradients[call.term] for call in recursion.calls]).reshape(-1, count)

    rows = [call.at for call in recursion.calls] + list(recursion.results)
    coefficients = np.zeros((len(rows), recursion.inputs + len(outputs)))
    for i, row in enumerate(rows):
        coefficients[i, : len(row)] = row
    on_state = coefficients[:, : recursion.inputs]
    on_outputs = coefficients[:, recursion.inputs :]

    # A call is at the solution if its argument is x* + step · u*.
    arguments = np.zeros((len(rows), count))
    for i, call in enumerate(recursion.calls):
        arguments[i] = x_star + float(call.step) * outputs[i]
    target = arguments - on_outputs @ outputs
    magnitude = np.abs(arguments) + np.abs(on_outputs) @ np.abs(outputs)
    return _Equations(on_state, target, magnitude)
