"""Bound the gap, the residual and the error after some iterations, or after all, and judge the guarantees.

A guarantee is a Python function, so we learn its form by evaluating it. If it says c · R at an iteration, or
c · R² of the gap, we compare c with a proved bound. If it bounds each value by a multiple of the one before,
we compare that multiple with the factor of the worst step, or prove that the value never increases. Any other
form can only be refuted.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from splitbench.arrays import Array
from splitbench.model.method import Guarantee, Progress
from splitbench.proofs.allowances import CLAIM_ALLOWANCE, factor_allowance
from splitbench.proofs.answers import PROVED, REFUTED, UNDECIDED, Answers, GuaranteeVerdict, worst
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.every_iteration import ALL, prove_monotone, prove_sublinear
from splitbench.proofs.lemmas import Lemma, bound_of
from splitbench.proofs.programs.bound import BoundProgram
from splitbench.proofs.recursion import PRODUCTS
from splitbench.proofs.refutation.runs import refute_guarantee
from splitbench.proofs.search import BoundSearch
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.model import MethodModel

# A claim within this share below the first proved bound may be tight, and gets a slower, closer search. The
# value is empirical: a first bound lies much nearer than this to the least one.
MAY_BE_TIGHT = 1e-3

# We evaluate a guarantee at these values of R. They are powers of two, so that scaling by them is exact.
SCALES = tuple(2.0**n for n in (0, -100, -30, -10, -3, 3, 10, 30, 100))
UNDERFLOW = 1e-200  # A smaller constant may lose its digits at one of those scales.

# If no number of iterations is given, the guarantees are judged up to the first of these. If a guarantee has
# no proof for all iterations, a counterexample is sought up to the second.
UNASKED_ITERATIONS: dict[str | None, int] = {None: 5, ALL: 10}

# A guarantee for all iterations is compared with the proved bound at these, and may be smaller by this share.
SAMPLED_ITERATIONS = np.unique(np.round([*np.arange(1.0, 1e5), *np.geomspace(1e5, 1e15, 1000)]))
SUBLINEAR_ALLOWANCE = 1e-4


def judge_guarantees(
    answers: Answers, model: MethodModel, guarantees: list[Guarantee], iterations: int | str | None
) -> None:
    """Add the verdicts on the guarantees, the bounds at any given iterations, and their lemmas."""
    count = iterations if isinstance(iterations, int) else UNASKED_ITERATIONS[iterations]
    bounds = _Bounds(model, count, is_last_asked=isinstance(iterations, int))
    judge = _Judge(answers, model, bounds, count)
    if iterations == ALL:
        _find_sublinear_bounds(answers, model)
        answers.guarantees = [judge.verdict_at_every_iteration(guarantee) for guarantee in guarantees]
    else:
        answers.guarantees = [judge.verdict_on(guarantee) for guarantee in guarantees]

    without_bound = defaultdict(list)
    for quantity in _quantities_to_bound(model, guarantees) if isinstance(iterations, int) else ():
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
            answers.limit(f"{name} is proved to within a share of {CLAIM_ALLOWANCE:g}")
    if proved and iterations != ALL:
        answers.note(f"guarantees are judged up to iteration {count}")
        answers.limit(f"the guarantees are judged up to iteration {count}")


def _find_sublinear_bounds(answers: Answers, model: MethodModel) -> None:
    for quantity in ("gap", "residual") if model.subject.problems.setting == "smooth" else ("residual",):
        reason = "the solver found none"
        try:
            lemma = prove_sublinear(model.subject, quantity)
        except OutOfReachError as error:
            lemma = None
            reason = str(error)
        answers.bounds[quantity] = bound_of(lemma) if lemma else None
        if lemma:
            answers.lemmas.append(lemma)
        else:
            answers.note(f"no bound on the {quantity} at every iteration: {reason}")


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

    def __init__(self, model: MethodModel, last_iteration: int, is_last_asked: bool) -> None:
        self._model = model
        self._asked_iteration = last_iteration if is_last_asked else None
        self._found: dict[tuple[str, int], _Bound] = {}

    def get(self, quantity: str, k: int, enough: float = 0.0) -> _Bound:
        """Return the least bound that is proved. Unless it was asked for, any below `enough` will do."""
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
        if k != self._asked_iteration and 0 < enough < math.inf:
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
        iterations = np.arange(1.0, self._count + 1)
        if self._follows_step_by_step(guarantee, iterations) or self._follows_without_interior(guarantee):
            verdict = PROVED
        elif any(claim is not None for claim in claims):
            verdict = self._verdict_by_iteration(guarantee, claims)
        else:
            self._bounds.get(guarantee.quantity, self._count)  # Its worst case may refute the guarantee.
            verdict = REFUTED if self._refutes(guarantee, self._count) else UNDECIDED
            if verdict == UNDECIDED:
                self._answers.note(f"{guarantee.name} has neither a proof nor a counterexample")
        if verdict == PROVED and not self._model.fixed_point.is_declared:
            verdict = UNDECIDED
        return GuaranteeVerdict(guarantee.name, guarantee.quantity, claims[-1], verdict)

    def verdict_at_every_iteration(self, guarantee: Guarantee) -> GuaranteeVerdict:
        k = SAMPLED_ITERATIONS
        constant = self._answers.bounds.get(guarantee.quantity)
        if self._follows_step_by_step(guarantee, k) or self._follows_from_bound(guarantee, k, constant):
            return GuaranteeVerdict(guarantee.name, guarantee.quantity, None, PROVED)
        verdict = self.verdict_on(guarantee).verdict
        if verdict == PROVED:
            self._answers.note(f"{guarantee.name} is proved up to iteration {self._count}, but not for all")
        return GuaranteeVerdict(
            guarantee.name, guarantee.quantity, None, worst(verdict, UNDECIDED) or verdict
        )

    def _follows_without_interior(self, guarantee: Guarantee) -> bool:
        """Use the bound for all iterations, where the program for a single one has no interior.

        That is so if a term that is not strongly convex is minimised through K, as in ADMM.
        """
        model = self._model
        if not any(call.through and not model.terms[call.term].mu for call in model.first_step.calls):
            return False
        try:
            lemma = prove_sublinear(model.subject, "residual") if guarantee.quantity == "residual" else None
        except OutOfReachError:
            return False
        if lemma is None:
            return False
        self._answers.lemmas.append(lemma)
        return self._follows_from_bound(guarantee, SAMPLED_ITERATIONS, bound_of(lemma))

    def _follows_from_bound(self, guarantee: Guarantee, k: Array, constant: float | None) -> bool:
        """Return whether the guarantee follows from a sublinear bound, or from the worst step."""
        claimed = _constants_at(guarantee, k, defaultdict(lambda: np.nan * k))
        factor = self._answers.one_step
        if claimed is None:
            return False
        if guarantee.quantity == "error" and factor is not None:
            with np.errstate(over="ignore"):
                proved = max(factor - factor_allowance(factor), 0.0) ** k
        elif constant is not None:
            proved = constant / (k if guarantee.quantity == "gap" else np.sqrt(k + 1))
        else:
            return False
        if np.all(proved <= claimed):
            return True
        if np.all(proved <= claimed * (1 + SUBLINEAR_ALLOWANCE)):
            self._answers.limit(f"{guarantee.name} is proved to within a share of {SUBLINEAR_ALLOWANCE:g}")
            return True
        return False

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

    def _follows_step_by_step(self, guarantee: Guarantee, k: Array) -> bool:
        """Return whether it bounds each value by a multiple of the one before, which no step exceeds.

        The factor of the worst step bounds the errors. If a step calls each term only once, any two states
        can play the parts of an iterate and the fixed point, and so it bounds the residuals too.
        """
        if not guarantee.stepwise:
            return False
        factor = self._answers.one_step
        terms = [call.term for call in self._model.first_step.calls if call.term not in PRODUCTS]
        calls_each_once = len(set(terms)) == len(terms)
        is_covered = guarantee.quantity == "error" or (guarantee.quantity == "residual" and calls_each_once)
        if (
            factor is not None
            and is_covered
            and _allows_factor(guarantee, factor - factor_allowance(factor), k)
        ):
            return True

        if guarantee.quantity not in ("gap", "residual") or not _allows_factor(guarantee, 1.0, k):
            return False
        try:
            lemma = prove_monotone(self._model.subject, guarantee.quantity)
        except OutOfReachError:
            return False
        if lemma:
            self._answers.lemmas.append(lemma)
        return lemma is not None


def _allows_factor(guarantee: Guarantee, factor: float, k: Array) -> bool:
    """Return whether the guarantee allows each value to be this multiple of the one before."""
    unknown_scalars: dict[str, Array] = defaultdict(lambda: np.nan * k)
    for radius, previous in itertools.product(SCALES, repeat=2):
        claimed = guarantee.at_most(Progress(k, radius, np.full_like(k, previous), 0.0, unknown_scalars))
        if not np.all(claimed >= factor * previous):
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

    constants = _constants_at(guarantee, np.full(1, float(k)), state)
    return None if constants is None else float(constants[0])


def _constants_at(guarantee: Guarantee, k: Array, state: dict[str, Array]) -> Array | None:
    """Return c at each of these iterations, if the guarantee is proportional to R, or to R² for the gap."""
    power = 2 if guarantee.quantity == "gap" else 1
    with np.errstate(all="ignore"):
        claimed = [
            guarantee.at_most(Progress(k, radius, np.nan * k, 0.0, state)) + 0 * k for radius in SCALES
        ]
        constants = np.array(claimed) / np.array(SCALES)[:, None] ** power
    is_proportional = np.allclose(constants, constants[0], rtol=CLAIM_ALLOWANCE / 10, atol=UNDERFLOW)
    if not is_proportional or guarantee.stepwise:
        return None
    return np.where(constants[0] < UNDERFLOW, constants[0], constants.min(axis=0))
