"""When a run may end; `convergence` then judges whether it has converged.

The rule is traced with the iteration, so it cannot branch: a comparison is 0 or 1, and 0 for NaN; a product
stands for "and", and a sum for "or".
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Scalar
from splitbench.engine.run import Run
from splitbench.tolerances import ITERATION_ROUNDING

GOING, RESTING, DIVERGED = 0, 1, 2

DIVERGENCE = 1e8  # the growth at which a run is given up
# The rest are multiples of the run's noise.
FLOOR = 16  # an error this small is the target, whatever the tolerance
STILL = 1 / 16  # a step this short changes only the last bit of the state
STILL_MOMENTUM = 1 / 4  # the same for the other entries, which may add up several such steps
STALLED = 1e5  # a run that is still may end if its error is below this


class Thresholds(NamedTuple):
    """Numbers in a plain run, and symbols in a traced one."""

    low: Scalar  # of the measure; negative for a run that never converges
    high: Scalar
    noise: Scalar
    armed: Scalar = 1.0  # 0 while a run goes on after a false alarm

    @staticmethod
    def of(run: Run) -> "Thresholds":
        gauge = run.error_measure
        stops = run.tolerance and gauge.initial < np.inf
        low = max(run.tolerance * gauge.initial, FLOOR * gauge.noise) if stops else -1.0
        return Thresholds(low, DIVERGENCE * (gauge.initial + gauge.size) or np.inf, gauge.noise)


def reason_to_stop(
    run: Run, thresholds: Thresholds, values: Mapping[str, Scalar], momenta: Sequence[Scalar]
) -> Scalar:
    """From the values of one iteration. `momenta` are the moves of the vectors that `distance` leaves out."""
    low, high, noise, armed = thresholds
    measure = values[run.error_measure.quantity]
    done = 1.0 * (measure <= low)
    if "residual" in values and run.tolerance:
        residual = values["residual"]
        if (
            run.error_measure.target is None
        ):  # the size of the limit was not known beforehand, so nor was its noise
            done = done + (residual <= ITERATION_ROUNDING * values["size"]) * (measure < high)
        elif run.error_measure.quantity == "error":
            # With momentum the iterate flies through the solution long before it settles there, and it
            # stands still where it turns back.
            stays = residual <= 2 * low
            still = residual <= STILL * noise
            for move in momenta:
                still = still * (move <= STILL_MOMENTUM * noise)
            done = done * stays + still * (measure <= STALLED * noise)
    return np.where(done * armed, RESTING, np.where(measure < high, GOING, DIVERGED))
