"""Answer the questions about one method over a range, and judge its factor at every point of it.

A proof comes from the cells of a lemma, and is about every point. A refutation comes from a single point. So
we also examine a few points in full, and the centre of any small box that has no proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

from splitbench.proofs import every_iteration
from splitbench.proofs.allowances import factor_allowance
from splitbench.proofs.answers import PROVED, REFUTED, UNDECIDED, Answers, Question
from splitbench.proofs.asymptotic import WorstRate, history_for, rate_of
from splitbench.proofs.checker import Box, Statement, box_of, has_sign, number
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.faces import programs_for
from splitbench.proofs.lemmas import Lemma, bound_of, statement, text
from splitbench.proofs.problem_class import Subject
from splitbench.proofs.programs.polynomial import PolynomialProgram
from splitbench.proofs.programs.requirements import Requirements
from splitbench.proofs.ranges.cells import (
    Cell,
    HopelessError,
    Point,
    Range,
    greatest_level,
    lower_greatest_level,
    prove_cell,
)
from splitbench.proofs.ranges.claims import EXPONENT, WITHIN, NoClaimError, levels_below_claim
from splitbench.proofs.ranges.enclosures import TooWideError
from splitbench.proofs.refutation.planar import greatest_factor
from splitbench.proofs.refutation.proposals import slow_example
from splitbench.proofs.rounding import root_rounded_up
from splitbench.proofs.scope import add_limits, estimate_reads_more
from splitbench.proofs.semidefinite import solve_at
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step
from splitbench.proofs.variables import math_on_stand_ins
from splitbench.proofs.verdicts import claimed_factor, judge_claims

RATE_ACCURACY = 1e-3  # The rate at a point only sets the target, and need not be known more closely.
LEVEL_ACCURACY = 0.01
LEAST_TARGET = 1e-3  # No lower rate is aimed at, as 1% of its logarithm would leave no room.
ALMOST_ONE = 0.9999  # If a part of the range has no rate, we outline where this one holds.
ROOMY_EXPONENT = 0.998  # A given rate above (the greatest rate)^this leaves room for a proof of itself.
MOST_TARGETS = 6
MOST_CELLS_TESTED = 30


def traced_on(subject: Subject, whole: Range) -> MethodModel:
    """Return the method's model with a variable for each interval."""
    with math_on_stand_ins():
        return MethodModel(subject.exactly(whole.generic_point))


def require_one_branch(model: MethodModel, whole: Range) -> None:
    """Raise unless the method's code has taken the branches that it takes throughout the range."""
    assert model.subject.branch is not None
    for (_, strict), value in model.subject.branch.signs.items():
        if not has_sign(value, whole.box, strict):
            raise OutOfReachError(
                "its code branches or divides by zero within the range; split the range there"
            )


def at_point(subject: Subject, point: Point) -> Subject:
    return subject.at({name: float(value) for name, value in point.items()})


def _shifts(recursion: dict[str, Any]) -> list[list[Any]]:
    """Return the change of basis that puts the point of a first prox in the place of the first input.

    The worst case then has the same coordinates at every step, so that the cells can be far wider.
    """
    for call in recursion["calls"][:1]:
        weight = number(call["at"][0])
        if call["step"] != "0" and weight and "through" not in call:
            return [[1, text(number(call["step"]) / weight)]]
    return []


def _has_proof_at(program: PolynomialProgram, point: Point) -> bool:
    box = {name: (value, value) for name, value in point.items()}
    return solve_at(program.system(box, level=None), 1.0) is not None


class _SlowerPointError(Exception):
    """A point has been found whose rate leaves the target no room."""


