"""Minimise an iteration count along one axis from few evaluations, where it may have several dips.

The search is of the Piyavskii–Shubert kind. It assumes that log(count) changes with a bounded slope along the
axis. That gives a lower bound on the count in each gap between two tried values, and beyond each end. Each
round tries the values with the lowest bounds, and the search stops once no bound is clearly below the best
count so far.

The constants are empirical, and trade trials against the risk of missing a dip. scripts/steps.py compares
the search with a dense grid.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from splitbench.tuning.scale import Scale

# The count at each value that was tried. It is infinite where the run made no progress.
Scores = dict[float, float]
Evaluate = Callable[[list[float]], Sequence[float]]

STEEPEST_SLOPE = 1.5  # This bounds the slope of log(count) along the axis.
VALUES_PER_ROUND = 4  # They are run as one batch.

# The search steps past an end by a multiple of the last gap, within these limits.
STRIDE_GROWTH = 1.5
SHORTEST_STRIDE = 1.0
LONGEST_STRIDE = 4.0

LEVEL = 0.01  # Two log counts that differ by less than this are level.
NEAR_BEST = math.log(1.25)  # An end this close to the best count is passed even if it does not fall.


class _Candidate(NamedTuple):
    """A value to try, after a lower bound on log(count) near it. So candidates sort by their bounds."""

    lower_bound: float
    value: float


def minimise(
    scores: Scores,
    evaluate: Evaluate,
    scale: Scale,
    budget: int,
    gain: float,
    at_once: int = VALUES_PER_ROUND,
) -> None:
    """Add to `scores` until no value may lower the count by the share `gain`, or `budget` values are tried.

    With a gain of −∞ every gap is worth a trial.
    """
    while budget > 0:
        best = min(scores.values(), default=math.inf)
        if not 1 < best < math.inf:
            return
        least_gain = gain
        if gain > 0:
            least_gain = max(gain, 0.5 / best)  # Counts are whole, so half an iteration is no gain.
        values = _promising_values(scores, scale, below=math.log(best) - least_gain)
        values = values[: min(at_once, budget)]
        if not values:
            return
        scores.update(zip(values, evaluate(values), strict=True))
        budget -= len(values)


def close_in(scores: Scores, evaluate: Evaluate, scale: Scale, budget: int, gain: float) -> None:
    """Search like `minimise`, one value at a time, and only between the neighbours of the best so far."""
    for _ in range(budget):
        values = sorted(scores)
        best = min(values, key=scores.__getitem__)
        low = max((value for value in values if value < best), default=scale.low)
        high = min((value for value in values if value > best), default=scale.high)
        nearby = {value: scores[value] for value in values if low <= value <= high}
        minimise(nearby, evaluate, replace(scale, low=low, high=high), 1, gain)
        scores |= nearby


def dips(scores: Scores) -> list[float]:
    """Return the local minima, the best first. A level stretch counts once, by its first value."""
    firsts = [next(level) for _, level in groupby(sorted(scores), scores.__getitem__)]
    counts = [math.inf, *(scores[value] for value in firsts), math.inf]
    found = []
    for index, value in enumerate(firsts):
        before, here, after = counts[index : index + 3]
        if here < before and here < after:
            found.append(value)
    return sorted(found, key=scores.__getitem__)


def _promising_values(scores: Scores, scale: Scale, below: float) -> list[float]:
    """Return the untried values whose lower bound is below this, the most promising first."""
    candidates = [*_candidates_in_gaps(scores, scale), *_candidates_past_ends(scores, scale)]
    promising = sorted(candidate for candidate in candidates if candidate.lower_bound < below)
    untried = [candidate.value for candidate in promising if candidate.value not in scores]
    return list(dict.fromkeys(untried))


def _candidates_in_gaps(scores: Scores, scale: Scale) -> Iterator[_Candidate]:
    """Yield the middle of each gap between two tried values."""
    values = sorted(scores)
    minima = set(dips(scores))
    for left, right in pairwise(values):
        start = scale.position(left)
        width = scale.position(right) - start
        log_counts = (math.log(scores[left]), math.log(scores[right]))
        # This is where two lines of the steepest slope meet, which fall from either side.
        lower_bound = (sum(log_counts) - STEEPEST_SLOPE * width) / 2
        if left in minima or right in minima:
            # Beside a dip the count may fall nearly all the way, and then jump where the method diverges.
            lower_bound = min(lower_bound, min(log_counts) - width)
        yield _candidate(lower_bound, scale.at(start + width / 2))


def _candidates_past_ends(scores: Scores, scale: Scale) -> Iterator[_Candidate]:
    """Yield a value beyond each end at which the count falls, or is near the best without being level."""
    values = sorted(scores)
    log_best = math.log(min(scores.values()))
    for direction, inwards in ((-1, values), (1, values[::-1])):
        position = scale.position(inwards[0])
        log_count = math.log(scores[inwards[0]])
        stride = SHORTEST_STRIDE
        if len(inwards) > 1:
            gap = abs(position - scale.position(inwards[1]))
            log_neighbour = math.log(scores[inwards[1]])
            falls = log_count < log_neighbour - LEVEL
            is_level = log_count <= log_neighbour + LEVEL and gap >= SHORTEST_STRIDE
            is_near_best = log_count < log_best + NEAR_BEST
            if not falls and (is_level or not is_near_best):
                continue
            stride = min(max(SHORTEST_STRIDE, STRIDE_GROWTH * gap), LONGEST_STRIDE)
        yield _candidate(log_count - STEEPEST_SLOPE * stride, scale.at(position + direction * stride))


def _candidate(lower_bound: float, value: float) -> _Candidate:
    """Round the bound, so that bounds that are equal on paper tie on every machine."""
    return _Candidate(round(lower_bound, 9), value)
