"""Find the slowest mode in a run's own moves, by dynamic mode decomposition.

Near the best step size, a run is short and its slowest modes are almost equally fast. The error is then a
blend of them until the end, and no line through log(error) has the asymptotic slope. But the iterates y_k say
more than their errors do. If the moves d_k = y_{k+1} − y_k follow a linear law d_{k+1} = A d_k, then a few
dozen successive moves determine A on the space that they span. Its eigenvalues there are the rates of the
run's modes.

We keep a mode only if it predicts the next moves, and the slowest of those gives the rate. Only the run's
iterates enter, and no Jacobian, so a mode that the run does not contain is not found.

The *speed* of a rate r is −log r. The *unevenness* of a line is the uncertainty of its slope, as in fit.py.
The thresholds are empirical. docs/measurement.md says on which runs they were chosen and then tested.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.engine.driver import Driver, Stretch
from splitbench.measurement.fit import Fit
from splitbench.measurement.interval import half_width, unevenness_of
from splitbench.measurement.record import Record
from splitbench.measurement.state_space import StateSpace
from splitbench.tolerances import ITERATION_ROUNDING

# Making the moves again and decomposing them can cost more than the run did. So we look at them only
# if the line is in doubt. That is so if the run is short and the line's unevenness exceeds this share of its
# speed,
SHORT_RUN = 600
UNEVEN = 2e-3
MOVES_OF_SHORT_RUN = 40
# or if the step is near the end of its range. A mode that changes its sign at each iteration is then nearly
# as slow as any, and can hide behind a straight line. A few moves show it, and it counts if it is clearly
# slower.
NEAR_RANGE_END = 0.9
CLEARLY_SLOWER = 0.01
MOVES_FOR_HIDDEN_MODE = 8

FEWEST_MOVES = 4
# The moves should begin by this share of the fitted iterations. Later on, too few of their digits are left.
LATEST_START = 0.6

NOISE_MARGIN = 10  # A direction counts if the moves extend along it by this many times the noise.
LARGEST_DOUBT = 0.3  # With a greater `Mode.doubt`, an eigenvalue is no mode of the run at all.
# The slowest mode replaces the line only up to this doubt. With momentum, more modes can be equally slow than
# the moves resolve, and the line is then the better estimate.
TRUSTED_DOUBT = 0.1
# A mode that is faster than the line suggests that a slower one was missed. It counts only if it is in this
# little doubt, and has at most this multiple of the line's speed.
SMALL_DOUBT = 0.03
FASTEST = 1.2


class Mode(NamedTuple):
    """The rate of a mode, and the residual with which it predicts the moves."""

    rate: float
    residual: float

    @property
    def speed(self) -> float:
        return -math.log(self.rate)

    @property
    def doubt(self) -> float:
        """The share by which the speed would change if the rate were off by the residual."""
        return self.residual / self.rate / self.speed


class _Search(NamedTuple):
    """Which moves to look at, and how fast a mode in them may be."""

    stretch: Stretch
    greatest_speed: float


def refined(fits: Sequence[Fit], records: Sequence[Record], driver: Driver) -> list[Fit]:
    """Return the fits, with the rate of a run's slowest mode in place of a doubtful line's, if one is found.

    `driver` has made the runs, and makes the moves again.
    """
    searches = {}
    for index, (fit, record) in enumerate(zip(fits, records, strict=True)):
        search = _search_for(fit, record)
        if search:
            searches[index] = search
    better = list(fits)
    replays = driver.replay([search.stretch for search in searches.values()])
    for (index, search), states in zip(searches.items(), replays, strict=True):
        better[index] = _by_modes(fits[index], records[index], search, states)
    return better


def _search_for(fit: Fit, record: Record) -> _Search | None:
    """Return the search for the slowest mode of a run, or None if its line is not in doubt.

    The method's step must be the same at every iteration, since the moves could otherwise follow no one law.
    A run whose state holds a counter keeps no checkpoints, and so gets no search.
    """
    run = record.run
    start = _first_checkpoint(record, fit)
    if fit.rate is None or fit.error is None or start is None or run.has_hidden_state:
        return None
    speed = -math.log(fit.rate)
    if fit.last <= SHORT_RUN and unevenness_of(fit.rate, fit.error) / fit.rate > UNEVEN * speed:
        moves, greatest_speed = MOVES_OF_SHORT_RUN, FASTEST * speed
    elif run.tau >= NEAR_RANGE_END * run.theory.max_step():
        moves, greatest_speed = MOVES_FOR_HIDDEN_MODE, (1 - CLEARLY_SLOWER) * speed
    else:
        return None
    return _Search(Stretch(run, start, min(start + moves, run.iterations)), greatest_speed)


def _by_modes(fit: Fit, record: Record, search: _Search, states: Array) -> Fit:
    """Return the rate of the slowest mode in these states if it can be trusted, and otherwise the line's."""
    assert fit.rate is not None
    mode = slowest_mode(np.diff(states, axis=0), noise_from(record, states[0]), StateSpace(record.run).sees)
    if mode is None or mode.speed > search.greatest_speed:
        return fit
    if mode.doubt > (SMALL_DOUBT if mode.rate < fit.rate else TRUSTED_DOUBT):
        return fit

    # The interval still covers the line, since a slower mode may lie hidden behind this one too.
    unevenness = max(mode.residual, abs(mode.rate - fit.rate))
    error = float(half_width(mode.rate, unevenness))
    return fit._replace(
        rate=mode.rate, error=error, first=search.stretch.first, last=search.stretch.last, by_modes=True
    )


