"""The certified rate and the witness of a method: the call for a study, which asks for many."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from splitbench.model.method import Method
from splitbench.model.splitting import Splitting
from splitbench.proofs.generic import class_for, class_of
from splitbench.proofs.lemmas import RATE_ACCURACY, Lemma, RateProgram, bound_of
from splitbench.proofs.model import StepModel
from splitbench.proofs.planar import witness_of
from splitbench.proofs.points import OutOfReachError
from splitbench.proofs.recursion import ProblemClass, Recursion
from splitbench.theory import Constants


class WorstRate(NamedTuple):
    """All problems converge like C · certifiedᵏ, and one only like witnessᵏ. `note` explains a None."""

    certified: float | None
    witness: float | None
    note: str = ""
    lemma: Lemma | None = None  # shared between callers, and so not to be changed


def worst_rate(
    kind: type[Method],
    problems: Constants | Splitting,
    step: float,
    relaxation: float | None = None,
    *,
    accuracy: float = RATE_ACCURACY,
) -> WorstRate:
    """Over all problems with these constants, or with those of this splitting, for which it then holds.

    `accuracy` is relative to the logarithm of the rate: a coarser one is quicker, and as sound.
    """
    try:
        if isinstance(problems, Constants):
            model = StepModel(kind, class_for(kind, ProblemClass(problems)), step, relaxation)
        else:
            model = StepModel(kind, class_of(problems), step, relaxation, like=problems)
        return rate_of(model.reduced(for_estimate=True).step, history_for(model), accuracy)
    except OutOfReachError as reason:
        return WorstRate(None, None, f"no certified rate: {reason}")


def history_for(model: StepModel) -> int:
    """How many iterations V sees. A state that keeps an oracle's output is tied to it only after one more."""
    return 2 if model.start[0].calls else 1


@lru_cache(maxsize=4096)
def rate_of(step: Recursion, history: int, accuracy: float) -> WorstRate:
    """Kept by recursion, so equivalent methods, and problems that differ only in scale, are solved once."""
    witness = witness_of(step)[0]
    lemma = RateProgram(step, history).prove(witness, accuracy)
    if lemma is None and history == 1:
        lemma = RateProgram(step, 2).prove(witness, accuracy)
    if lemma is None:
        cause = (
            "some problem does not converge linearly"
            if witness > 1 - 1e-12
            else "no Lyapunov function was found"
        )
        return WorstRate(None, witness, f"no certified rate: {cause}")
    certified = bound_of(lemma)
    return WorstRate(certified, min(witness, certified), "", lemma)  # rounding splits a double eigenvalue
