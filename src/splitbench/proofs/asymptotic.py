"""Enclose the worst asymptotic rate of a method between a certified rate and a witness.

The certified rate comes from a Lyapunov function, and holds on every problem of the class. The witness is the
rate on the slowest linear problem in the plane that a search finds. A study asks for these two numbers many
times, and needs nothing else that `certify` computes.
"""

from __future__ import annotations

from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from splitbench.model.method import Method
from splitbench.model.splitting import Splitting
from splitbench.proofs.errors import AdaptiveMethodError, OutOfReachError, ThroughOperatorError
from splitbench.proofs.lemmas import Lemma, bound_of
from splitbench.proofs.problem_class import ProblemClass, Subject, class_of, class_through_operator
from splitbench.proofs.programs.rate import RateProgram
from splitbench.proofs.recursion import Recursion
from splitbench.proofs.refutation.planar import slowest_rate
from splitbench.proofs.search import RATE_ACCURACY, prove_rate
from splitbench.proofs.tracing.generic import class_for
from splitbench.proofs.tracing.model import MethodModel
from splitbench.proofs.tracing.reduction import reduced_step
from splitbench.theory import Constants
from splitbench.tolerances import DATA_ROUNDING


class NoRate(StrEnum):
    """Why a method has no certified rate."""

    ADAPTIVE = "adaptive"  # Its coefficients depend on its iterates.
    OUT_OF_REACH = "out_of_reach"  # For another reason, it is no linear recursion with constant coefficients.
    NOT_LINEAR = "not_linear"  # Some problem of the class does not converge linearly.
    NO_LYAPUNOV_FUNCTION = "no_lyapunov_function"  # The witness is below 1, but no proof was found.


class WorstRate(NamedTuple):
    """Every problem converges like C · certifiedᵏ, and one problem converges only like witnessᵏ."""

    certified: float | None
    witness: float | None
    note: str = ""  # The reason as a sentence, with any detail.
    lemma: Lemma | None = None  # The proof. It is cached, so a caller must not change it.
    reason: NoRate | None = None  # It is None exactly if there is a certified rate.


def worst_rate(
    kind: type[Method],
    problems: Constants | Splitting,
    step: float,
    relaxation: float | None = None,
    *,
    accuracy: float = RATE_ACCURACY,
) -> WorstRate:
    """Return the worst rate over all problems with these constants.

    Given a splitting, we take its constants, and show the method its size, weights and traits, so that the
    rate holds for the method as it runs on that splitting. `accuracy` is relative to the logarithm of the
    rate. A coarser one is quicker, and the result is proved all the same.
    """
    try:
        if isinstance(problems, Constants):
            model = MethodModel(Subject(kind, class_for(kind, ProblemClass(problems)), step, relaxation))
        else:
            model = _model_like(kind, problems, step, relaxation)
        return rate_of(reduced_step(model, with_estimate=True).step, history_for(model), accuracy)
    except AdaptiveMethodError as error:
        return _no_rate(NoRate.ADAPTIVE, str(error))
    except OutOfReachError as error:
        return _no_rate(NoRate.OUT_OF_REACH, str(error))


def witness_from_any_state(
    kind: type[Method], splitting: Splitting, step: float, relaxation: float | None = None
) -> float:
    """Return the witness over all states, including those that no run reaches from its start.

    A certified rate covers only the states that a run can reach, but the Jacobian behind a local rate covers
    them all. A local rate may therefore lie between the certified rate and this number.
    """
    return slowest_rate(_model_like(kind, splitting, step, relaxation).first_step).value


def _model_like(
    kind: type[Method], splitting: Splitting, step: float, relaxation: float | None
) -> MethodModel:
    """Trace the method on the whole terms or, if it asks for the splitting's operator, on that operator."""
    try:
        return MethodModel(Subject(kind, class_of(splitting), step, relaxation), like=splitting)
    except ThroughOperatorError:
        return MethodModel(
            Subject(kind, class_through_operator(kind, splitting), step, relaxation), like=splitting
        )


def history_for(model: MethodModel) -> int:
    """Return how many iterations the Lyapunov function should see.

    If the start calls an oracle, the state keeps an oracle's output. The interpolation conditions tie that
    entry to its point only after one more iteration.
    """
    return 2 if model.start.calls else 1


@lru_cache(maxsize=4096)
def rate_of(step: Recursion, history: int, accuracy: float) -> WorstRate:
    """Return the worst rate of a recursion.

    The cache is keyed by the recursion, so equivalent methods share one proof, and so do problems that differ
    only in scale.
    """
    witness = slowest_rate(step).value
    lemma = prove_rate(RateProgram(step, history), witness, accuracy)
    if lemma is None and history == 1:
        lemma = prove_rate(RateProgram(step, 2), witness, accuracy)
    if lemma is None:
        if witness > 1 - DATA_ROUNDING:
            return _no_rate(NoRate.NOT_LINEAR, "some problem does not converge linearly", witness)
        return _no_rate(NoRate.NO_LYAPUNOV_FUNCTION, "no Lyapunov function was found", witness)
    certified = bound_of(lemma)
    # Rounding splits a double eigenvalue, which can put the witness above the certified rate.
    return WorstRate(certified, min(witness, certified), lemma=lemma)


def _no_rate(reason: NoRate, explanation: str, witness: float | None = None) -> WorstRate:
    return WorstRate(None, witness, f"no certified rate: {explanation}", reason=reason)
