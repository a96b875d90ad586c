"""Why a measured rate differs from the local one. A cause is given only if its model predicts the former."""

from collections.abc import Callable
from functools import cache

import numpy as np

from splitbench.arrays import Array
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from splitbench.linalg.eigen.dense import part_between
from splitbench.measurement.agreement import AGREEMENT, log_ratio
from splitbench.measurement.fit import Fit, refitted
from splitbench.measurement.jacobian import DENSE_STATE, Jacobians, TracedDerivative
from splitbench.measurement.record import Record
from splitbench.measurement.spectrum import Spectrum
from splitbench.measurement.state_space import NEUTRAL, StateSpace

UNEXPLAINED = "no cause was detected"
LEFT_OVER = 1 / 4  # the share of the gap that a cause may leave unexplained
HIDDEN = 0.01  # the slowest modes are hidden if they hold less than this share of the last error
WORTH_COMPILING = 100  # iterations

_SHORT = "too short a window, in which faster modes still hold part of the error"


def cause(jacobian: Jacobians, found: Spectrum, record: Record, fit: Fit, settled: bool) -> str:
    """`jacobian` is that of this run alone, at its limit."""
    run, (states,), (point,) = record.run, jacobian.states, jacobian.points
    state = _state_at(run, fit.first, isinstance(jacobian.derivative, TracedDerivative))
    move, by_error = states.step(state) - state, run.error_measure.quantity == "error"
    if (
        by_error and run.error_measure.target
    ):  # where the limit is the run's last state, the target is more exact
        error = state - np.concatenate([run.error_measure.target[0], *states.split(point)[1:]])
    else:
        error = move
    window = _Window(record, fit, states, found.radius)
    matrix = _formed(jacobian)
    advance = _advancing(jacobian, matrix)
    if window.explained_by(window.replay(advance, error)):
        return _modal_cause(matrix, found, window, advance, error)

    # The iteration as it is at the start of the window, on what may be another piece than its limit.
    jacobian = jacobian.at(state[None])
    shift = error + move - jacobian.apply(error)[0] if by_error else None
    if not window.explained_by(window.replay(_advancing(jacobian, _formed(jacobian), shift), error)):
        return UNEXPLAINED
    if not settled:
        return "the active set is not identified by the end of the run"
    if record.changed > fit.first:
        return "the active set is identified only within the fitted window"
    return "the run ends too far from the fixed point for the linearisation"


Advance = Callable[[Array, int], Array]  # an error, after so many more iterations of a model


class _Window:
    """The iterations that were fitted, on which a model is measured as the run was."""

    def __init__(self, record: Record, fit: Fit, states: StateSpace, local: float) -> None:
        k = record.means[0].astype(int)
        self.k = k[(k >= fit.first) & (k <= fit.last)]
        self.fit, self.states, self.local = fit, states, local

    def replay(self, advance: Advance, error: Array) -> float:
        """The rate that a model would be measured at, from the error at the start of the window."""
        lengths = []
        for count in np.diff(self.k, prepend=self.fit.first).tolist():
            error = advance(error, count) if count else error
            lengths.append(self.states.length(error))
        return refitted(self.fit, self.k * 1.0, np.array(lengths))

    def explained_by(self, predicted: float, left_over: float = LEFT_OVER) -> bool:
        assert self.fit.rate is not None
        miss, gap = (abs(log_ratio(rate, self.fit.rate) - 1) for rate in (predicted, self.local))
        return miss <= left_over * min(gap, AGREEMENT / LEFT_OVER)


def _state_at(run: Run, iteration: int, traced: bool) -> Array:
    """No states are kept, so the run is made again."""
    if not iteration:
        return np.concatenate(run.start)
    again = Run(run.kind, run.splitting, run.tau, run.gamma, iteration)
    (again,) = Driver([again], compiled=traced and iteration > WORTH_COMPILING)
    return np.concatenate(again.final)


def _formed(jacobian: Jacobians) -> Array | None:
    return jacobian.matrices()[0] if jacobian.size <= DENSE_STATE else None


def _advancing(jacobian: Jacobians, matrix: Array | None, shift: Array | None = None) -> Advance:
    """The model e ← Je + shift."""
    if matrix is None:

        def by_products(error: Array, count: int) -> Array:
            if shift is None:
                return jacobian.apply(error, count)[0]
            for _ in range(count):
                error = jacobian.apply(error)[0] + shift
            return error

        return by_products

    @cache
    def doubled(times: int) -> tuple[Array, Array]:
        if not times:
            return matrix, np.zeros(len(matrix)) if shift is None else shift
        linear, constant = doubled(times - 1)
        return linear @ linear, linear @ constant + constant

    def by_powers(error: Array, count: int) -> Array:
        for bit in range(count.bit_length()):
            if count >> bit & 1:
                error = doubled(bit)[0] @ error + doubled(bit)[1]
        return error

    return by_powers


def _modal_cause(
    matrix: Array | None, found: Spectrum, window: _Window, advance: Advance, error: Array
) -> str:
    """The linear iteration explains the run. Is it the slowest modes that do so, or the others?"""
    fit = window.fit
    assert fit.rate is not None
    if matrix is None:
        return _SHORT if fit.rate < found.radius else "complex or nearly repeated eigenvalues"
    band = found.radius * AGREEMENT / 2 * abs(np.log(found.radius)) + NEUTRAL  # holds the slowest moduli
    low, high = found.radius - band, found.radius + band
    try:
        slow, slowest = part_between(matrix, error, low, high)
    except np.linalg.LinAlgError:  # the slowest modes cannot be told from the others
        return UNEXPLAINED
    last_slow, last = (window.states.length(advance(e, fit.last - fit.first)) for e in (slow, error))
    if fit.rate < found.radius and last_slow < HIDDEN * last:
        return "the error has almost no component on the slowest mode"
    if window.explained_by(window.replay(advance, slow), left_over=1 / 2):
        turns = np.abs(np.angle(slowest**2)).max(initial=0) * (fit.last - fit.first)
        if turns > 1:
            return "complex eigenvalues make the error oscillate over the fitted window"
        return "nearly repeated eigenvalues add a factor that changes with the iteration count"
    return _SHORT
