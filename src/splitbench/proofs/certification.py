"""Answer every question about one method at one step, and judge its claims by the answers.

A stationary method gets its asymptotic rate and the factor of its worst step. Its claimed factor is proved if
the worst step keeps it, and otherwise we search for a counterexample. Given a number of iterations,
guarantees.py adds the bounds at that iteration and the verdicts on the guarantees.
"""

from __future__ import annotations

import math

from splitbench.model.claims import factors, in_range
from splitbench.model.method import Guarantee, Method
from splitbench.proofs.allowances import CLAIM_ALLOWANCE, factor_allowance
from splitbench.proofs.answers import PROVED, REFUTED, UNDECIDED, Answers
from splitbench.proofs.asymptotic import history_for, rate_of
from splitbench.proofs.errors import BiasedError, OutOfReachError
from splitbench.proofs.guarantees import judge_guarantees
from splitbench.proofs.lemmas import bound_of
from splitbench.proofs.problem_class import Subject
from splitbench.proofs.programs.bound import BoundProgram
from splitbench.proofs.refutation.planar import greatest_factor
from splitbench.proofs.refutation.proposals import slow_example
from splitbench.proofs.refutation.runs import refute_factor
from splitbench.proofs.search import RATE_ACCURACY, BoundSearch
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.generic import GenericSplitting
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step

# We note it if `tight()` and the worst step differ by more than this. The value is empirical, and lies far
# above the error of either.
TIGHT_AGREEMENT = 1e-6


def examine(subject: Subject, iterations: int | None, history: int | None) -> Answers:
    """Return all answers. `history` is the number of iterations that the Lyapunov function sees."""
    answers = Answers()
    method = subject.kind(GenericSplitting(subject.problems), subject.tau, subject.gamma)
    try:
        model = MethodModel(subject)
    except OutOfReachError as error:
        answers.note(f"no worst case: {error}")
        _judge_factor(answers, subject, method, model=None, biased=isinstance(error, BiasedError))
        return answers

    estimate_error = None
    if model.is_stationary:
        estimate_error = _find_rate(answers, model, history)
        _find_worst_step(answers, model)
    elif iterations is None:
        answers.note("its coefficients change with the iteration: ask for its bounds after N iterations")
    _judge_factor(answers, subject, method, model, biased=False)

    guarantees = _claimed_guarantees(method)
    if iterations:
        judge_guarantees(answers, model, guarantees, iterations)
    elif model.is_stationary and guarantees:
        answers.note("its guarantees are judged only with a number of iterations")

    if not model.fixed_point.is_declared:
        answers.note(
            "step() moves away from fixed_point(), so distances are taken to where it rests; "
            "no claim counts as proved, and `sweep` measures none, until fixed_point() returns that point"
        )
    if estimate_error:
        answers.note(f"the rate is that of the state, and not of estimate(): {estimate_error}")
    if model.reads_operator:
        answers.note("all this holds for K = I alone")
    return answers


def _find_rate(answers: Answers, model: MethodModel, history: int | None) -> OutOfReachError | None:
    """Add the certified rate and the witness. Return why the rate does not cover the estimate, if so."""
    reduced = reduced_step(model, with_estimate=True)
    rate = rate_of(reduced.step, history or history_for(model), RATE_ACCURACY)
    answers.certified = rate.certified
    answers.witness = rate.witness
    answers.slow_example = slow_example(model)
    if rate.lemma is None:
        answers.note(rate.note)
    else:
        answers.lemmas.append(rate.lemma | {"state": list(reduced.names)})
    return reduced.estimate_error


def _find_worst_step(answers: Answers, model: MethodModel) -> None:
    try:
        goal, names = goals.one_step(model)
        search = BoundSearch(BoundProgram(goal), model.unit)
    except OutOfReachError as error:
        answers.note(f"no worst iteration: {error}")
        return
    lemma = search.prove_least_factor(attained=greatest_factor(goal.recursion, goal.metric))
    if lemma is None:
        answers.note("no worst iteration: the solver found no proof")
        return
    answers.one_step = bound_of(lemma)
    answers.lemmas.insert(0, lemma | {"state": names})


def _judge_factor(
    answers: Answers, subject: Subject, method: Method, model: MethodModel | None, biased: bool
) -> None:
    claim, tight = factors(method)
    answers.claim = claim
    if claim is None:
        _explain_missing_claim(answers, method)
        return

    proved = math.inf if answers.one_step is None else answers.one_step
    if model is None or proved > claim + factor_allowance(claim):
        counterexample = refute_factor(subject, model, claim, biased=biased)
        if counterexample is None:
            answers.factor_verdict = UNDECIDED
            answers.note("the factor has neither a proof nor a counterexample")
        else:
            answers.factor_verdict = REFUTED
            answers.add_counterexample(counterexample)
    elif model.fixed_point.is_declared:
        answers.factor_verdict = PROVED
        if proved > claim:
            answers.note(f"the claim is tight, and proved to within {CLAIM_ALLOWANCE:g}")
    else:  # The proof is about the distance to another point than the claim is.
        answers.factor_verdict = UNDECIDED

    if tight is not None and tight != claim and TIGHT_AGREEMENT < abs(proved - tight) < math.inf:
        answers.note(f"tight() gives {tight:.9g}, which is not the worst iteration")


def _explain_missing_claim(answers: Answers, method: Method) -> None:
    setting = method.constants.setting
    if not in_range(method):
        answers.note("no claim: the step is outside the method's range")
    elif setting not in method.settings:
        answers.note(f"no claim: the method has no theory in the {setting} setting")
    elif method.factor() is not None:
        answers.note("no claim: factor() is not below 1")


def _claimed_guarantees(method: Method) -> list[Guarantee]:
    """Return the guarantees that the method claims at its step and in its setting."""
    setting = method.constants.setting
    if not in_range(method) or setting not in method.settings:
        return []
    has_objective = setting == "smooth"
    return [guarantee for guarantee in method.guarantees() if has_objective or guarantee.quantity != "gap"]
