"""The asymptotic rate of an error sequence, with a 95% interval. It never sees a prediction."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from splitbench.arrays import Array
from splitbench.measurement.interval import half_width

PER_OCTAVE = 128  # points that are kept each time the iteration count doubles
LEAST_POINTS = 6  # in the fitted window
TAIL, SLOWING_TAIL, WAVY_TAIL = 1 / 3, 1 / 8, 1 / 2  # of the iterations above the floor
STRAIGHT = 5e-4  # a relative uncertainty that may be all rounding
BENT = 0.05  # a relative change of slope that the floor, at a thirtieth of the error, cannot cause
# When the slope is extrapolated to that of a slower mode:
BLOCKS = 6  # the window is averaged over this many
CLEAR_BEND = 0.03  # the last bend must be this share of what the floor could cause at worst
CONSISTENT = 0.6  # two estimates must agree to this share of the correction
FURTHEST = 0.3  # and the correction must be below this share of the slope

# Each octave from PER_OCTAVE on is the one before it, doubled.
_KEPT = np.concatenate(
    [np.arange(PER_OCTAVE), *(np.arange(PER_OCTAVE, 2 * PER_OCTAVE) << i for i in range(40))]
)


@dataclass(frozen=True)
class Fit:
    """A rate fitted on the iterations from `first` to `last`, or the reason why there is none."""

    rate: float | None = None
    error: float | None = None  # the half-width of a 95% interval for the asymptotic rate
    first: int = 0
    last: int = 0
    reason: str = ""
    extrapolated: bool = False  # the rate is the slower of two modes, and not that of a line


def thinned(k: Any, per_octave: int = PER_OCTAVE) -> Any:
    """Which iterations a trace keeps: all at first, then every second, every fourth, and so on."""
    return k % (1 << np.log2(np.maximum(k // per_octave, 1)).astype(np.int64)) == 0


def kept_between(first: int, stop: int) -> Any:
    """The iterations from `first` up to `stop` that `thinned` keeps."""
    return _KEPT[np.searchsorted(_KEPT, first) : np.searchsorted(_KEPT, stop)]


def condensed(k: Any, errors: Array, kept: Any) -> tuple[Array, Array]:
    """Geometric means over the stretches that begin at the positions `kept`, placed at their middles.

    Samples alone would alias an oscillation into a false trend.
    """
    lengths = np.diff(kept, append=len(k))
    with np.errstate(divide="ignore"):
        return k[kept] + (lengths - 1) / 2, np.exp(np.add.reduceat(np.log(errors), kept) / lengths)


def fit_rate(k: Array, errors: Array, noise: float = 0.0, settled: int = 0) -> Fit:
    """Fit log(error) against k on the tail of the part above the floor.

    `noise` is the perturbation in one iteration. `settled` is the iteration after which the run no longer
    changed its active set; the window starts no earlier, if enough points are left.
    """
    count = _above_floor(k, errors, noise)
    # The last point may be a drop to zero rather than one more step of the sequence.
    count -= count == len(k) > 1 and errors[-1] < 1e-3 * errors[-2]
    if count < LEAST_POINTS + 2:
        return Fit(reason="too few iterations above the floor for a fit")
    k, logs = np.asarray(k, float), np.log(errors[:count])
    after = int(k.searchsorted(settled))

    def tail(share: float, count: int = count) -> tuple[Array, Array]:
        first = min(int(k.searchsorted((1 - share) * k[count - 1])), count - LEAST_POINTS)
        if after <= count - LEAST_POINTS:
            first = max(first, after)
        return k[first:count], logs[first:count]

    x, y = tail(TAIL)
    slope, uncertainty = _uncertain_line(x, y)
    # An oscillating error dips too, but comes back to the line.
    onward = slice(count, count + 3)
    if count < len(k) and not np.any(errors[onward] > 1e-3 * np.exp(y[-1] + slope * (k[onward] - x[-1]))):
        return Fit(reason="ends in finitely many iterations")
    decay = -slope * (x[-1] - x[0])
    if decay < 1e-9 or (decay < 1 and uncertainty > -slope):
        return Fit(reason="the error does not decrease at the end of the run")
    if decay < 1 and uncertainty > -0.02 * slope:  # 1/k and 1/k² look like this, and have no rate
        return Fit(reason="the decay is not yet geometric at the end of the run")
    if _spread(_chords(x, y)) > -BENT * slope:
        # Either faster modes are dying out, so the end is the best evidence, or the error waves.
        # Chords of one length alone could alias a wave into a trend.
        chords, others = (_chords(*tail(WAVY_TAIL), parts) for parts in (8, 7))
        slowing = min(b - a for own in (chords, others) for a, b in pairwise(own)) >= 1e-3 * slope
        other = tail(SLOWING_TAIL if slowing else WAVY_TAIL)
        if (line := _uncertain_line(*other))[0] < 0:
            x, slope = other[0], line[0]
            uncertainty = max(uncertainty, _spread(chords) if slowing else line[1])
    elif (
        uncertainty < -STRAIGHT * slope
        and LEAST_POINTS + 2 <= (clear := _above_floor(k, errors, 1e3 * noise)) < count
    ):
        # What bends a nearly straight line may be rounding, and then it is straighter further from the floor.
        other = tail(TAIL, clear)
        line = _uncertain_line(*other)
        if line[1] < uncertainty and abs(line[0] - slope) <= 2 * uncertainty:
            x, (slope, uncertainty) = other[0], line
    extrapolated = False
    if uncertainty > -STRAIGHT * slope:
        other, floor = tail(WAVY_TAIL), noise / min(-slope, 1.0) / errors[count - 1]
        if (limit := _extrapolated(*other, floor)) is not None:
            x, slope, uncertainty = other[0], limit, max(uncertainty, abs(limit - slope))
            extrapolated = True
    rate = float(np.exp(slope))
    return Fit(rate, float(half_width(rate, rate * uncertainty)), int(x[0]), int(x[-1]), "", extrapolated)


def refitted(fit: Fit, k: Array, errors: Array) -> float:
    """The rate that the estimator behind `fit` gives for other errors on its window."""
    logs = np.log(errors)
    limit = _extrapolated(k, logs, 0.0) if fit.extrapolated else None
    return float(np.exp(_line(k, logs)[0] if limit is None else limit))


def stalls(fit: Fit, k: Array, residuals: Array) -> bool:
    """Whether the residual contradicts the fit: if errors vanish at a rate, so must their differences."""
    window = (k >= fit.first) & (k <= fit.last) & (residuals > 0)
    if fit.rate is None or window.sum() < LEAST_POINTS:
        return False
    slope, scatter, _ = _line(k[window], np.log(residuals[window]))
    return bool(slope - 2 * scatter > np.log(fit.rate) / 10)


def _above_floor(k: Array, errors: Array, noise: float) -> int:
    """How many leading points lie well above noise/(1 − rate), the level at which errors stop falling."""
    errors = errors[: _leading((errors > 30 * noise) & (errors < np.inf))]
    if not len(errors):
        return 0
    low = int((errors <= 10 * errors[errors.argmin()]).argmax())
    pace = math.log(errors[0] / errors[low]) / (k[low] - k[0]) if low else 1.0
    return _leading(errors > 30 * noise / min(pace, 1.0))


def _leading(holds: Any) -> int:
    first = int(holds.argmin())
    return len(holds) if holds[first] else first


def _extrapolated(x: Array, y: Array, floor: float) -> float | None:
    """The slope that a steadily slowing curve tends to, by Prony's method. None if it is no such curve.

    With orthogonal modes the squared error is Σ wᵢ rᵢ²ᵏ with every wᵢ > 0. The two-mode curve through four of
    its values is then a Gauss quadrature, whose slower rate lies between the last slope's and the true one.
    `floor` is the share of the last error that may be rounding.
    """
    ends = np.linspace(x[0], x[-1], BLOCKS + 1)
    length, trend = ends[1] - ends[0], (y[-1] - y[0]) / (x[-1] - x[0])
    y = y - y[0] - trend * (x - x[0])
    areas = np.concatenate([[0.0], np.cumsum((y[1:] + y[:-1]) / 2 * np.diff(x))])
    slopes = np.diff(np.interp(ends, x, areas), 2) / length**2  # between the means of successive blocks
    bends = np.diff(slopes) * length
    if not (bends.min() > 0 and bends[-1] > CLEAR_BEND * floor):
        return None
    # Scale four values to 1 + a, 1, 1 and 1 + b. Their modes are the roots of z² − total · z + b/a.
    a, b = np.expm1(2 * bends[-3:-1]), np.expm1(2 * bends[-2:])
    total = 1 + b + b / a
    slower = (total + np.sqrt(total**2 - 4 * b / a)) / 2
    earlier, later = trend + slopes[-3:-1] + np.log(slower) / (2 * length)
    last = trend + slopes[-1]
    trusted = abs(later - earlier) / CONSISTENT < later - last < -FURTHEST * last
    return float(later) if trusted else None


def _chords(x: Array, y: Array, parts: int = 8) -> list[float]:
    """The slopes over consecutive parts, fewer if the points are few."""
    parts = min(parts, len(x) - 1)
    ends = [round(part * ((len(x) - 1) / parts)) for part in range(parts + 1)]
    return [(y.item(j) - y.item(i)) / (x.item(j) - x.item(i)) for i, j in pairwise(ends)]


def _spread(values: list[float]) -> float:
    return max(values) - min(values)


def _uncertain_line(x: Array, y: Array) -> tuple[float, float]:
    """The slope, and the larger of twice its standard error and its change between the halves."""
    (slope, scatter, rows), half = _line(x, y), len(x) // 2
    drift = _slope(rows[:, : half + 1]) - _slope(rows[:, half:])
    return slope, max(2 * scatter, abs(drift))


def _line(x: Array, y: Array) -> tuple[float, float, Array]:
    """The least-squares slope, its standard error, and the rows 1, x and what the line leaves of y."""
    rows = np.empty((3, len(x)))
    rows[0], rows[1], rows[2] = 1.0, x - x[len(x) // 2], y - y[len(x) // 2]
    (count, sum_x, sum_y), (_, squares, products) = rows[:2].dot(rows.T).tolist()
    spread = squares - sum_x**2 / count
    slope = (products - sum_x * sum_y / count) / spread
    rows[2] = rest = np.dot(((slope * sum_x - sum_y) / count, -slope, 1.0), rows)
    return slope, (float(rest.dot(rest)) / (max(count - 2, 1) * spread)) ** 0.5, rows


def _slope(rows: Array) -> float:
    """Of the least-squares line through the rows 1, x and y."""
    (count, sum_x, sum_y), (_, squares, products) = rows[:2].dot(rows.T).tolist()
    return float((products - sum_x * sum_y / count) / (squares - sum_x**2 / count))
