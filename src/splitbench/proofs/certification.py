"""Asks every question of one method at one step, and judges its claims by the answers."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from splitbench.arrays import Array
from splitbench.model.claims import factors, in_range
from splitbench.model.method import Guarantee, Method, Progress
from splitbench.proofs import goals
from splitbench.proofs.asymptotic import history_for, rate_of
from splitbench.proofs.errors import BiasedError
from splitbench.proofs.examples import Example
from splitbench.proofs.generic import GenericSplitting
from splitbench.proofs.lemmas import ALLOWANCE, RATE_ACCURACY, BoundProgram, Lemma, bound_of, factor_allowance
from splitbench.proofs.model import StepModel
from splitbench.proofs.planar import steepest_step
from splitbench.proofs.points import OutOfReachError
from splitbench.proofs.refutation import Subject, refute_factor, refute_guarantee, slow_example

PROVED, REFUTED, UNDECIDED = "proved", "refuted", "undecided"
NEAR = 1e-3  # a guarantee this near to the first bound proved may be tight, and gets a closer proof
SCALES = tuple(2.0**n for n in (0, -100, -30, -10, -3, 3, 10, 30, 100))  # of R, to learn a guarantee's form
TIGHT_AGREEMENT = 1e-6  # between `tight()` and the worst iteration


@dataclass
class Judged:
    """A guarantee. `claim` is its c at the last iteration, if it is c · R or c · R² there."""

    name: str
    quantity: str
    claim: float | None = None
    verdict: str | None = None


@dataclass
class Answers:
    one_step: float | None = None
    certified: float | None = None
    witness: float | None = None
    claim: float | None = None
    factor_verdict: str | None = None
    bounds: dict[str, float | None] = field(default_factory=dict)
    guarantees: list[Judged] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lemmas: list[Lemma] = field(default_factory=list)
    slow: Example | None = None
    counterexample: Example | None = None

    @property
    def verdict(self) -> str | None:
        """The worst of those on the claims."""
        verdicts = {self.factor_verdict, *(one.verdict for one in self.guarantees)}
        return next((verdict for verdict in (REFUTED, UNDECIDED, PROVED) if verdict in verdicts), None)

    def refuted_by(self, example: Example | None) -> bool:
        if example is not None:
            self.counterexample = self.counterexample or example
            self.notes.append(f"on a problem in {len(example.start)} dimensions, {example.shows}")
        return example is not None


def examine(subject: Subject, iterations: int | None, history: int | None) -> Answers:
    answers, model, biased = Answers(), None, False
    method = subject.kind(GenericSplitting(subject.problems), subject.tau, subject.gamma)
    try:
        model = StepModel(subject.kind, subject.problems, subject.tau, subject.gamma)
    except OutOfReachError as reason:
        answers.notes.append(f"no worst case: {reason}")
        biased = isinstance(reason, BiasedError)
    if model and model.stationary:
        _rate(answers, subject, model, history)
        _one_step(answers, model)
    elif model and iterations is None:
        answers.notes.append(
            "its coefficients change with the iteration: ask for its bounds after N iterations"
        )
    _factor(answers, subject, method, model, biased)
    setting = method.constants.setting
    guarantees = list(method.guarantees()) if in_range(method) and setting in method.settings else []
    guarantees = [one for one in guarantees if one.quantity != "gap" or setting == "smooth"]
    if model and iterations:
        _Horizon(answers, subject, model, iterations).answer(guarantees)
    elif model and model.stationary and guarantees:
        answers.notes.append("its guarantees are judged only with a number of iterations")
    if model:
        answers.notes += model.notes + ["all this holds for K = I alone"] * model.reads_operator
    answers.notes = list(dict.fromkeys(answers.notes))
    return answers


def _rate(answers: Answers, subject: Subject, model: StepModel, history: int | None) -> None:
    step, _, names = model.reduced(for_estimate=True)
    answers.certified, answers.witness, note, lemma, _ = rate_of(
        step, history or history_for(model), RATE_ACCURACY
    )
    answers.slow = slow_example(subject, model)
    answers.notes += [note] * bool(note)
    answers.lemmas += [lemma | {"state": list(names)}] if lemma else []


def _one_step(answers: Answers, model: StepModel) -> None:
    try:
        goal = goals.one_step(model)
        lemma = BoundProgram(goal).prove_closely(steepest_step(goal.recursion, goal.metric))
        if lemma is None:
            raise OutOfReachError("the solver found no proof")
    except OutOfReachError as reason:
        answers.notes.append(f"no worst iteration: {reason}")
        return
    answers.one_step = bound_of(lemma)
    answers.lemmas.insert(0, lemma | {"state": list(model.reduced(for_estimate=False).names)})


def _factor(
    answers: Answers, subject: Subject, method: Method, model: StepModel | None, biased: bool
) -> None:
    claim, tight = answers.claim, _ = factors(method)
    if claim is None:
        if not in_range(method):
            answers.notes.append("no claim: the step is outside the method's range")
        elif method.constants.setting not in method.settings:
            answers.notes.append(
                f"no claim: the method has no theory in the {method.constants.setting} setting"
            )
        elif method.factor() is not None:
            answers.notes.append("no claim: factor() is not below 1")
        return
    proved = math.inf if answers.one_step is None else answers.one_step
    if model and proved <= claim + factor_allowance(claim):
        answers.factor_verdict = PROVED if model.rests_as_declared else UNDECIDED
        if proved > claim and model.rests_as_declared:
            answers.notes.append(f"the claim is tight, and proved to within {ALLOWANCE:g}")
    elif answers.refuted_by(refute_factor(subject, model, claim, biased)):
        answers.factor_verdict = REFUTED
    else:
        answers.factor_verdict = UNDECIDED
        answers.notes.append("the factor has neither a proof nor a counterexample")
    if tight is not None and tight != claim and math.inf > abs(proved - tight) > TIGHT_AGREEMENT:
        answers.notes.append(f"tight() gives {tight:.9g}, which is not the worst iteration")


class _Horizon:
    """The bounds after some iterations, and the verdicts on the guarantees up to there."""

    def __init__(self, answers: Answers, subject: Subject, model: StepModel, count: int) -> None:
        self.answers, self.subject, self.model, self.count = answers, subject, model, count
        self.programs: dict[tuple[str, int], BoundProgram] = {}
        self.lemmas: dict[tuple[str, int], Lemma | None] = {}
        self.reasons: dict[tuple[str, int], str] = {}
        self.tight: set[str] = set()  # the guarantees that needed the allowance

    def answer(self, guarantees: list[Guarantee]) -> None:
        answers, count = self.answers, self.count
        quantities = ["gap"] * (self.subject.problems.constants.setting == "smooth") + ["residual"]
        quantities += ["error"] * any(term.least for term in self.model.terms)
        quantities += [one.quantity for one in guarantees if not one.stepwise]
        answers.guarantees = [self.judge(one) for one in guarantees]
        answers.bounds = {quantity: self.bound(quantity, count) for quantity in quantities}
        for (quantity, k), lemma in sorted(self.lemmas.items()):
            answers.lemmas += [lemma | {"quantity": quantity, "iterations": k}] if lemma else []
        missing = defaultdict(list)
        for quantity in (one for one, bound in answers.bounds.items() if bound is None):
            missing[self.reasons[quantity, count]].append(quantity)
        answers.notes += [f"no bound on the {' or '.join(names)}: {why}" for why, names in missing.items()]
        for name in (
            one.name for one in answers.guarantees if one.verdict == PROVED and one.name in self.tight
        ):
            answers.notes.append(f"{name} is tight, and proved to within a share of {ALLOWANCE:g}")
        if any(one.verdict == PROVED for one in answers.guarantees):
            answers.notes.append(f"guarantees are judged up to iteration {count}")
        if others := [one.name for one in answers.guarantees if one.verdict is None]:
            answers.notes.append(f"the verdict leaves out {' and '.join(others)}, which only a run checks")

    def bound(self, quantity: str, k: int, enough: float = 0.0) -> float | None:
        """The least one that is proved or, before the last iteration, any below `enough`."""
        if (key := (quantity, k)) not in self.lemmas:
            try:
                self.programs[key] = program = BoundProgram(goals.after(self.model, quantity, k))
                unit, quick = self.model.unit, k < self.count and 0 < enough < math.inf
                self.lemmas[key] = (quick and program.prove_roughly(enough, unit)) or program.prove(unit)
                if self.lemmas[key] is None:
                    self.reasons[key] = f"the solver found {'no proof' if program.edge else 'none'}"
            except OutOfReachError as reason:
                self.lemmas[key], self.reasons[key] = None, str(reason)
        return None if (lemma := self.lemmas[key]) is None else bound_of(lemma)

    def judge(self, guarantee: Guarantee) -> Judged:
        iterations = range(1, self.count + 1)
        claims = [_constant(guarantee, self.model, k) for k in iterations]
        judged = Judged(guarantee.name, guarantee.quantity, claims[-1])
        if self.follows_from_step(guarantee):
            judged.verdict = PROVED
        elif all(claim is None for claim in claims):
            self.bound(guarantee.quantity, self.count)
            judged.verdict = REFUTED if self.refuted(guarantee, self.count) else None
        else:
            judged.verdict = PROVED
            for k, claim in zip(iterations, claims, strict=True):
                if claim is not None and self.proves(guarantee, k, claim):
                    continue
                if self.refuted(guarantee, k):
                    judged.verdict = REFUTED
                    break
                if judged.verdict == PROVED:
                    judged.verdict, proved = UNDECIDED, self.bound(guarantee.quantity, k)
                    self.answers.notes.append(_neither(guarantee, k, claim, proved))
        if judged.verdict == PROVED and not self.model.rests_as_declared:
            judged.verdict = UNDECIDED
        return judged

    def proves(self, guarantee: Guarantee, k: int, claim: float) -> bool:
        key, proved = (guarantee.quantity, k), self.bound(guarantee.quantity, k, claim)
        if claim == math.inf or (proved is not None and proved <= claim):
            return True
        if proved is None or proved > claim * (1 + NEAR):
            return False
        lemma = self.programs[key].prove_tight(claim, self.model.unit)
        if lemma is None or bound_of(lemma) > claim * (1 + ALLOWANCE):
            return False
        self.lemmas[key] = lemma
        self.tight.add(guarantee.name)
        return True

    def refuted(self, guarantee: Guarantee, k: int) -> bool:
        program = self.programs.get((guarantee.quantity, k))
        return self.answers.refuted_by(refute_guarantee(self.subject, self.model, guarantee, k, program))

    def follows_from_step(self, guarantee: Guarantee) -> bool:
        """Whether it bounds each error or residual by a multiple of the last that no step exceeds.

        With one call of each term, any two states can play the parts of an iterate and the fixed point.
        """
        factor, terms = self.answers.one_step, [call.term for call in self.model.first.calls]
        covered = ("error", "residual") if len(set(terms)) == len(terms) else ("error",)
        if factor is None or guarantee.quantity not in covered or not guarantee.stepwise:
            return False
        k, previous = (axis.ravel() for axis in np.meshgrid(np.arange(1.0, self.count + 1), SCALES))
        least = (factor - factor_allowance(factor)) * previous
        unknown: dict[str, Array] = defaultdict(lambda: np.nan * k)
        bounds = (guarantee.at_most(Progress(k, radius, previous, 0.0, unknown)) for radius in SCALES)
        return all(np.all(bound >= least) for bound in bounds)


def _neither(guarantee: Guarantee, k: int, claim: float | None, proved: float | None) -> str:
    note = f"at iteration {k}, {guarantee.name} has neither a proof nor a counterexample"
    return f"{note}: {claim:.12g} is claimed, and {proved:.12g} proved" if claim and proved else note


def _constant(guarantee: Guarantee, model: StepModel, k: int) -> float | None:
    """c, if at this iteration the guarantee says c · R, or c · R² of the gap."""
    try:
        scalars = dict(zip(model.names, model.iteration(k)[1], strict=True))
    except OutOfReachError:
        return None
    one, power = np.ones(1), 2 if guarantee.quantity == "gap" else 1
    state = {name: one * (value if isinstance(value, float) else np.nan) for name, value in scalars.items()}
    with np.errstate(all="ignore"):
        bounds = [guarantee.at_most(Progress(k * one, radius, np.nan * one, 0.0, state)) for radius in SCALES]
        constants = np.ravel(bounds) / np.array(SCALES) ** power
    scales = np.allclose(constants, constants[0], rtol=ALLOWANCE / 10, atol=0)
    return float(constants.min()) if scales and not guarantee.stepwise else None
