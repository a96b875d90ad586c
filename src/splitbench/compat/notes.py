"""Recover the column `reasons` for results of formats 1 to 3, which stored only the English `note`.

This is the only place that may search a note. The wordings below are those that the releases wrote, so they
stay as they are if the present sentences change.
"""

import re
from functools import lru_cache

from splitbench.measurement.reasons import Reason

_NO_MEASURED = "no measured rate: "
_NO_LOCAL = "no local rate: "
_DIFFERS = "measured differs from local: "
_NO_CERTIFIED = "no certified rate: "
_ABOVE_CERTIFIED = "the local rate is above the certified one, "

# A pattern is matched at the start of a sentence, and the first match wins.
_PATTERNS = {
    "certified rate violated in the limit": Reason.CERTIFIED_RATE_VIOLATED,
    "not converged: ": Reason.NOT_CONVERGED,
    "measured by the residual": Reason.ROUGH_REFERENCE,
    "the method moves away from the reference": Reason.LEAVES_REFERENCE,
    "the fixed point is unstable": Reason.UNSTABLE_FIXED_POINT,
    "the method's claims are not tested": Reason.UNDECLARED_PARAMETERS,
    "no worst (iteration|step): ": Reason.NO_WORST_STEP,
    "no factor: the step is outside": Reason.STEP_OUT_OF_RANGE,
    "no factor: the method has none": Reason.NO_FACTOR_STATED,
    "no factor: rho = 0": Reason.NO_FACTOR_AT_RHO_ZERO,
    "no factor: none holds": Reason.NO_FACTOR_FOR_CONSTANTS,
    "no tight factor: ": Reason.NO_TIGHT_FACTOR_STATED,
    _NO_MEASURED + "the run diverged": Reason.DIVERGED,
    _NO_MEASURED + "the method reaches only": Reason.REACHES_NEIGHBOURHOOD,
    _NO_MEASURED + "too few iterations": Reason.TOO_FEW_ITERATIONS,
    _NO_MEASURED + "ends in finitely many": Reason.FINITE_TERMINATION,
    _NO_MEASURED + "the error does not decrease": Reason.NOT_DECREASING,
    _NO_MEASURED + "the decay is not yet geometric": Reason.NOT_GEOMETRIC,
    _NO_MEASURED + "the error falls but": Reason.RESIDUAL_STALLS,
    _NO_LOCAL + "the method is not stationary": Reason.NOT_STATIONARY,
    _NO_LOCAL + "the run's fixed point is not known": Reason.FIXED_POINT_UNKNOWN,
    _NO_LOCAL + "part of the state is still moving": Reason.STATE_STILL_MOVING,
    _NO_LOCAL + "no strict complementarity": Reason.KINK_AT_LIMIT,
    _NO_LOCAL + "the iteration is not differentiable": Reason.NOT_DIFFERENTIABLE,
    _NO_LOCAL + "the spectral radius": Reason.RADIUS_NOT_FOUND,
    _NO_LOCAL + "the slowest mode lies": Reason.SLOWEST_MODE_UNMEASURED,
    _DIFFERS + "too short a window": Reason.SHORT_WINDOW,
    _DIFFERS + "the error has almost no component": Reason.SLOWEST_MODE_ABSENT,
    _DIFFERS + "complex eigenvalues": Reason.COMPLEX_EIGENVALUES,
    _DIFFERS + "nearly repeated eigenvalues": Reason.REPEATED_EIGENVALUES,
    _DIFFERS + "complex or nearly repeated": Reason.COMPLEX_OR_REPEATED_EIGENVALUES,
    _DIFFERS + "the active set is not identified": Reason.ACTIVE_SET_NOT_IDENTIFIED,
    _DIFFERS + "the active set is identified only": Reason.ACTIVE_SET_IDENTIFIED_LATE,
    _DIFFERS + "the run ends too far": Reason.FAR_FROM_FIXED_POINT,
    _DIFFERS + "no cause was detected": Reason.UNEXPLAINED,
    _NO_CERTIFIED + "not sought at this step": Reason.PROOF_NOT_SOUGHT_AT_STEP,
    _NO_CERTIFIED + "not sought": Reason.PROOF_NOT_SOUGHT,
    _NO_CERTIFIED + "rho = 0$": Reason.NO_PROOF_AT_RHO_ZERO,
    _NO_CERTIFIED + "the method asks to be run only as it is": Reason.METHOD_NOT_TRACEABLE,
    _NO_CERTIFIED + "its coefficients depend on the iterates": Reason.ADAPTIVE_METHOD,
    _NO_CERTIFIED + "some problem does not converge linearly": Reason.NO_LINEAR_CONVERGENCE,
    _NO_CERTIFIED + "no Lyapunov function was found": Reason.NO_LYAPUNOV_FUNCTION,
    _NO_CERTIFIED + "the search for one failed": Reason.PROOF_SEARCH_FAILED,
    _NO_CERTIFIED: Reason.OUT_OF_REACH,
    _ABOVE_CERTIFIED + "within its own error": Reason.ABOVE_CERTIFIED_WITHIN_ERROR,
    _ABOVE_CERTIFIED + "which covers only": Reason.ABOVE_CERTIFIED_ON_UNREACHED_STATES,
    "the witness is slower than the factor": Reason.WITNESS_REFUTES_FACTOR,
    r".* violated at iteration \d": Reason.GUARANTEE_VIOLATED,
    ".* violated in the limit: ": Reason.VIOLATED_IN_THE_LIMIT,
}


@lru_cache(maxsize=1024)  # A study has tens of thousands of runs, but few distinct notes.
def reasons_of(note: str) -> str:
    """Return the cell `reasons` that belongs to the note of a run.

    A part that matches no pattern is skipped. It continues the sentence before it, which may quote an error
    message with a semicolon of its own.
    """
    reasons = [_reason_of(sentence) for sentence in note.split("; ")]
    return " ".join(dict.fromkeys(reason for reason in reasons if reason))


def _reason_of(sentence: str) -> Reason | None:
    for pattern, reason in _PATTERNS.items():
        if re.match(pattern, sentence):
            return reason
    return None
