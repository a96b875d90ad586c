"""Estimate the asymptotic rate of an error sequence, with a 95% interval. The fit never sees a prediction.

Two words are needed. The *floor* is the size at which the errors stop falling, because rounding adds as much
as an iteration removes. The *unevenness* of a fitted line is the uncertainty of its slope: the larger of
twice its standard error and the difference between the slopes of its two halves.

We drop the errors that are near the floor, and fit a line to log(error) over the last third of the
rest. There is no rate if the run ends in finitely many iterations, or if that line does not clearly fall.
If the curve bends, we fit again on a better window: a shorter one while fast modes are dying out, a longer
one if the error oscillates, and an earlier one if rounding causes the bend. If it is still uneven and slows
steadily, we extrapolate its slope by Prony's method. The rate is the exponential of the slope, and the
interval follows from how uneven the window is. The run's moves may then give a better rate: see modes.py.

The thresholds are empirical. docs/measurement.md says on which runs they were chosen and then tested, and
scripts/agreement.py repeats that test.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array
from splitbench.compiler.loops import compiled_loop
from splitbench.measurement.interval import half_width
from splitbench.measurement.prony import limiting_slope
from splitbench.measurement.reasons import Reason
from splitbench.measurement.slopes import chord_slopes, slope_and_standard_error, slope_and_unevenness

# A window is the last part of the iterations above the floor. A short one holds less of the fast modes, and
# a long one averages more oscillations.
USUAL_WINDOW = 1 / 3
SHORT_WINDOW = 1 / 8
LONG_WINDOW = 1 / 2
MIN_WINDOW_POINTS = 6
MIN_POINTS = MIN_WINDOW_POINTS + 2  # A window leaves out at least the first two iterations.

# An error counts if it is this many times the floor. The floor then moves its logarithm by at most 1/30.
FLOOR_MARGIN = 30
# A second fit keeps further from the floor, by this factor on top of FLOOR_MARGIN.
WIDE_FLOOR_MARGIN = 1e3
# An error that falls to this share of what was expected has dropped to zero, but for rounding.
SUDDEN_DROP = 1e-3
# A window over which log(error) falls by less than this is level.
NEGLIGIBLE_DECAY = 1e-9

# These are shares of the slope.
STRAIGHT = 5e-4  # An unevenness below this may be all rounding.
# Over a window in which it falls by less than a factor of e, a sublinear error such as 1/k can pass for a
# geometric one. But its slope keeps changing, so there we ask for an unevenness below this.
GEOMETRIC = 0.02
BENT = 0.05  # Chords that differ by more than this show a bend that the floor cannot cause.
STILL_SLOWING = 1e-3  # A slowing curve may speed up by this much from one chord to the next.

CHORDS = 8  # A window is cut into this many chords to see its shape.
# A residual stalls if it falls this many times slower than the error.
STALL_RATIO = 10


class Fit(NamedTuple):
    """A rate fitted on the iterations from `first` to `last`, or the reason why there is none."""

    rate: float | None = None
    error: float | None = None  # the half-width of a 95% interval for the asymptotic rate
    first: int = 0
    last: int = 0
    reason: Reason | None = None
    extrapolated: bool = False  # The rate is the slower of two modes, and not that of a line.
    by_modes: bool = False  # The rate comes from the moves themselves, as modes.py describes.


class _Window(NamedTuple):
    """The last points of a curve."""

    k: Array
    log_errors: Array


class _Estimate(NamedTuple):
    """A slope of log(error) against k, with its unevenness and the window that it comes from."""

    slope: float
    unevenness: float
    window: _Window
    extrapolated: bool = False

    @property
    def speed(self) -> float:
        """How fast log(error) falls. It is positive where the errors converge."""
        return -self.slope


class _Curve:
    """An error sequence, of which the first `count` points lie above the floor."""

    def __init__(self, k: Array, errors: Array, count: int, noise: float, settled: int) -> None:
        self.k = k
        self.errors = errors
        self.count = count
        self.noise = noise
        self._log_errors = np.log(errors[:count])
        self._first_settled = int(self.k.searchsorted(settled))

    def window(self, share: float, count: int | None = None) -> _Window:
        """Return the last `share` of the iterations of the first `count` points."""
        if count is None:
            count = self.count
        latest_start = count - MIN_WINDOW_POINTS
        start = min(int(self.k.searchsorted((1 - share) * self.k[count - 1])), latest_start)
        if self._first_settled <= latest_start:
            start = max(start, self._first_settled)
        return _Window(self.k[start:count], self._log_errors[start:count])


def fit_rate(k: Array, errors: Array, noise: float = 0.0, settled: int = 0) -> Fit:
    """Fit the rate of the `errors` at the iterations `k`.

    `noise` is what rounding may add to the error in one iteration. `settled` is the iteration after which the
    run no longer changed its active set. The window starts no earlier, if that leaves enough points.
    """
    k = np.asarray(k, float)
    errors = np.asarray(errors, float)
    count = _count_above_floor(k, errors, noise)
    if count == len(k) and _ends_with_drop_to_zero(errors):
        count -= 1
    if count < MIN_POINTS:
        return Fit(reason=Reason.TOO_FEW_ITERATIONS)

    curve = _Curve(k, errors, count, noise, settled)
    estimate = _line_on(curve.window(USUAL_WINDOW))
    reason = _why_no_rate(curve, estimate)
    if reason:
        return Fit(reason=reason)

    if _is_bent(estimate):
        estimate = _refit_bent_curve(curve, estimate)
    elif estimate.unevenness < STRAIGHT * estimate.speed:
        # What little unevenness is left may come from rounding, so larger errors may give a better line.
        estimate = _refit_clear_of_floor(curve, estimate)
    if estimate.unevenness > STRAIGHT * estimate.speed:
        estimate = _extrapolate(curve, estimate)

    rate = float(np.exp(estimate.slope))
    return Fit(
        rate=rate,
        error=float(half_width(rate, rate * estimate.unevenness)),
        first=int(estimate.window.k[0]),
        last=int(estimate.window.k[-1]),
        extrapolated=estimate.extrapolated,
    )


def fit_alike(fit: Fit, k: Array, errors: Array) -> float:
    """Return the rate that the estimator behind `fit` gives for other errors, on the same window.

    The other errors are those that a model predicts. Fitting them alike shows whether it explains the run.
    """
    log_errors = np.log(errors)
    slope = None
    if fit.extrapolated:
        slope = limiting_slope(k, log_errors, rounding_share=0.0)
    if slope is None:
        slope, _ = slope_and_standard_error(k, log_errors)
    return float(np.exp(slope))


def residual_stalls(fit: Fit, k: Array, residuals: Array) -> bool:
    """Return whether the residual contradicts the fit. If errors vanish at a rate, so do residuals."""
    inside = (k >= fit.first) & (k <= fit.last) & (residuals > 0)
    if fit.rate is None or inside.sum() < MIN_WINDOW_POINTS:
        return False
    slope, standard_error = slope_and_standard_error(k[inside], np.log(residuals[inside]))
    steepest_plausible = slope - 2 * standard_error
    return bool(steepest_plausible > np.log(fit.rate) / STALL_RATIO)


@compiled_loop
def _count_above_floor(k: Array, errors: Array, noise: float) -> int:
    """Return how many leading points lie well above noise / (1 − rate), where errors stop falling.

    The rate is not known yet. The mean decay per iteration stands in for 1 − rate, taken up to the first
    error within a factor of ten of the least, so that a long stay on the floor does not dilute it.
    """
    usable = _count_leading_above(errors, FLOOR_MARGIN * noise)
    if usable == 0:
        return 0
    least = errors[:usable].min()
    near_least = _count_leading_above(errors, 10 * least)
    decay = 1.0
    if near_least > 0:
        decay = math.log(errors[0] / errors[near_least]) / (k[near_least] - k[0])
    return _count_leading_above(errors[:usable], FLOOR_MARGIN * noise / min(decay, 1.0))


def _count_leading_above(errors: Array, level: float) -> int:
    """Return how many errors, from the first on, are finite and above the level."""
    count = 0
    while count < len(errors) and level < errors[count] < np.inf:
        count += 1
    return count


def _ends_with_drop_to_zero(errors: Array) -> bool:
    return len(errors) > 1 and bool(errors[-1] < SUDDEN_DROP * errors[-2])


def _line_on(window: _Window) -> _Estimate:
    slope, unevenness = slope_and_unevenness(window.k, window.log_errors)
    return _Estimate(slope, unevenness, window)


def _why_no_rate(curve: _Curve, line: _Estimate) -> Reason | None:
    if _terminates(curve, line):
        return Reason.FINITE_TERMINATION
    decay = line.speed * (line.window.k[-1] - line.window.k[0])
    if decay < NEGLIGIBLE_DECAY:
        return Reason.NOT_DECREASING
    if decay < 1 and line.unevenness > line.speed:
        return Reason.NOT_DECREASING
    if decay < 1 and line.unevenness > GEOMETRIC * line.speed:
        return Reason.NOT_GEOMETRIC
    return None


def _terminates(curve: _Curve, line: _Estimate) -> bool:
    """Return whether the error drops far below the line after the window, and stays there.

    An oscillating error dips too, but it comes back. So we look at the next three points, and not just one.
    """
    if curve.count == len(curve.k):
        return False
    window = line.window
    for i in range(curve.count, min(curve.count + 3, len(curve.k))):
        expected = np.exp(window.log_errors[-1] + line.slope * (curve.k[i] - window.k[-1]))
        if curve.errors[i] > SUDDEN_DROP * expected:
            return False
    return True


def _is_bent(line: _Estimate) -> bool:
    chords = chord_slopes(*line.window, CHORDS)
    return max(chords) - min(chords) > BENT * line.speed


def _refit_bent_curve(curve: _Curve, line: _Estimate) -> _Estimate:
    """Fit a short window if the curve keeps slowing, and otherwise a long one.

    A curve slows while faster modes die out, so its end is the best evidence. Any other bend is an
    oscillation.
    """
    long_window = curve.window(LONG_WINDOW)
    chords = chord_slopes(*long_window, CHORDS)
    # Chords of one length alone could make an oscillation look like a trend.
    longer_chords = chord_slopes(*long_window, CHORDS - 1)
    changes = [later - earlier for earlier, later in (*pairwise(chords), *pairwise(longer_chords))]
    if min(changes) >= -STILL_SLOWING * line.speed:
        refitted = _line_on(curve.window(SHORT_WINDOW))
        # The short window looks straight, but the curve may go on slowing as much as it has so far.
        unevenness = max(chords) - min(chords)
    else:
        refitted = _line_on(long_window)
        unevenness = refitted.unevenness
    if refitted.slope < 0:
        return _Estimate(refitted.slope, max(line.unevenness, unevenness), refitted.window)
    return line


def _refit_clear_of_floor(curve: _Curve, line: _Estimate) -> _Estimate:
    """Fit a window that ends further above the floor, and prefer it if it is straighter and agrees."""
    count = _count_above_floor(curve.k, curve.errors, WIDE_FLOOR_MARGIN * curve.noise)
    if not MIN_POINTS <= count < curve.count:
        return line
    earlier = _line_on(curve.window(USUAL_WINDOW, count))
    if earlier.unevenness < line.unevenness and abs(earlier.slope - line.slope) <= 2 * line.unevenness:
        return earlier
    return line


def _extrapolate(curve: _Curve, line: _Estimate) -> _Estimate:
    """Replace the slope by the one that the curve tends to, if it slows steadily."""
    window = curve.window(LONG_WINDOW)
    floor = curve.noise / min(line.speed, 1.0)
    share_of_last_error_that_is_rounding = floor / curve.errors[curve.count - 1]
    slope = limiting_slope(*window, rounding_share=share_of_last_error_that_is_rounding)
    if slope is None:
        return line
    correction = abs(slope - line.slope)
    return _Estimate(slope, max(line.unevenness, correction), window, extrapolated=True)
