"""State each question about a method as a `Goal`, which a lemma is then to prove.

`recheck` states the same goals again from the method's code, and compares them with those in a certificate.
"""

from __future__ import annotations

from fractions import Fraction

from splitbench.engine.iteration import STATE_PREFIX
from splitbench.proofs.allowances import COEFFICIENT_ROUNDING
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.lemmas import Goal
from splitbench.proofs.points import Point
from splitbench.proofs.rational import Matrix, as_array, rank
from splitbench.proofs.recursion import Recursion, Tape
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step

# With two calls in each iteration, a longer run would come to the limit on the size of a Gram matrix.
MOST_ITERATIONS = 40


def one_step(model: MethodModel) -> tuple[Goal, list[str]]:
    """Bound the distance after a step by that before it. Also return the names of the state's entries."""
    _metric_of(model)
    reduced = reduced_step(model, with_estimate=False)
    assert reduced.metric is not None
    if rank(reduced.metric) < len(reduced.metric):
        raise OutOfReachError(
            "an iteration reads more of the state than its distance bounds, as with momentum"
        )
    return Goal("contraction", reduced.step, reduced.metric), list(reduced.names)


def step_of_run(model: MethodModel, k: int) -> Goal:
    """Bound the distance of iterate k of a run by that of the iterate before it."""
    metric = _metric_of(model)
    last_two_states = model.run(k, lambda _, states: [*states[-2], *states[-1]])
    return Goal("length", last_two_states, metric, metric)


def at_iteration(model: MethodModel, quantity: str, k: int) -> Goal:
    """Bound a quantity of a `Guarantee` at iteration k by the distance at the start."""
    metric = _metric_of(model)
    scalars = model.iteration(k).scalars

    def results(tape: Tape, states: list[list[Point]]) -> list[Point]:
        if quantity == "gap":
            (estimate,) = model.estimate(scalars).run(tape, states[k])
            bounded = [_within_domains(tape, estimate)]
        elif quantity == "error":
            bounded = states[k]
        elif quantity == "residual":
            bounded = [new - old for old, new in zip(states[k], states[k + 1], strict=True)]
        else:
            name = quantity.removeprefix(STATE_PREFIX)
            vector = model.vector_behind(name, model.iteration(k - 1).scalars)
            bounded = vector.run(tape, states[k - 1])
        return [*states[0], *bounded]

    if quantity == "gap" and model.subject.problems.setting != "smooth":
        raise OutOfReachError("operators have no objective")
    steps = k
    if quantity == "residual":
        steps = k + 1
        model.iteration(steps)  # This raises unless the distance is still the same at that iterate.
    recursion = model.run(steps, results)
    if not model.start.calls and not _bounds_all_inputs(metric, recursion):
        raise OutOfReachError("its distance does not bound all of its first state")

    if quantity == "gap":
        return Goal("gap", recursion, metric)
    if quantity in ("error", "residual"):
        return Goal("length", recursion, metric, measure=metric)
    return Goal("length", recursion, metric, measure=((Fraction(1),),))


def _metric_of(model: MethodModel) -> Matrix:
    if model.metric is None:
        raise OutOfReachError("its distance is not the norm of an inner product")
    return model.metric


def _bounds_all_inputs(metric: Matrix, run: Recursion) -> bool:
    """Return whether the distance of the first state, which leads the results, is a norm of the inputs."""
    first_state = as_array(row[: run.inputs] for row in run.results[: len(metric)])
    return rank(first_state.T @ as_array(metric) @ first_state) == run.inputs


def _within_domains(tape: Tape, x: Point) -> Point:
    """Rescale a mean of a nonsmooth term's points whose weights add up to more than 1 only by rounding.

    Without that, the mean could lie outside the domain of the term.
    """
    total = Fraction(0)
    for term, curvature in enumerate(tape.terms):
        if curvature.L is None:
            weights = tape.conic_weights(term, x) or {}
            total = max(total, sum(weights.values(), Fraction(0)))
    if 1 < total <= 1 + COEFFICIENT_ROUNDING:
        return x / total
    return x
