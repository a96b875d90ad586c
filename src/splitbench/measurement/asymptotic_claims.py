"""The rates that a method's claims imply in the limit, which its local rate can refute.

A contraction factor is such a rate itself. A guarantee is a function of the iteration count, so we evaluate
it at k = 1, 2, 4, ..., 2⁴⁰, and read its rate from the last two values that have not underflowed.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.measurement.record import CONSTANTS_ALLOWANCE, Record
from splitbench.model.method import Guarantee, Progress

PROBED_ITERATIONS: Array = np.ldexp(1.0, np.arange(41))

# A bound below this is about to leave the normal floats, which end near 1e-308, and to lose its digits.
NEAR_UNDERFLOW = 1e-290

# This stands for the bounded quantity late in a run. Its square is negligible, and does not underflow.
LATE_VALUE = 1e-100


class Claim(NamedTuple):
    """The claim that near the solution, the distance falls by at least `rate` per iteration."""

    name: str
    rate: float
    on_estimate: bool = False  # It speaks of the estimate, and not of the state.


def asymptotic_claims(record: Record) -> list[Claim]:
    """Return the claims of the factor and of the guarantees that the run was checked against."""
    claims = []
    if record.least_factor is not None:
        claims.append(Claim("contraction", record.least_factor + CONSTANTS_ALLOWANCE))
    for guarantee in record.guarantees:
        if guarantee.name not in record.checks:
            continue
        bounds_gap = guarantee.quantity == "gap"
        if bounds_gap and not record.run.splitting.constants.rho > 0:
            continue
        rate = _asymptotic_rate(guarantee)
        if rate is None:
            continue
        if bounds_gap:
            # F(x) − F* ≥ ρ/2 ‖x − x*‖², so the distance falls by at least the root of the gap's rate.
            rate = rate**0.5
        claims.append(Claim(guarantee.name, rate + CONSTANTS_ALLOWANCE, on_estimate=bounds_gap))
    return claims


def _asymptotic_rate(guarantee: Guarantee) -> float | None:
    """Return the rate at which a bound tends to 0, or None if it does not.

    A bound such as 1/k has the rate 1, which still excludes growth. A one-step bound q · previous + c(k)
    falls as the slower of qᵏ and c(k).
    """
    curve = _probe(guarantee, previous=0.0)
    if not np.isfinite(curve[-1]):
        return None

    rate = 0.0
    representable = np.flatnonzero(curve > NEAR_UNDERFLOW)
    if len(representable):
        last = int(representable[-1])
        if last == 0 or not curve[last] < curve[last - 1] < np.inf:
            return None
        # The count doubles from one probe to the next, so the earlier count is also their distance.
        rate = (curve[last] / curve[last - 1]) ** (1 / PROBED_ITERATIONS[last - 1])
    if guarantee.stepwise:
        q = (_probe(guarantee, previous=LATE_VALUE)[-1] - curve[-1]) / LATE_VALUE
        rate = max(rate, q)
    return float(rate) if rate <= 1 else None


def _probe(guarantee: Guarantee, previous: float) -> Array:
    """Return the bound at the probed iterations, with the radius and every scalar of the state set to 1."""
    k = PROBED_ITERATIONS
    state: dict[str, Array] = defaultdict(lambda: np.ones_like(k))
    progress = Progress(k, 1.0, np.full_like(k, previous), 0.0, state)
    return np.broadcast_to(guarantee.at_most(progress), k.shape)
