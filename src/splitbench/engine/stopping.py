"""The stopping rule, which says after each iteration whether a run goes on, rests or has diverged.

A run rests when its measured quantity has shrunk by the tolerance, or has reached the noise. That only
interrupts it. `convergence` then checks whether it has converged, and if not the run goes on.

The rule is traced with the iteration, so it cannot branch on a value. A comparison gives 0 or 1, and gives 0
if either side is NaN. `_both` and `_either` combine such conditions.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Scalar
from splitbench.engine.run import Run
from splitbench.tolerances import ITERATION_ROUNDING

# The verdicts. They pass through the compiled loop as numbers, and any but 0 interrupts it.
GOING = 0
RESTING = 1
DIVERGED = 2

# A run has diverged when its quantity has grown by this factor. That leaves room for a long transient, and
# its square is still far from overflowing.
DIVERGENCE = 1e8

# The others are multiples of the run's noise, which is at least 16 roundings of the state.
FLOOR = 16  # an error this small is accepted whatever the tolerance, since the noise of iterations adds up
STILL = 1 / 16  # a step this short changes only the last bit of the state
STILL_MOMENTUM = 1 / 4  # the same for the other vectors of the state, which may add up several such steps
# A run that contracts by r stalls at an error of about noise/(1 − r). This admits r up to 1 − 10⁻⁵.
STALLED = 1e5


class Thresholds(NamedTuple):
    """What the rule compares with. They are numbers in a plain run, and symbols in a traced one."""

    low: Scalar  # the run rests when its quantity is at most this; negative if it is never to stop
    high: Scalar  # it has diverged when its quantity is not below this
    noise: Scalar
    armed: Scalar = 1.0  # 0 keeps the run from resting, for a while after a rest that was not convergence

    @staticmethod
    def of(run: Run) -> "Thresholds":
        measure = run.error_measure
        low = -1.0
        if run.tolerance and measure.initial < np.inf:
            low = max(run.tolerance * measure.initial, FLOOR * measure.noise)
        high = DIVERGENCE * (measure.initial + measure.size)
        if high == 0:  # the run starts at a fixed point at the origin, so there is no scale
            high = np.inf
        return Thresholds(low, high, measure.noise)


def reason_to_stop(
    run: Run, thresholds: Thresholds, values: Mapping[str, Scalar], momentum_moves: Sequence[Scalar]
) -> Scalar:
    """Return GOING, RESTING or DIVERGED, from the logged values of one iteration.

    `momentum_moves` says how far each vector has moved that the method's `distance` leaves out.
    """
    measure = run.error_measure
    value = values[measure.quantity]
    rests = value <= thresholds.low
    if "residual" in values and run.tolerance:
        residual = values["residual"]
        if measure.target is None:
            # The size of the limit was not known beforehand, so the noise is taken from the present state.
            is_rounding = residual <= ITERATION_ROUNDING * values["size"]
            rests = _either(rests, _both(is_rounding, value < thresholds.high))
        elif measure.quantity == "error":
            # With momentum the iterate flies through the solution long before it settles there.
            stays = residual <= 2 * thresholds.low
            is_still = _stands_still(residual, momentum_moves, thresholds.noise)
            rests = _either(_both(rests, stays), _both(is_still, value <= STALLED * thresholds.noise))
    rests = _both(rests, thresholds.armed)
    return np.where(rests, RESTING, np.where(value < thresholds.high, GOING, DIVERGED))


def _stands_still(residual: Scalar, momentum_moves: Sequence[Scalar], noise: Scalar) -> Scalar:
    """Return whether the whole state has stopped. The iterate alone also stops wherever it turns back."""
    is_still = residual <= STILL * noise
    for move in momentum_moves:
        is_still = _both(is_still, move <= STILL_MOMENTUM * noise)
    return is_still


def _both(a: Scalar, b: Scalar) -> Scalar:
    return a * b


def _either(a: Scalar, b: Scalar) -> Scalar:
    return a + b
