"""The rates that a method's claims imply in the limit, which its local rate can refute."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from splitbench.arrays import Array
from splitbench.measurement.record import CONSTANTS_ALLOWANCE, Record
from splitbench.model.method import Guarantee, Progress

FAR: Array = np.ldexp(1.0, np.arange(41))  # the iterations at which a bound is asked for its pace
TINY = 1e-290  # a bound below this is about to underflow
SMALL = 1e-100  # a value of the bounded quantity late in a run


@dataclass(frozen=True)
class Claim:
    """Near the solution, the distance falls by at least `rate` per iteration."""

    name: str
    rate: float
    on_estimate: bool = False  # it speaks of the estimate, and not of the state


def claims(record: Record) -> list[Claim]:
    """Those of the factor and of the guarantees that the run was checked against."""
    found = []
    if record.bound is not None:
        factor = record.bound if record.tight is None else min(record.bound, record.tight)
        found.append(Claim("contraction", factor + CONSTANTS_ALLOWANCE))
    for guarantee in record.guarantees:
        gap = guarantee.quantity == "gap"
        if guarantee.name not in record.checks or (gap and not record.run.splitting.constants.rho > 0):
            continue
        if (rate := _asymptotic_rate(guarantee)) is not None:
            # F(x) − F* ≥ ρ/2 ‖x − x*‖², so the distance falls by at least the root of the gap's rate.
            found.append(Claim(guarantee.name, (rate**0.5 if gap else rate) + CONSTANTS_ALLOWANCE, gap))
    return found


def _asymptotic_rate(guarantee: Guarantee) -> float | None:
    """1 for a bound such as 1/k, which still excludes growth. None for one that does not tend to 0."""

    def allowed(previous: float) -> Array:
        progress = Progress(FAR, 1.0, np.full_like(FAR, previous), 0.0, defaultdict(lambda: FAR**0))
        return np.broadcast_to(guarantee.at_most(progress), FAR.shape)

    # A one-step bound q · previous + c(k) falls as the slower of qᵏ and c(k).
    curve, rate = allowed(0.0), 0.0
    if not np.isfinite(curve[-1]):
        return None
    if len(above := np.flatnonzero(curve > TINY)):
        last = int(above[-1])
        if last == 0 or not curve[last] < curve[last - 1] < np.inf:
            return None
        rate = (curve[last] / curve[last - 1]) ** (1 / FAR[last - 1])
    if guarantee.stepwise:
        rate = max(rate, (allowed(SMALL)[-1] - curve[-1]) / SMALL)
    return float(rate) if rate <= 1 else None
