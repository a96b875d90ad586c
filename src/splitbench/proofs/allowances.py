"""How far two numbers may differ in a proof, and still count as equal.

A lemma is exact. These allowances are needed only because a method computes its coefficients and its claims
in floats.
"""

from splitbench.tolerances import DATA_ROUNDING

# Rounded coefficients move the fixed point by a few EPSILON, relative to the terms that they sum. This value
# is empirical. It leaves room for a long formula, and a method that misses the solution by more is refused.
COEFFICIENT_ROUNDING = 1e-13

# A tight claim is itself a rounded number, so a proved bound may exceed it by this much.
CLAIM_ALLOWANCE = DATA_ROUNDING

# Near the factor 1, the allowance is at most this share of 1 − factor. The number of iterations that is
# proved then agrees with the claimed one to about four digits.
SHARE_OF_DECREASE = 1e-4


def factor_allowance(factor: float) -> float:
    """Return by how much a proved factor may exceed this claimed one."""
    if factor < 1:
        return min(CLAIM_ALLOWANCE, SHARE_OF_DECREASE * (1 - factor))
    return CLAIM_ALLOWANCE
