"""Judge all that a method claims at one step: its factor, or a rate in its place, and its guarantees.

A claimed factor is proved if the worst step keeps it, and otherwise we search for a counterexample.
guarantees.py judges the guarantees.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from splitbench.model.claims import factors, in_range
from splitbench.model.method import Guarantee, Method
from splitbench.proofs.allowances import CLAIM_ALLOWANCE, factor_allowance
from splitbench.proofs.answers import PROVED, REFUTED, UNDECIDED, Answers, Question
from splitbench.proofs.asymptotic import history_for, rate_of
from splitbench.proofs.errors import BiasedError, OutOfReachError
from splitbench.proofs.guarantees import judge_guarantees
from splitbench.proofs.lemmas import bound_of
from splitbench.proofs.problem_class import Subject
from splitbench.proofs.programs.bound import BoundProgram
from splitbench.proofs.refutation.planar import greatest_factor
from splitbench.proofs.refutation.proposals import slow_example
from splitbench.proofs.refutation.runs import refute_factor
from splitbench.proofs.scope import SAME_RATE, add_limits
from splitbench.proofs.search import RATE_ACCURACY, BoundSearch
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.generic import GenericSplitting
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step

# We note it if `tight()` and the worst step differ by more than this. The value is empirical, and lies far
# above the error of either.
TIGHT_AGREEMENT = 1e-6


def judge_claims(answers: Answers, subject: Subject, question: Question) -> MethodModel | None:
    """Add the worst step, the verdicts, and the bounds that are asked for.

    Return the model, if there is one.
    """
    model = None
    is_biased = False
    try:
        model = MethodModel(subject)
    except OutOfReachError as error:
        answers.note(f"no worst case: {error}")
        is_biased = isinstance(error, BiasedError)
    if model and model.is_stationary:
        _find_worst_step(answers, model)

    try:
        if question.rate is None:
            _judge_factor(answers, subject, model, is_biased)
        else:
            _judge_rate(answers, model, question)
        # A guarantee is a function, which may read from the problem whenever it is evaluated.
        with _watched_method(subject) as method:
            guarantees = _claimed_guarantees(method)
            if model:
                judge_guarantees(answers, model, guarantees, question.iterations)
            elif guarantees:
                raise OutOfReachError("it has no recursion")
    except OutOfReachError as error:
        answers.is_in_doubt = True
        answers.factor_verdict = answers.factor_verdict or UNDECIDED
        answers.note(f"not all its claims are judged: {error}")
    if model:
        add_limits(answers, model)
    return model


@contextmanager
def _watched_method(subject: Subject) -> Iterator[Method]:
    splitting = GenericSplitting(subject.problems)
    with splitting.watched(subject.kind):
        yield subject.kind(splitting, subject.tau, subject.gamma)


def claimed_factor(subject: Subject) -> tuple[float | None, float | None]:
    """Return the method's published and tight factor. Each is None if it is not claimed."""
    with _watched_method(subject) as method:
        return factors(method)


def _find_worst_step(answers: Answers, model: MethodModel) -> None:
    try:
        goal, names = goals.one_step(model)
        search = BoundSearch(BoundProgram(goal), model.unit)
    except OutOfReachError as error:
        answers.note(f"no worst iteration: {error}")
        return
    lemma = search.prove_least_factor(attained=greatest_factor(goal))
    if lemma is None:
        answers.note("no worst iteration: the solver found no proof")
        return
    answers.one_step = bound_of(lemma)
    answers.lemmas.insert(0, lemma | {"state": names})


def _judge_factor(answers: Answers, subject: Subject, model: MethodModel | None, is_biased: bool) -> None:
    claim, tight = claimed_factor(subject)
    answers.claim = claim
    if claim is None:
        with _watched_method(subject) as method:
            _explain_missing_claim(answers, method)
        return

    proved = math.inf if answers.one_step is None else answers.one_step
    if proved <= claim + factor_allowance(claim):
        answers.factor_verdict = PROVED
        if proved > claim:
            answers.note(f"the claim is tight, and proved to within {CLAIM_ALLOWANCE:g}")
            answers.limit(f"the factor is proved to within {CLAIM_ALLOWANCE:g}")
    elif counterexample := refute_factor(subject, model, claim, biased=is_biased):
        answers.factor_verdict = REFUTED
        answers.add_counterexample(counterexample)
    else:
        answers.factor_verdict = UNDECIDED
        answers.note("the factor has neither a proof nor a counterexample")

    if tight is not None and tight != claim and TIGHT_AGREEMENT < abs(proved - tight) < math.inf:
        answers.note(f"tight() gives {tight:.9g}, which is not the worst iteration")


def _judge_rate(answers: Answers, model: MethodModel | None, question: Question) -> None:
    """Judge a given asymptotic rate. The witness is its counterexample, if it is slower."""
    claim = answers.claim = question.rate
    answers.factor_verdict = UNDECIDED
    if claim is None or model is None:
        return
    answers.limit(f"the claim is the asymptotic rate {claim!r}, and not a factor of each iteration")
    step = reduced_step(model, with_estimate=True).step
    rate = rate_of(step, question.history or history_for(model), RATE_ACCURACY)
    proved = min(rate.certified or math.inf, answers.one_step or math.inf)
    if proved <= claim + factor_allowance(claim):
        answers.factor_verdict = PROVED
        if proved > claim:
            answers.limit(f"the rate is proved to within {CLAIM_ALLOWANCE:g}")
    elif (rate.witness or 0) > claim + SAME_RATE:
        answers.factor_verdict = REFUTED
        slow = slow_example(model)
        answers.add_counterexample(slow.showing(f"{slow.shows}, and {claim:.12g} is claimed"))
    else:
        answers.note("the rate has neither a proof nor a counterexample")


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