class RangeExamination:
    """Fills in the answers about a subject over a range."""

    def __init__(self, subject: Subject, whole: Range, question: Question, answers: Answers) -> None:
        self._subject = subject
        self._range = whole
        self._question = question
        self._answers = answers
        self._rates: dict[tuple[Fraction, ...], tuple[WorstRate, MethodModel | None]] = {}
        self._samples = whole.grid([0.5, 0, 1])
        self._is_refuted = False

        # The trace with floats tests what a trace with variables does not, such as that there is no hidden
        # state.
        self._plain = MethodModel(at_point(subject, whole.generic_point))
        if not self._plain.is_stationary:
            raise OutOfReachError(
                "its coefficients change with the iteration, so it has no theorem over a range"
            )
        if not self._plain.fixed_point.is_declared:
            raise OutOfReachError("step() moves away from fixed_point()")
        self._model = traced_on(subject, whole)

    def find_numbers(self) -> None:
        """Add the greatest rate and, if asked for, the bounds at every iteration."""
        answers = self._answers
        rates = [self._rate_at(point).certified for point in self._samples]
        # If a part of the range has no rate, we outline the rest, unless the user names a rate to outline.
        if all(rates) or (any(rates) and self._question.rate is None):
            lemma = self._lemma_for_greatest_rate()
            self._add(lemma, "no certified rate")
            if not lemma["open"]:
                answers.certified = bound_of(lemma)
                answers.constant = float(Fraction(lemma["constant"]))
        else:
            answers.note(self._rate_at(self._samples[rates.index(None)]).note)
        slowest, model = max(self._rates.values(), key=lambda pair: pair[0].witness or 0)
        answers.witness = slowest.witness
        answers.slow_example = slow_example(model) if model else None
        add_limits(answers, self._plain)

        if self._question.iterations == every_iteration.ALL:
            for quantity in ("gap", "residual"):
                self._find_sublinear_bound(quantity)

    def judge(self) -> None:
        """Add the verdict on the factor, or on the given rate, and look for a counterexample to any claim."""
        answers = self._answers
        corners_and_centre = [self._samples[0], *self._range.grid([0, 1])]
        judged = [self._judge_point(point) for point in corners_and_centre if not self._is_refuted]
        if any(found.guarantees for found in judged):
            answers.limit(
                "the method's guarantees were tested only at the corners and the centre of the range"
            )

        lemma = None
        if self._question.rate is not None:
            lemma = self._lemma_for_given_rate(self._question.rate)
        elif self._may_claim_factor():
            lemma = self._lemma_for_factor()
        elif self._question.iterations == every_iteration.ALL:
            answers.limit("the verdict is on whether the residual has a bound at every point")
            answers.factor_verdict = PROVED if answers.bounds.get("residual") else UNDECIDED
        if lemma is not None:
            answers.factor_verdict = PROVED if lemma and not lemma["open"] else UNDECIDED
        if self._is_refuted:
            answers.factor_verdict = REFUTED
        if answers.certified is None and estimate_reads_more(self._plain):
            answers.is_in_doubt = True
            answers.limit("estimate() reads a part of the state that has no rate on the whole range")
        add_limits(answers, self._plain)

    # Single points

    def _rate_at(self, point: Point) -> WorstRate:
        key = tuple(point.values())
        if key not in self._rates:
            try:
                model = MethodModel(at_point(self._subject, point), sizes=(1,))
                step = reduced_step(model, with_estimate=True).step
                self._rates[key] = (
                    rate_of(step, self._question.history or history_for(model), RATE_ACCURACY),
                    model,
                )
            except OutOfReachError as error:
                self._rates[key] = (WorstRate(None, None, f"no certified rate: {error}"), None)
        return self._rates[key][0]

    def _judge_point(self, point: Point) -> Answers:
        """Judge all claims at one point, and keep the first counterexample."""
        found = Answers()
        judge_claims(found, at_point(self._subject, point), self._question._replace(iterations=None))
        if found.counterexample and not self._is_refuted:
            self._is_refuted = True
            self._answers.refuted_at = {name: float(value) for name, value in point.items()}
            self._answers.add_counterexample(found.counterexample)
        return found

    def _factor_fails_at(self, point: Point) -> bool:
        """Return whether no factor is claimed at the point, or a linear problem exceeds it."""
        subject = at_point(self._subject, point)
        try:
            claim, _ = claimed_factor(subject)
            if claim is None:
                return True
            goal, _ = goals.one_step(MethodModel(subject, sizes=(1,)))
        except OutOfReachError:
            return True
        fails = greatest_factor(goal) > claim + factor_allowance(claim)
        if fails and not self._is_refuted:
            self._judge_point(point)
        return fails

    # Lemmas

    def _program(self, lemma: Lemma, level_varies: bool = False) -> PolynomialProgram:
        lemma["class"] = self._model.subject.stated_class()
        lemma["shifts"] = _shifts(lemma["recursion"])
        require_one_branch(self._model, self._range)
        requirements = Requirements(Statement({}, lemma), faces={})
        return PolynomialProgram(requirements, self._range.generic_point, level_varies=level_varies)

    def _add(self, lemma: Lemma, otherwise: str) -> None:
        """Keep a lemma that has any cell, and list what it leaves open. The last one kept is drawn."""
        if lemma["cells"]:
            self._answers.lemmas.append(lemma)
        boxes = map(box_of, lemma["open"])
        self._answers.undecided = [
            {name: [float(low), float(high)] for name, (low, high) in box.items()} for box in boxes
        ]
        if lemma["open"]:
            self._answers.note(f"{otherwise}: a part of the range has no proof")

    def _lemma_for_rate(self, rate: float, fails_at: Callable[[Point], bool]) -> Lemma:
        reduced = reduced_step(self._model, with_estimate=True)
        # A longer history costs ten times as much, which only a proof for the whole range is worth.
        histories = [found.lemma["history"] for found, _ in self._rates.values() if found.lemma]
        history = max(histories) if self._greatest_rate_seen() <= rate else min(histories, default=1)
        lemma = statement("rate", rate, reduced.step)
        lemma |= {"state": list(reduced.names), "history": history, "constant": "1"}
        program = self._program(lemma)
        lemma |= self._range.cover(lambda box: prove_cell(program, box, [None]), fails_at)
        if not lemma["open"]:
            lower_greatest_level(program, self._range, lemma["cells"], accuracy=0.2)
        greatest = max(map(greatest_level, lemma["cells"]), default=1)
        return lemma | {"constant": str(Fraction(root_rounded_up(math.nextafter(greatest, math.inf))))}

    def _greatest_rate_seen(self) -> float:
        return max(max(found.certified or 1.0 for found, _ in self._rates.values()), LEAST_TARGET)

    def _lemma_for_greatest_rate(self) -> Lemma:
        """Aim 1% above the greatest rate seen so far, and start again if a slower point turns up."""
        for point in self._samples:
            self._rate_at(point)
        for attempts_left in reversed(range(MOST_TARGETS)):
            greatest = self._greatest_rate_seen()
            target = greatest**EXPONENT if greatest < 1 else ALMOST_ONE

            def fails_at(point: Point, target: float = target, may_restart: int = attempts_left) -> bool:
                rate = self._rate_at(point).certified or 1.0
                if may_restart and target != ALMOST_ONE and rate ** ((1 + EXPONENT) / 2) > target:
                    raise _SlowerPointError
                return rate > target

            with suppress(_SlowerPointError):
                lemma = self._lemma_for_rate(target, fails_at)
                break
        return lemma

    def _lemma_for_given_rate(self, rate: float) -> Lemma:
        answers = self._answers
        answers.claim = rate

        def fails_at(point: Point) -> bool:
            found = self._rate_at(point)
            if (found.witness or 0) > rate + factor_allowance(rate) and not self._is_refuted:
                self._judge_point(point)
            return (found.certified or 1.0) > rate

        for point in [dict(zip(self._range.box, key, strict=True)) for key in self._rates] + self._samples:
            fails_at(point)
        answers.limit(f"the claim is the asymptotic rate {rate!r}, and not a factor of each iteration")
        if answers.certified is not None and answers.certified <= rate:
            return answers.lemmas[0]
        is_tight = self._greatest_rate_seen() ** ROOMY_EXPONENT > rate and not self._is_refuted
        if is_tight:
            answers.limit(WITHIN)
        lemma = self._lemma_for_rate(rate**EXPONENT if is_tight else rate, fails_at)
        self._add(lemma, f"the rate {rate!r} is not proved")
        if not lemma["open"] and bound_of(lemma) < (answers.certified or 1.0):
            answers.certified = bound_of(lemma)
            answers.constant = float(Fraction(lemma["constant"]))
        return lemma

    def _may_claim_factor(self) -> bool:
        """Return False only if the method claims no factor on any part of the range."""
        waiting = [self._range.box]
        while waiting:
            box = waiting.pop()
            try:
                levels_below_claim(self._subject, box)
            except NoClaimError:
                continue
            except TooWideError:
                if not self._range.is_outline(box):
                    waiting += self._range.halves(box)
                    continue
            except OutOfReachError:
                pass
            return True
        return False

    def _lemma_for_factor(self) -> Lemma:
        """Return the lemma, which is empty if there can be none."""

        def attempt(box: Box) -> Cell | None:
            try:
                return prove_cell(program, box, levels_below_claim(self._subject, box))
            except TooWideError:
                return None
            except NoClaimError:
                self._answers.note("the method claims no factor on a part of the range")
                raise HopelessError from None

        for point in self._samples:
            self._factor_fails_at(point)
        try:
            goal, names = goals.one_step(self._model)
            lemma: Lemma = goal.statement() | {"state": names, "claim": "factor"}
            program = self._program(lemma, level_varies=True)
            lemma |= self._range.cover(attempt, self._factor_fails_at)
        except OutOfReachError as error:
            self._answers.note(f"the factor is not proved: {error}")
            return {}

        # A claim that is false by less than 1% has a proof all the same, so we also test it in some cells.
        cells = lemma["cells"]
        for cell in cells[:: len(cells) // MOST_CELLS_TESTED + 1]:
            self._factor_fails_at(self._range.centre(box_of(cell["box"])))
        greatest = max(map(greatest_level, cells), default=1)
        lemma["bound"] = str(Fraction(root_rounded_up(math.nextafter(greatest, math.inf))))
        self._add(lemma, "the factor is not proved")
        self._answers.limit(WITHIN)
        if not lemma["open"]:
            self._answers.one_step = bound_of(lemma)
        return lemma

    def _find_sublinear_bound(self, quantity: str) -> None:
        self._answers.bounds[quantity] = None
        try:
            lemma = every_iteration.statement_for(self._model, "sublinear", quantity)
            require_one_branch(self._model, self._range)
        except OutOfReachError as error:
            self._answers.note(f"no bound on the {quantity}: {error}")
            return
        programs = list(programs_for(lemma, self._samples)) or list(
            programs_for(lemma, self._samples, degree=2)
        )
        has_constant_unit = isinstance(self._model.unit, Fraction)
        if not programs or (quantity == "gap" and not has_constant_unit):
            self._answers.note(f"no bound on the {quantity}: the solver found none")
            return
        program = max(programs, key=lambda one: sum(_has_proof_at(one, point) for point in self._samples))

        def fails_at(point: Point) -> bool:
            return not _has_proof_at(program, point)

        lemma |= self._range.cover(lambda box: prove_cell(program, box, [None]), fails_at)
        lower_greatest_level(
            program, self._range, lemma["cells"], LEVEL_ACCURACY if not lemma["open"] else 1.0
        )
        greatest = math.nextafter(max(map(greatest_level, lemma["cells"]), default=1), math.inf)
        lemma["bound"] = every_iteration.bound_for(greatest, quantity, self._model.unit)
        self._add(lemma, f"no bound on the {quantity}")
        if not lemma["open"]:
            self._answers.bounds[quantity] = bound_of(lemma)
