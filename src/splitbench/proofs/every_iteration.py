"""Prove bounds that hold at every iteration, for a stationary method and without strong convexity.

We seek two functions V and W of the state, with W ≥ the criterion, W⁺ ≤ W, V⁺ + W ≤ V and V ≥ 0. Then
(k + 1)Wₖ ≤ W₀ + … + Wₖ ≤ V₀, and a bound V₀ ≤ cR² gives criterionₖ ≤ cR²/(k + 1). The criterion is the
squared residual of iteration k, or the gap after it.

These proofs have no slack at other solutions, so a coefficient that is off by one rounding can make them
false. The method is therefore traced in exact arithmetic.

Source: Upadhyaya, Banert, Taylor and Giselsson, Automated tight Lyapunov analysis for first-order methods,
2025.
"""

from __future__ import annotations

import math
from fractions import Fraction

from splitbench.proofs.checker import ONE
from splitbench.proofs.faces import programs_for
from splitbench.proofs.lemmas import Lemma, bound_of, is_proved
from splitbench.proofs.problem_class import Subject
from splitbench.proofs.rounding import root_rounded_up
from splitbench.proofs.semidefinite import least, solve_at
from splitbench.proofs.tracing import goals
from splitbench.proofs.tracing.model import MethodModel

ALL = "all"  # This stands for every iteration, in the place of a number.
ACCURACY = 1e-5  # A level is within this share of the least one that the program allows.


def statement_for(model: MethodModel, kind: str, quantity: str) -> Lemma:
    """Return a lemma of the kind sublinear or monotone without its proof, for a model in exact numbers."""
    return goals.every_iteration(model, kind, quantity) | {"class": model.subject.stated_class()}


def bound_for(level: float, quantity: str, unit: Fraction) -> str:
    """Return the least bound that a level stands for."""
    bound = math.nextafter(level / unit, math.inf) if quantity == "gap" else root_rounded_up(level)
    return str(Fraction(bound))


def prove_sublinear(subject: Subject, quantity: str) -> Lemma | None:
    """Return the lemma with the least c in gap ≤ cR²/k, or in residual ≤ cR/√(k + 1), that was found."""
    model = MethodModel(subject.exactly({}))
    statement = statement_for(model, "sublinear", quantity)
    proved = []
    for program in programs_for(statement, points=[{}]):
        for level, y in reversed(least(program.system({}, ONE), 0.0, ACCURACY)):
            lemma = statement | program.proof(y, {}, ONE) | {"bound": bound_for(level, quantity, model.unit)}
            if is_proved(lemma):
                proved.append(lemma)
                break
    return min(proved, key=bound_of, default=None)


def prove_monotone(subject: Subject, quantity: str) -> Lemma | None:
    """Return the lemma that the gap or the residual never increases, if a proof is found."""
    statement = statement_for(MethodModel(subject.exactly({})), "monotone", quantity)
    for program in programs_for(statement, points=[{}]):
        solution = solve_at(program.system({}, ONE), 0.0)
        if solution and is_proved(lemma := statement | program.proof(solution.y, {}, ONE)):
            return lemma
    return None
