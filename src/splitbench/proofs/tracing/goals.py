"""State each question about a method as a `Goal`, which a lemma is then to prove.

`recheck` states the same goals again from the method's code, and compares them with those in a certificate.
"""

from __future__ import annotations

from fractions import Fraction

from splitbench.engine.iteration import STATE_PREFIX
from splitbench.proofs.allowances import COEFFICIENT_ROUNDING
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.lemmas import Goal, Lemma, as_text, recursion_as_text, statement
from splitbench.proofs.points import Point
from splitbench.proofs.rational import as_array, rank
from splitbench.proofs.recursion import GRADIENT, Tape
from splitbench.proofs.tracing.metric import Metric
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step

# With two calls in each iteration, a longer run would come to the limit on the size of a Gram matrix.
MOST_ITERATIONS = 40


def one_step(model: MethodModel) -> tuple[Goal, list[str]]:
    """Bound the distance after a step by that before it. Also return the names of the state's entries."""
    measured = _metric_of(model).measured
    reduced = reduced_step(model, with_estimate=False)
    step = reduced.step
    assert reduced.metric is not None
    if rank(row[: step.inputs] for row in reduced.metric[: step.inputs]) < step.inputs:
        raise OutOfReachError(
            "an iteration reads more of the state than its distance bounds, as with momentum"
        )
    if measured.calls:
        step = step.derive(step.inputs, lambda tape, state: measured.run(tape, reduced.step.run(tape, state)))
    return Goal("contraction", step, reduced.metric), list(reduced.names)


def step_of_run(model: MethodModel, k: int) -> Goal:
    """Bound the distance of iterate k of a run by that of the iterate before it."""
    metric, measured = _metric_of(model)

    def last_two_states(tape: Tape, states: list[list[Point]]) -> list[Point]:
        return [*measured.run(tape, states[-2]), *measured.run(tape, states[-1])]

    return Goal("length", model.run(k, last_two_states), metric, metric)


def at_iteration(model: MethodModel, quantity: str, k: int) -> Goal:
    """Bound a quantity of a `Guarantee` at iteration k by the distance at the start."""
    metric, measured = _metric_of(model)
    model.iteration(k)

    def results(tape: Tape, states: list[list[Point]]) -> list[Point]:
        if quantity == "gap":
            (estimate,) = model.estimate(k).run(tape, states[k])
            bounded = [_within_domains(tape, estimate)]
        elif quantity == "error":
            bounded = measured.run(tape, states[k])
        elif quantity == "residual":
            bounded = measured.run(tape, _move(states[k], states[k + 1]))
        else:
            vector = model.vector_behind(quantity.removeprefix(STATE_PREFIX), k - 1)
            bounded = vector.run(tape, states[k - 1])
        return [*measured.run(tape, states[0]), *bounded]

    if quantity == "gap":
        _require_objective(model)
    steps = k
    if quantity == "residual":
        steps = k + 1
        model.iteration(steps)  # This raises unless the distance is still the same at that iterate.
    recursion = model.run(steps, results)
    _require_bounded_start(model)

    if quantity == "gap":
        return Goal("gap", recursion, metric)
    if quantity in ("error", "residual"):
        return Goal("length", recursion, metric, measure=metric)
    return Goal("length", recursion, metric, measure=((Fraction(1),),))


def every_iteration(model: MethodModel, kind: str, quantity: str) -> Lemma:
    """Return the statement that the gap or the residual is "sublinear" or "monotone", without its proof.

    The recursion is one iteration from any state. Its criterion is the residual of that iteration, or the
    gap after it.
    """
    if not model.is_stationary:
        raise OutOfReachError("its coefficients change with the iteration")
    metric, measured = _metric_of(model)
    means: list[dict[int, Fraction]] = []

    def body(tape: Tape, state: list[Point]) -> list[Point]:
        measured.run(tape, state)  # V and W may then use these products.
        next_state = model.first_step.run(tape, state)
        if quantity == "residual":
            return [*next_state, *measured.run(tape, _move(state, next_state))]
        before = model.estimate().run(tape, state) if kind == "monotone" else []
        (estimate,) = model.estimate().run(tape, next_state)
        for term, curvature in enumerate(tape.terms):
            means.append(tape.mean_weights(term, estimate) if curvature.L is None else {})
            if curvature.L is not None:
                for point in (estimate, *before):
                    tape.call(term, GRADIENT, point)
        # A repeated call is left out of the recursion, so the samples are numbered afresh.
        numbers = {sample.number: place for place, sample in enumerate(tape.samples, start=1)}
        means[:] = [{numbers[number]: weight for number, weight in mean.items()} for mean in means]
        return [*next_state, estimate, *before]

    if quantity == "gap":
        _require_objective(model)
    lemma = statement(kind, 0, model.first_step.derive(model.first_step.inputs, body)) | {
        "quantity": quantity
    }
    if quantity == "gap":
        lemma["means"] = [[[number, str(weight)] for number, weight in mean.items()] for mean in means]
    else:
        lemma["measure"] = as_text(metric)
    if kind == "sublinear":
        _require_bounded_start(model)
        start = model.run(0, lambda tape, states: measured.run(tape, states[0]))
        lemma |= {"metric": as_text(metric), "start": recursion_as_text(start)}
    return lemma


def _move(state: list[Point], next_state: list[Point]) -> list[Point]:
    return [new - old for old, new in zip(state, next_state, strict=True)]


def _metric_of(model: MethodModel) -> Metric:
    if model.metric is None:
        raise OutOfReachError("its distance is not the norm of an inner product")
    return model.metric


def _require_objective(model: MethodModel) -> None:
    if model.subject.problems.setting != "smooth":
        raise OutOfReachError("operators have no objective")
    if model.subject.problems.operator:
        raise OutOfReachError("the gap is bounded only for K = I")


def _require_bounded_start(model: MethodModel) -> None:
    """Raise unless the distance of the first state is a norm of the inputs, or the start calls an oracle."""
    start = model.start
    if start.calls:
        return
    size = len(start.results)
    first_state = as_array(start.results)
    on_state = as_array(_metric_of(model).matrix)[:size, :size]
    if rank(first_state.T @ on_state @ first_state) < start.inputs:
        raise OutOfReachError("its distance does not bound all of its first state")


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