def noise_from(record: Record, state: Array) -> float:
    """Return the noise in the moves from this state on. The state may be far larger than its limit."""
    return max(record.noise, ITERATION_ROUNDING * float(norm(state)))


def slowest_mode(moves: Array, noise: float, sees: Callable[[Array], bool]) -> Mode | None:
    """Return the slowest decaying mode that predicts the moves, which are the rows of the array.

    `sees` tells whether a direction counts in the method's `distance`, which may ignore part of the state.
    A mode in that part has no share in the error, and is left out.
    """
    if len(moves) < FEWEST_MOVES or not np.isfinite(moves).all():
        return None
    # The moves span few dimensions, so we work with their coordinates in an orthonormal basis.
    basis, coordinates = np.linalg.qr(moves.T)
    before = coordinates[:, :-1]
    after = coordinates[:, 1:]
    directions, extents, weights = np.linalg.svd(before, full_matrices=False)
    is_kept = extents > NOISE_MARGIN * noise
    directions = directions[:, is_kept]
    extents = extents[is_kept]

    images = after @ weights[is_kept].T / extents  # This is A applied to each direction.
    eigenvalues, eigenvectors = np.linalg.eig(directions.T @ images)
    modes = directions @ eigenvectors
    misses = np.linalg.norm(images @ eigenvectors - modes * eigenvalues, axis=0)
    # A was found by dividing by the extents, which magnifies the noise in a mode that lies along short ones.
    from_noise = noise * np.linalg.norm(eigenvectors / extents[:, None], axis=0)
    residuals = np.maximum(misses, from_noise)

    for index in np.argsort(-np.abs(eigenvalues)):
        mode = Mode(float(abs(eigenvalues[index])), float(residuals[index]))
        if 0 < mode.rate < 1 and mode.doubt < LARGEST_DOUBT and sees(basis @ modes[:, index]):
            return mode
    return None


def _first_checkpoint(record: Record, fit: Fit) -> int | None:
    """Return the iteration at which the moves begin, among those whose states the run has kept.

    The law changes whenever a prox pins other entries than before, so the moves begin after the last such
    change, even if that is later than we would like.
    """
    settled = [k for k in record.run.checkpoints if record.active_set_changed <= k < fit.last]
    early_enough = [k for k in settled if k <= LATEST_START * fit.last]
    if early_enough:
        return max(early_enough)
    return min(settled, default=None)
