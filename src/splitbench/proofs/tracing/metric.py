"""Read a method's `distance` as a quadratic form in the difference of two states, and its products with K."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.model.method import Method
from splitbench.proofs.allowances import COEFFICIENT_ROUNDING
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.points import MEASURED, InnerProducts, Point
from splitbench.proofs.rational import Matrix, as_array, as_matrix, selection
from splitbench.proofs.recursion import PRODUCTS, Recursion
from splitbench.proofs.tracing.tracer import Scalars, Tracer, state_from, vector_count

SINGULAR_VALUES_TRIED = 9  # A metric is tested for so many singular values of K, from 0 to the greatest.


class Metric(NamedTuple):
    """The squared distance Σ matrix[i][j] · ⟨mᵢ, mⱼ⟩, where m is the result of `measured`."""

    matrix: Matrix
    measured: Recursion  # It returns its inputs, and then any products with K that the distance takes.


def trace_metric(tracer: Tracer, scalars: Scalars) -> Metric | None:
    """Return the distance between a state with these scalars and one with any scalars.

    The result is None unless its square is a nonnegative quadratic form in the difference of the states.
    """
    size = vector_count(scalars)
    try:
        factors = _trace_factors(tracer, scalars)
    except OutOfReachError:
        return None
    all_rows = [*factors.results, *(call.at for call in factors.calls)]
    depends_on_position = any(any(row[size : 2 * size]) for row in all_rows)
    if depends_on_position or any(call.term not in PRODUCTS for call in factors.calls):
        return None

    calls = tuple(call._replace(at=call.at[:size] + call.at[2 * size :]) for call in factors.calls)
    count = size + len(calls)
    measured = replace(factors, inputs=size, calls=calls, results=selection(count, range(count)))
    rows = as_array(row[:size] + row[2 * size :] for row in factors.results)
    product = rows[0::2].T @ rows[1::2]
    matrix = (product + product.T) / 2
    if not any(matrix.ravel()):
        return None

    # In the singular vectors of K, the form falls apart into one for each singular value.
    singular_values = (
        np.linspace(0, tracer.operator.high, SINGULAR_VALUES_TRIED) if tracer.operator else [1.0]
    )
    for singular_value in singular_values:
        vectors = with_scalar_operator(tracer, measured, singular_value)
        if not _is_semidefinite(vectors.T @ tracer.floats(matrix) @ vectors):
            return None
    return Metric(as_matrix(matrix), measured)


def with_scalar_operator(tracer: Tracer, recursion: Recursion, singular_value: float) -> Array:
    """Return the matrix of a recursion that calls only K and Kᵀ, where K is this multiple of the identity."""
    known = list(np.eye(recursion.inputs))
    for call in recursion.calls:
        known.append(singular_value * tracer.floats(call.at) @ known)
    return tracer.floats(recursion.results) @ known


def _trace_factors(tracer: Tracer, scalars: Scalars) -> Recursion:
    """Trace the distance √(Σ ⟨aᵢ, bᵢ⟩), and return a recursion with the results a₁, b₁, a₂, b₂ and so on.

    Its inputs are the difference of the two states, and then the second state.
    """
    size = vector_count(scalars)
    any_scalars = tuple(None if scalar is None else MEASURED for scalar in scalars)

    def body(method: Method, inputs: list[Point]) -> list[Point]:
        difference = inputs[:size]
        second = inputs[size:]
        first = [d + base for d, base in zip(difference, second, strict=True)]
        distance = method.distance(state_from(scalars, first), state_from(any_scalars, second))
        if not isinstance(distance, InnerProducts) or not distance.is_root:
            raise OutOfReachError
        factors = []
        for weight, a, b in distance.products:
            factors += [a * weight, b]
        return factors

    return tracer.trace("distance", 2 * size, body).recursion


def _is_semidefinite(metric: Array) -> bool:
    """Test in floats, after scaling the diagonal to 1."""
    lengths = np.sqrt(np.abs(metric.diagonal()))
    lengths[lengths == 0] = 1
    scaled = metric / np.outer(lengths, lengths)
    return bool(np.linalg.eigvalsh(scaled)[0] > -COEFFICIENT_ROUNDING)
