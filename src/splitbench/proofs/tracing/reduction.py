"""Reduce the step of a stationary method to the entries of its state that matter.

A Lyapunov function must bound the whole state, so a redundant entry can make a rate unprovable. As in the
minimal realisation of a linear system, we first restrict the step to the subspace that a run can reach. That
drops an entry that copies another, and holds a conserved quantity at its first value. We then drop the
entries that influence nothing that is observed.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.points import Point
from splitbench.proofs.rational import Matrix, Row, as_array, as_matrix, echelon, selection
from splitbench.proofs.recursion import Recursion, Tape
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.tracer import vector_places


class ReducedStep(NamedTuple):
    """A step on some entries of the state, which determine all that is observed."""

    step: Recursion
    metric: Matrix | None  # The matrix of the squared distance in those entries.
    names: tuple[str, ...]  # The names of those entries.
    estimate_error: OutOfReachError | None = None  # Why the estimate is not covered, if it was to be.


def reduced_step(model: MethodModel, *, with_estimate: bool) -> ReducedStep:
    """Keep what the oracle calls and the distance depend on and, if asked, what the estimate depends on."""
    if model.steady_scalars is None:
        raise OutOfReachError(
            "its coefficients change with the iteration, so it has only bounds at iteration N"
        )

    if model.subject.problems.operator:
        return _with_products(model, with_estimate)

    basis = _reachable_basis(model)
    embedding = as_array(basis.values()).T
    step = model.first_step.restricted(as_matrix(embedding), basis)
    every_entry = [[Fraction(1)] * step.inputs]

    observed: list[Sequence[Fraction]] = [call.at for call in step.calls]
    metric = None
    if model.metric is None:
        observed += every_entry
    else:
        metric = embedding.T @ as_array(model.metric.matrix) @ embedding
        observed += list(metric)

    estimate_error = None
    if with_estimate:
        try:
            estimate = model.estimate().restricted(as_matrix(embedding), [0])
            observed += [*estimate.results, *(call.at for call in estimate.calls)]
        except OutOfReachError as error:
            observed += every_entry
            estimate_error = error

    kept = _influential_entries(step, observed)
    vector_names = [model.names[place] for place in vector_places(model.first_scalars)]
    reachable_names = [vector_names[pivot] for pivot in basis]
    return ReducedStep(
        step=step.restricted(selection(step.inputs, kept), kept),
        metric=None if metric is None else as_matrix(metric[np.ix_(kept, kept)]),
        names=tuple(reachable_names[i] for i in kept),
        estimate_error=estimate_error,
    )


def _with_products(model: MethodModel, with_estimate: bool) -> ReducedStep:
    """Return the whole step, which first takes the products with K that the distance takes.

    A Lyapunov function sees the outputs of all calls, and so can then be the distance itself.
    """

    def body(tape: Tape, state: list[Point]) -> list[Point]:
        if model.metric:
            model.metric.measured.run(tape, state)
        return model.first_step.run(tape, state)

    estimate_error = None
    if with_estimate:
        try:
            model.estimate()
        except OutOfReachError as error:
            estimate_error = error
    return ReducedStep(
        step=model.first_step.derive(model.first_step.inputs, body),
        metric=model.metric.matrix if model.metric else None,
        names=tuple(model.names[place] for place in vector_places(model.first_scalars)),
        estimate_error=estimate_error,
    )


def _reachable_basis(model: MethodModel) -> dict[int, Row]:
    """Return an echelon basis of the states that a run can reach. Its pivots are the entries that are free.

    It spans the least subspace that holds the first states, holds the directions in which an oracle's output
    moves the state, and is mapped into itself by the step.
    """
    size = model.first_step.inputs
    results = as_array(model.first_step.results)
    on_state = results[:, :size]
    on_outputs = results[:, size:]
    directions = [*as_array(model.start.results).T, *on_outputs.T]
    for _ in range(size):
        basis = echelon(directions)
        images = [on_state @ np.array(direction) for direction in basis.values()]
        directions = [*basis.values(), *images]
    return basis


def _influential_entries(step: Recursion, observed: list[Sequence[Fraction]]) -> list[int]:
    """Return the entries of the state on which an observed row depends, now or after some iterations."""
    rows = list(observed)
    for _ in range(step.inputs):
        entries = [i for i in range(step.inputs) if any(row[i] for row in rows)]
        rows += [step.results[i] for i in entries]
    return entries
