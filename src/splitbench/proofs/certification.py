"""Answer every question about one method, at one step or over a range, and judge its claims.

The numbers are about the class of problems that was asked for. A claim, however, is about every problem that
the method accepts. So if the method takes a linear operator, or an affine term, that the class leaves out,
its claims are judged on those problems too.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from splitbench.proofs.answers import REFUTED, UNDECIDED, Answers, Question, worst
from splitbench.proofs.asymptotic import history_for, rate_of
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.lemmas import bound_of
from splitbench.proofs.problem_class import ProblemClass, Subject
from splitbench.proofs.programs.rate import RateProgram
from splitbench.proofs.ranges.cells import Range
from splitbench.proofs.ranges.examination import RangeExamination, at_point
from splitbench.proofs.refutation.proposals import slow_example
from splitbench.proofs.search import RATE_ACCURACY, prove_constant, prove_rate_within
from splitbench.proofs.tracing.generic import GenericSplitting
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step
from splitbench.proofs.verdicts import judge_claims

# A claim is judged for every K of each of these norms. The second shows a method that ignores the norm.
NORMS = (1.0, 4.0)


def examine(subject: Subject, question: Question, whole: Range | None = None) -> Answers:
    """Return all answers, at the subject's own values or over a range of some of them."""
    answers = Answers()
    if whole:
        _examine_range(answers, subject, question, whole, with_numbers=True)
    else:
        _examine_point(answers, subject, question)

    for problems, words in _wider_classes(subject):
        if answers.verdict in (None, REFUTED):
            break
        # A given rate is a statement of the user's, about the class that they name.
        wider = Answers()
        if whole:
            _examine_range(
                wider, subject.on(problems), question._replace(rate=None), whole, with_numbers=False
            )
        else:
            judge_claims(wider, subject.on(problems), question._replace(rate=None))
        if question.rate is not None:
            wider.factor_verdict = None
        _take_worse_verdicts(answers, wider, words)
    return answers


def _examine_point(answers: Answers, subject: Subject, question: Question) -> None:
    model = judge_claims(answers, subject, question)
    if model and model.is_stationary:
        _find_rate(answers, model, question)
    elif model and question.iterations is None:
        answers.note("its coefficients change with the iteration: ask for its bounds after N iterations")
    if model and question.formula:
        from splitbench.proofs.formula import find_formula  # SymPy is slow to import.

        try:
            answers.formula, lemma = find_formula(subject)
            answers.lemmas.insert(0, lemma)
        except OutOfReachError as error:
            answers.note(f"no formula: {error}")


def _find_rate(answers: Answers, model: MethodModel, question: Question) -> None:
    """Add the certified rate, its constant and the witness."""
    reduced = reduced_step(model, with_estimate=True)
    rate = rate_of(reduced.step, question.history or history_for(model), RATE_ACCURACY)
    answers.witness = rate.witness
    answers.slow_example = slow_example(model)
    if rate.lemma is None:
        answers.note(rate.note)
        return

    program = RateProgram(reduced.step, rate.lemma["history"])
    lemma = prove_constant(program, bound_of(rate.lemma))
    limit = question.greatest_constant
    if limit and (lemma is None or Fraction(lemma["constant"]) > limit):
        lemma = prove_rate_within(program, rate.witness or 0.0, limit) or lemma
    if lemma is None:
        lemma = rate.lemma
        answers.limit("no bound was found on the constant C of C · certifiedᵏ")
    else:
        answers.constant = float(Fraction(lemma["constant"]))
    answers.certified = bound_of(lemma)
    place = sum(earlier["kind"] == "contraction" for earlier in answers.lemmas)
    answers.lemmas.insert(place, lemma | {"state": list(reduced.names)})


def _examine_range(
    answers: Answers, subject: Subject, question: Question, whole: Range, with_numbers: bool
) -> None:
    try:
        examination = RangeExamination(subject, whole, question, answers)
        if with_numbers:
            examination.find_numbers()
        examination.judge()
    except OutOfReachError as error:
        # Nothing is proved then, but a point may still refute a claim.
        answers.note(f"no proof over the range: {error}")
        answers.factor_verdict = None
        for point in whole.grid([0.5, 0, 1]):
            found = Answers()
            judge_claims(found, at_point(subject, point), question._replace(iterations=None))
            if found.verdict:
                answers.factor_verdict = worst(found.verdict, UNDECIDED)
            if found.counterexample:
                answers.refuted_at = {name: float(value) for name, value in point.items()}
                answers.add_counterexample(found.counterexample)
                break


def _wider_classes(subject: Subject) -> Iterator[tuple[ProblemClass, str]]:
    """Yield the wider classes that the method accepts, each with words for what it adds."""
    problems = subject.problems
    wider = [(replace(problems, zero=()), "for affine terms that are not zero")] if problems.zero else []
    if problems.operator is None:
        wider += [(problems.through(0.0, norm), f"for every K with ‖K‖ = {norm:g}") for norm in NORMS]
    for other, words in wider:
        if not subject.kind.obstacle(GenericSplitting(other)) and (
            not other.operator or _reads_operator(subject)
        ):
            yield other, words


def _reads_operator(subject: Subject) -> bool:
    try:
        return MethodModel(subject).reads_operator
    except OutOfReachError:
        return False


def _take_worse_verdicts(answers: Answers, wider: Answers, words: str) -> None:
    """Lower each verdict to that on a wider class, and keep the lemmas and the counterexample found there."""
    before = answers.verdict
    answers.factor_verdict = worst(answers.factor_verdict, wider.factor_verdict)
    by_name = {guarantee.name: guarantee.verdict for guarantee in wider.guarantees}
    for guarantee in answers.guarantees:
        unjudged = UNDECIDED if wider.is_in_doubt else None
        guarantee.verdict = worst(guarantee.verdict, by_name.get(guarantee.name, unjudged)) or UNDECIDED
    answers.is_in_doubt |= wider.is_in_doubt
    own_names = {guarantee.name for guarantee in answers.guarantees}
    answers.guarantees += [guarantee for guarantee in wider.guarantees if guarantee.name not in own_names]

    answers.limit(f"the method's claims are also judged {words}")
    answers.lemmas += [lemma for lemma in wider.lemmas if "operator" in lemma["recursion"]]
    if answers.verdict != before:
        answers.note(f"{words}, the claims are {answers.verdict}")
    if wider.counterexample:
        answers.refuted_at = wider.refuted_at
        answers.add_counterexample(wider.counterexample)
