"""Bound the gap, the residual and the error after some iterations, and judge the guarantees up to there.

A guarantee is a Python function, so we learn its form by evaluating it. If it says c · R at an iteration, or
c · R² of the gap, we compare c with a proved bound. If it bounds each value by a multiple of the one before,
we compare that multiple with the factor of the worst step. Any other form can only be refuted.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from splitbench.arrays import Array
from splitbench.model.method import Guarantee, Progress
from splitbench.proofs.allowances import CLAIM_ALLOWANCE, factor_allowance
from splitbench.proofs.answers import PROVED, REFUTED, UNDECIDED, Answers, GuaranteeVerdict
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.lemmas import Lemma, bound_of
from splitbench.proofs.programs.bound import BoundProgram
from splitbench.proofs.refutation.runs import refute_guarantee
from splitbench.proofs.search import BoundSearch
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.model import MethodModel

# A claim within this share below the first proved bound may be tight, and gets a slower, closer search. The
# value is empirical: a first bound lies much nearer than this to the least one.
MAY_BE_TIGHT = 1e-3

# We evaluate a guarantee at these values of R. They are powers of two, so that scaling by them is exact.
SCALES = tuple(2.0**n for n in (0, -100, -30, -10, -3, 3, 10, 30, 100))


def judge_guarantees(answers: Answers, model: MethodModel, guarantees: list[Guarantee], count: int) -> None:
    """Add the verdicts on the guarantees up to iteration `count`, the bounds there, and all their lemmas."""
    bounds = _Bounds(model, count)
    judge = _Judge(answers, model, bounds, count)
    answers.guarantees = [judge.verdict_on(guarantee) for guarantee in guarantees]

    without_bound = defaultdict(list)
    for quantity in _quantities_to_bound(model, guarantees):
        bound = bounds.get(quantity, count)
        answers.bounds[quantity] = bound.value
        if bound.value is None:
            without_bound[bound.why_none].append(quantity)
    answers.lemmas += bounds.lemmas()

    for reason, quantities in without_bound.items():
        answers.note(f"no bound on the {' or '.join(quantities)}: {reason}")
    proved = [guarantee.name for guarantee in answers.guarantees if guarantee.verdict == PROVED]
    for name in proved:
        if name in judge.tight_guarantees:
            answers.note(f"{name} is tight, and proved to within a share of {CLAIM_ALLOWANCE:g}")
    if proved:
        answers.note(f"guarantees are judged up to iteration {count}")
    unjudged = [guarantee.name for guarantee in answers.guarantees if guarantee.verdict is None]
    if unjudged:
        answers.note(f"the verdict leaves out {' and '.join(unjudged)}, which only a run checks")


def _quantities_to_bound(model: MethodModel, guarantees: list[Guarantee]) -> list[str]:
    quantities = []
    if model.subject.problems.setting == "smooth":
        quantities.append("gap")
    quantities.append("residual")
    if any(term.mu for term in model.terms):
        quantities.append("error")
    for guarantee in guarantees:
        if not guarantee.stepwise and guarantee.quantity not in quantities:
            quantities.append(guarantee.quantity)
    return quantities


@dataclass
class _Bound:
    """The outcome of the search for a bound on one quantity at one iteration."""

    search: BoundSearch | None  # It is None if no program could be built.
    lemma: Lemma | None
    why_none: str = ""

    @property
    def value(self) -> float | None:
        return None if self.lemma is None else bound_of(self.lemma)


class _Bounds:
    """The bounds by quantity and iteration. Each is sought once."""

    def __init__(self, model: MethodModel, last_iteration: int) -> None:
        self._model = model
        self._last_iteration = last_iteration
        self._found: dict[tuple[str, int], _Bound] = {}

    def get(self, quantity: str, k: int, enough: float = 0.0) -> _Bound:
        """Return the least bound that is proved. Before the last iteration, any below `enough` will do."""
        if (quantity, k) not in self._found:
            self._found[quantity, k] = self._seek(quantity, k, enough)
        return self._found[quantity, k]

    def _seek(self, quantity: str, k: int, enough: float) -> _Bound:
        try:
            program = BoundProgram(goals.at_iteration(self._model, quantity, k))
        except OutOfReachError as error:
            return _Bound(None, None, str(error))
        search = BoundSearch(program, self._model.unit)
        lemma = None
        if k < self._last_iteration and 0 < enough < math.inf:
            lemma = search.prove_quickly(enough)
        if lemma is None:
            lemma = search.prove()
        if lemma is not None:
            return _Bound(search, lemma)
        if search.optimum is None:
            return _Bound(search, None, "the solver found none")
        return _Bound(search, None, "the solver found no proof")

    def search_so_far(self, quantity: str, k: int) -> BoundSearch | None:
        """Return the search for this bound if one was made, without starting one."""
        bound = self._found.get((quantity, k))
        return None if bound is None else bound.search

    def lemmas(self) -> list[Lemma]:
        lemmas = []
        for quantity, k in sorted(self._found):
            lemma = self._found[quantity, k].lemma
            if lemma is not None:
                lemmas.append(lemma | {"quantity": quantity, "iterations": k})
        return lemmas


class _Judge:
    """Proves or refutes guarantees up to iteration `count`, and adds its notes to the answers."""

    def __init__(self, answers: Answers, model: MethodModel, bounds: _Bounds, count: int) -> None:
        self._answers = answers
        self._model = model
        self._bounds = bounds
        self._count = count
        self.tight_guarantees: set[str] = set()  # The names of those whose proof needed the allowance.

    def verdict_on(self, guarantee: Guarantee) -> GuaranteeVerdict:
        claims = [_claimed_constant(guarantee, self._model, k) for k in range(1, self._count + 1)]
        verdict: str | None
        if self._follows_from_worst_step(guarantee):
            verdict = PROVED
        elif any(claim is not None for claim in claims):
            verdict = self._verdict_by_iteration(guarantee, claims)
        else:
            self._bounds.get(guarantee.quantity, self._count)  # Its worst case may refute the guarantee.
            verdict = REFUTED if self._refutes(guarantee, self._count) else None
        if verdict == PROVED and not self._model.fixed_point.is_declared:
            verdict = UNDECIDED
        return GuaranteeVerdict(guarantee.name, guarantee.quantity, claims[-1], verdict)

    def _verdict_by_iteration(self, guarantee: Guarantee, claims: list[float | None]) -> str:
        verdict = PROVED
        for k, claim in enumerate(claims, start=1):
            if claim is not None and self._proves(guarantee, k, claim):
                continue
            if self._refutes(guarantee, k):
                return REFUTED
            if verdict == PROVED:  # Only the first undecided iteration gets a note.
                verdict = UNDECIDED
                note = f"at iteration {k}, {guarantee.name} has neither a proof nor a counterexample"
                proved = self._bounds.get(guarantee.quantity, k).value
                if claim and proved:
                    note += f": {claim:.12g} is claimed, and {proved:.12g} proved"
                self._answers.note(note)
        return verdict

    def _proves(self, guarantee: Guarantee, k: int, claim: float) -> bool:
        bound = self._bounds.get(guarantee.quantity, k, enough=claim)
        if claim == math.inf:
            return True
        if bound.value is None or bound.search is None:
            return False
        if bound.value <= claim:
            return True
        if bound.value > claim * (1 + MAY_BE_TIGHT):
            return False

        lemma = bound.search.prove_tight(claim)
        if lemma is None or bound_of(lemma) > claim * (1 + CLAIM_ALLOWANCE):
            return False
        bound.lemma = lemma
        self.tight_guarantees.add(guarantee.name)
        return True

    def _refutes(self, guarantee: Guarantee, k: int) -> bool:
        search = self._bounds.search_so_far(guarantee.quantity, k)
        counterexample = refute_guarantee(self._model, guarantee, k, search)
        if counterexample is None:
            return False
        self._answers.add_counterexample(counterexample)
        return True

    def _follows_from_worst_step(self, guarantee: Guarantee) -> bool:
        """Return whether it bounds each value by a multiple of the one before, which no step exceeds.

        The factor of the worst step bounds the errors. If a step calls each term only once, any two states
        can play the parts of an iterate and the fixed point, and so it bounds the residuals too.
        """
        factor = self._answers.one_step
        called_terms = [call.term for call in self._model.first_step.calls]
        calls_each_once = len(set(called_terms)) == len(called_terms)
        is_covered = guarantee.quantity == "error" or (guarantee.quantity == "residual" and calls_each_once)
        if factor is None or not is_covered or not guarantee.stepwise:
            return False

        iterations = np.arange(1.0, self._count + 1)
        k, previous = (axis.ravel() for axis in np.meshgrid(iterations, SCALES))
        needed = (factor - factor_allowance(factor)) * previous
        unknown_scalars: dict[str, Array] = defaultdict(lambda: np.nan * k)
        for radius in SCALES:
            claimed = guarantee.at_most(Progress(k, radius, previous, 0.0, unknown_scalars))
            if not np.all(claimed >= needed):
                return False
        return True


def _claimed_constant(guarantee: Guarantee, model: MethodModel, k: int) -> float | None:
    """Return c, if at iteration k the guarantee says c · R, or c · R² of the gap.

    All else that it could depend on is given as NaN, which spoils the result if it is used.
    """
    try:
        scalars = model.iteration(k).scalars
    except OutOfReachError:
        return None
    state = {}
    for name, scalar in zip(model.names, scalars, strict=True):
        state[name] = np.full(1, scalar if isinstance(scalar, float) else np.nan)

    power = 2 if guarantee.quantity == "gap" else 1
    with np.errstate(all="ignore"):
        claimed = [
            guarantee.at_most(Progress(np.full(1, float(k)), radius, np.full(1, np.nan), 0.0, state))
            for radius in SCALES
        ]
        constants = np.ravel(claimed) / np.array(SCALES) ** power
    is_proportional = np.allclose(constants, constants[0], rtol=CLAIM_ALLOWANCE / 10, atol=0)
    if not is_proportional or guarantee.stepwise:
        return None
    return float(constants.min())
