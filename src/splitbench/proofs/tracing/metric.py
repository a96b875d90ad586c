"""Read a method's `distance` as a quadratic form in the difference of two states."""

import numpy as np

from splitbench.model.method import Method
from splitbench.proofs.allowances import COEFFICIENT_ROUNDING
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.points import MEASURED, InnerProducts, Point
from splitbench.proofs.rational import FractionArray, Matrix, as_array, as_matrix
from splitbench.proofs.recursion import Recursion
from splitbench.proofs.tracing.tracer import Scalars, Tracer, state_from, vector_count


def trace_metric(tracer: Tracer, scalars: Scalars) -> Matrix | None:
    """Return the matrix D for which the squared distance is Σ Dᵢⱼ⟨dᵢ, dⱼ⟩, where d is the difference.

    The first state has these scalars, and the second may have any. The result is None if the distance is not
    of that form with a positive semidefinite D.
    """
    size = vector_count(scalars)
    try:
        factors = _trace_factors(tracer, scalars)
    except OutOfReachError:
        return None
    depends_on_position = any(any(row[size:]) for row in factors.results)
    if factors.calls or depends_on_position:
        return None

    rows = as_array(factors.results)[:, :size]
    product = rows[0::2].T @ rows[1::2]
    metric = (product + product.T) / 2
    if not metric.any() or not _is_semidefinite(metric):
        return None
    return as_matrix(metric)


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


def _is_semidefinite(metric: FractionArray) -> bool:
    """Test in floats, after scaling the diagonal to 1. The checker repeats the test exactly."""
    lengths = np.sqrt(np.abs(metric.diagonal().astype(float)))
    lengths[lengths == 0] = 1
    scaled = metric.astype(float) / np.outer(lengths, lengths)
    return bool(np.linalg.eigvalsh(scaled)[0] > -COEFFICIENT_ROUNDING)
