"""Find the state at which a method rests, as a linear function of the solution.

The proofs are about the difference from that state. The method rests there if every oracle is then called at
the solution. A stationary method must also return the same state. We first try the point that the method
declares in `fixed_point`, and otherwise solve these linear equations by least squares.

The equations are tested in floats, on one concrete solution whose vectors are linearly independent. A linear
identity that holds for it holds for every solution.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from splitbench.arrays import Array, probe_rng
from splitbench.model.method import Method
from splitbench.proofs.allowances import COEFFICIENT_ROUNDING
from splitbench.proofs.errors import BiasedError, OutOfReachError
from splitbench.proofs.points import Point
from splitbench.proofs.recursion import PRODUCT, PRODUCTS, Recursion, Tape
from splitbench.proofs.tracing.tracer import Tracer

# With an operator, the concrete solution is random in this dimension. It leaves room for several products
# with K and Kᵀ of each of its vectors to be independent.
DIMENSION = 16


class FixedPoint(NamedTuple):
    """The state at which a method rests."""

    recursion: Recursion  # It gives the state from the free subgradients and x*, and calls only K and Kᵀ.
    state: Array  # The state at the concrete solution, with a row for each vector.
    is_declared: bool  # Whether the method's `fixed_point` returns it.


class Outcome(NamedTuple):
    """The results of a recursion whose oracles all answer as they do at the solution."""

    results: Array
    sizes: Array  # For each entry of the results, the sum of the absolute values of what was added up.
    misses: Array  # For each call of an oracle, how far its argument is from that at the solution.
    is_at_solution: bool  # Whether those are all within rounding.

    def gives(self, expected: Array) -> bool:
        """Return whether every call was at the solution, and the results are these."""
        return self.is_at_solution and _is_rounding(self.results - expected, self.sizes + np.abs(expected))


def _is_rounding(error: Array, size: Array) -> bool:
    return bool((np.abs(error) <= COEFFICIENT_ROUNDING * size).all())


class ConcreteSolution:
    """One solution, whose `vectors` are the free subgradients and x*, as rows."""

    def __init__(self, tracer: Tracer) -> None:
        self.floats = tracer.floats
        self.vectors = np.eye(tracer.solution_vectors)
        self._K = np.eye(tracer.solution_vectors)
        if tracer.operator:
            random = probe_rng()
            self.vectors = random.standard_normal((tracer.solution_vectors, DIMENSION))
            self._K = random.standard_normal((DIMENSION, DIMENSION)) * tracer.operator.high / DIMENSION**0.5
        *free, self.x_star = self.vectors
        self._points, self._subgradients = tracer.solution(self.x_star, free, self._K)

    def run(self, recursion: Recursion, state: Array) -> Outcome:
        """Run a recursion from a concrete state."""
        floats = self.floats
        K = self._K
        known = list(state)
        sizes = list(np.abs(state))
        misses = []
        is_at_solution = True
        for call in recursion.calls:
            weights = floats(call.at)
            argument = weights @ known
            size = np.abs(weights) @ sizes
            if call.term in PRODUCTS:
                matrix = K if call.term == PRODUCT else K.T
                known.append(matrix @ argument)
                sizes.append(np.abs(matrix) @ size)
                continue
            x = self._points[call.term]
            u = self._subgradients[call.term]
            shift = floats(call.step) * u
            if call.through:
                misses.append(K.T @ (argument - K @ x) - shift)
                size = np.abs(K.T) @ (size + np.abs(K) @ np.abs(x))
            else:
                misses.append(argument - x - shift)
            is_at_solution &= _is_rounding(misses[-1], size + np.abs(x) + np.abs(shift))
            known.append(x if call.through else u)
            sizes.append(np.abs(known[-1]))
        weights = floats(recursion.results)
        all_misses = np.reshape(misses, (-1, len(self.x_star)))
        return Outcome(weights @ known, np.abs(weights) @ sizes, all_misses, is_at_solution)


def find_fixed_point(
    tracer: Tracer, solution: ConcreteSolution, step: Recursion, may_move: bool
) -> FixedPoint:
    """Return the fixed point of the step. Raises `BiasedError` if none belongs to the solution.

    If it `may_move`, the step need not return the declared point, as long as its calls are at the solution.
    """
    with suppress(OutOfReachError):
        declared = _declared_fixed_point(tracer)
        state = solution.run(declared, solution.vectors).results
        if len(state) == step.inputs:
            outcome = solution.run(step, state)
            if outcome.gives(state) or (may_move and outcome.is_at_solution):
                return FixedPoint(declared, state, is_declared=True)
    if tracer.operator:
        raise BiasedError("from fixed_point(), it does not call its oracles at the solution for every K")

    state = _solve_for_fixed_point(solution, step)
    if not step.calls or not solution.run(step, state).gives(state):
        raise BiasedError("it has no fixed point at which it calls its oracles at the solution")
    rows = tuple(tuple(Fraction(value) for value in row) for row in state)
    return FixedPoint(replace(step, inputs=tracer.solution_vectors, calls=(), results=rows), state, False)


def _declared_fixed_point(tracer: Tracer) -> Recursion:
    def traced(method: Method, inputs: list[Point]) -> Any:
        *free, x_star = inputs
        return method.fixed_point(tracer.place_solution(method, x_star, free))

    recursion = tracer.trace("fixed_point", tracer.solution_vectors, traced).recursion

    def without_oracles(tape: Tape, inputs: list[Point]) -> list[Point]:
        """Leave out the calls of the tilted terms, whose outputs are zero at the solution."""
        known = list(inputs)
        for call in recursion.calls:
            argument = Point.combination(call.at, known)
            known.append(tape.call(call.term, call.step, argument) if call.term in PRODUCTS else Point())
        return [Point.combination(row, known) for row in recursion.results]

    return recursion.derive(recursion.inputs, without_oracles)


def _solve_for_fixed_point(solution: ConcreteSolution, step: Recursion) -> Array:
    def errors(state: Array) -> Array:
        outcome = solution.run(step, state)
        return np.vstack([outcome.misses, outcome.results - state])

    # The errors are affine in the state, and this is their matrix.
    rows = [call.at[: step.inputs] for call in step.calls] + [row[: step.inputs] for row in step.results]
    matrix = solution.floats(rows)
    matrix[-step.inputs :] -= np.eye(step.inputs)
    state = np.zeros((step.inputs, len(solution.x_star)))
    for _ in range(2):  # The second pass is one step of iterative refinement.
        state -= np.linalg.lstsq(matrix, errors(state))[0]
    is_rounding = np.abs(state) < COEFFICIENT_ROUNDING * np.abs(state).max(axis=0)
    state[is_rounding] = 0
    return state
