"""Search for a lemma: solve its program, round the solutions, and return the best that the checker accepts.

No lemma leaves this module unchecked. The thresholds are empirical, and trade the time of a search against
how close its bound comes to the least one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

from splitbench.proofs.allowances import CLAIM_ALLOWANCE, factor_allowance
from splitbench.proofs.lemmas import Lemma, assumptions, is_proved
from splitbench.proofs.programs.bound import BoundProgram
from splitbench.proofs.programs.rate import RateProgram
from splitbench.proofs.recursion import Recursion
from splitbench.proofs.rounding import bound_lemma, rate_lemma, rate_lemma_with_constant, root_rounded_up
from splitbench.proofs.semidefinite import (
    Candidate,
    Optimum,
    approach,
    descend,
    least,
    minimise_p,
    pulled_inside,
)
from splitbench.tolerances import FORMULA_ROUNDING

RATE_ACCURACY = 1e-6  # A certified rate is this close to the least one, relative to its logarithm.
CONSTANT_ACCURACY = 0.02  # The square of a constant is within this share of the least one.
RESOLUTION = 1e-14  # Floats cannot tell two squared rates apart that differ by less.
NEGLIGIBLE_SQUARE = 1e-25  # Its root is below CLAIM_ALLOWANCE, so it serves to prove the factor 0.
QUICK_MARGIN = 1e-3  # A quick proof spends this share of its bound on a margin.
MOST_DENSE_VECTORS = 24  # A solve at a fixed p is dense, and too slow for a larger Gram matrix.


def rate_candidates(
    program: RateProgram, witness: float, accuracy: float, constant: float | None = None
) -> list[Candidate]:
    """Return unchecked solutions for rates between the witness and 1, the best last.

    If a `constant` is given, they are solutions of `program.with_constant`.
    """

    def accuracy_at(p: float) -> float:
        if p > 0:
            return RESOLUTION * max(p, 1) + accuracy * p * abs(math.log(p))
        return RESOLUTION

    if witness >= 1 - RESOLUTION:
        return []
    system = program.with_constant(None, constant**2) if constant else program.system
    candidates = descend(system, witness**2, 1.0, accuracy_at, is_delicate=bool(program.step.operator))
    return [candidate for candidate in candidates if root_rounded_up(candidate.p) < 1]


def prove_rate(program: RateProgram, witness: float, accuracy: float) -> Lemma | None:
    """Return the lemma with the least rate that was found. No rate can lie below the witness."""
    candidates = rate_candidates(program, witness, accuracy)
    lemmas = (rate_lemma(program, candidate) for candidate in reversed(candidates))
    return _first_accepted(lemmas, program.step, unit=Fraction(1))


def prove_rate_within(program: RateProgram, witness: float, constant: float) -> Lemma | None:
    """Return the lemma with the least rate that was found for this constant."""
    candidates = rate_candidates(program, witness, RATE_ACCURACY, constant)
    lemmas = (rate_lemma_with_constant(program, y, p, constant**2) for p, y in reversed(candidates))
    return _first_accepted(lemmas, program.step, unit=Fraction(1))


def prove_constant(program: RateProgram, rate: float) -> Lemma | None:
    """Return the lemma with the least constant that was found for this rate."""
    squared_rate = math.nextafter(rate, 0) ** 2
    candidates = least(program.with_constant(squared_rate, None), 1.0, CONSTANT_ACCURACY)
    lemmas = (rate_lemma_with_constant(program, y, squared_rate, p) for p, y in reversed(candidates))
    return _first_accepted(lemmas, program.step, unit=Fraction(1))


class BoundSearch:
    """The searches for the lemma of one goal. Each returns None if it finds no proof.

    `unit` is the number by which the terms were multiplied. Only the bound on a gap depends on it.
    """

    def __init__(self, program: BoundProgram, unit: Fraction) -> None:
        self.program = program
        self._unit = unit

    @cached_property
    def optimum(self) -> Optimum | None:
        """The least p according to the solver, which is no proof."""
        return minimise_p(self.program.system)

    def prove(self) -> Lemma | None:
        """Prove a bound just above the solver's optimum."""
        if self.optimum is None:
            return None
        return self._first_proof(pulled_inside(self.program.system, self.optimum))

    def prove_quickly(self, bound: float) -> Lemma | None:
        """Prove any bound below this one, if a single rough solve finds it."""
        p = self._p_for(bound)
        deep = minimise_p(self.program.system, QUICK_MARGIN * p / self.program.size)
        if deep is None or not deep.p < p:
            return None
        return self._first_proof([Candidate(deep.p, deep.y)])

    def prove_tight(self, bound: float) -> Lemma | None:
        """Prove a bound that may be the least one, to within the share CLAIM_ALLOWANCE."""
        if self.program.size > MOST_DENSE_VECTORS:
            return None
        # A tenth of the allowance is left for rounding the bound up.
        candidate = approach(self.program.system, self._p_for(bound), 0.9 * CLAIM_ALLOWANCE)
        if candidate is None:
            return None
        return self._first_proof([candidate])

    def prove_least_factor(self, attained: float) -> Lemma | None:
        """Prove the least factor of one step, to well within `factor_allowance`.

        `attained` is a factor that some problem has, so no lemma can lie below it.
        """
        if self.optimum is None:
            return None
        low = attained**2
        high = 1.01 * max(self.optimum.p, low) + 1e-4  # Here the cone is wide enough for the first solve.
        candidates = descend(self.program.system, low, high, _accuracy_of_squared_factor)
        if candidates and candidates[-1].p < RESOLUTION:
            # Floats give out near the factor 0, but the last multipliers often prove it all the same.
            candidates.append(candidates[-1]._replace(p=low + _accuracy_of_squared_factor(low)))
        return self._first_proof(reversed(candidates))

    def _p_for(self, bound: float) -> float:
        if self.program.goal.kind == "gap":
            return bound * float(self._unit)
        return bound**2

    def _first_proof(self, candidates: Iterable[Candidate]) -> Lemma | None:
        lemmas = (bound_lemma(self.program, candidate, self._unit) for candidate in candidates)
        return _first_accepted(lemmas, self.program.goal.recursion, self._unit)


def _accuracy_of_squared_factor(p: float) -> float:
    """Return the error in p that moves a factor √p below 1 by a quarter of its allowance."""
    factor = p**0.5
    allowed = factor_allowance(factor) * max(p, factor) / 2
    return max(allowed, FORMULA_ROUNDING * p) + NEGLIGIBLE_SQUARE


def _first_accepted(lemmas: Iterable[Lemma], recursion: Recursion, unit: Fraction) -> Lemma | None:
    problems = assumptions(recursion.setting, recursion.terms, unit)
    return next((lemma for lemma in lemmas if is_proved(lemma, problems)), None)
