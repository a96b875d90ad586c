"""The least of a count that has several dips, along one axis, from few evaluations.

Counts are compared by their logarithms. An axis is chosen so that these change with a slope of about 1, as a
method's iterations do with log τ on either side of its best step.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

Scores = dict[float, float]  # the count at each value that was tried; infinite where there is none

STRIDE = 1.0  # along the axis, by which a search first widens
NEAR = math.log(1.25)  # an end this close to the best is widened, even if it does not fall
SLOPE = 1.5  # the steepest fall that is allowed for between two points, of which neither is a dip
AT_ONCE = 4  # values in a round
_MARGIN = 0.005  # keeps the ends of [0, 1] at a finite place


@dataclass(frozen=True)
class Scale:
    """An axis: the values from `low` to `high`, and their places along it."""

    place: Callable[[float], float]
    value: Callable[[float], float]
    low: float
    high: float

    @staticmethod
    def logarithmic(low: float, high: float) -> "Scale":
        return Scale(math.log, math.exp, low, high)

    @staticmethod
    def around(declared: Sequence[float]) -> "Scale":
        """For a parameter. A count stays whole, a share stays in [0, 1], and the sign is kept."""
        least, most = min(declared), max(declared)
        whole = all(isinstance(one, int) for one in declared)
        if least >= 0 and most <= 1 and not whole:
            return Scale(_logit, _share, min(least, 0.001), 1.0 if most == 1 else max(most, 0.999))
        unit = min(abs(one) for one in declared if one) / 2
        nearest = 1 if whole else unit / 1e3  # to 0

        def value(place: float) -> float:
            found = unit * math.sinh(place)
            return round(found) if whole else float(f"{found:.3g}")

        if whole and least >= 0 and most == 1:  # a switch
            low, high = least, most
        else:
            low = 100 * least if least < 0 else min(least, nearest)
            high = 100 * most if most > 0 else max(most, -nearest)
        return Scale(lambda one: math.asinh(one / unit), value, low, high)

    def at(self, place: float) -> float:
        if place <= self.place(self.low):
            return self.low
        return self.high if place >= self.place(self.high) else self.value(place)


def _logit(share: float) -> float:
    return math.log((share + _MARGIN) / (1 + _MARGIN - share))


def _share(place: float) -> float:
    return round((1 + 2 * _MARGIN) / (1 + math.exp(-place)) - _MARGIN, 3)


def minimise(
    scores: Scores,
    evaluate: Callable[[list[float]], Sequence[float]],
    scale: Scale,
    budget: int,
    gain: float,
    at_once: int = AT_ONCE,
) -> None:
    """Add to `scores` until no value promises a count that is less by the share `gain`, or `budget` is spent.

    It widens past an end that falls, and halves the gaps in which the count may dip below the best.
    """
    while budget > 0 and (best := min(scores.values(), default=math.inf)) < math.inf:
        wanted = math.log(best) - (max(gain, 0.5 / best) if gain > 0 else gain)  # counts are whole
        promises = sorted(pair for pair in _promises(scores, scale) if pair[0] < wanted)
        values = [*dict.fromkeys(value for _, value in promises if value not in scores)]
        if best <= 1 or not (values := values[: min(at_once, budget)]):
            return
        scores.update(zip(values, evaluate(values), strict=True))
        budget -= len(values)


def close_in(
    scores: Scores, evaluate: Callable[[list[float]], Sequence[float]], scale: Scale, budget: int, gain: float
) -> None:
    """The same, but only between the neighbours of the best value so far."""
    for _ in range(budget):
        values = sorted(scores)
        place = values.index(min(values, key=scores.__getitem__))
        low, high = [scale.low, *values][place], [*values, scale.high][place + 1]
        near = {value: scores[value] for value in values if low <= value <= high}
        minimise(near, evaluate, replace(scale, low=low, high=high), 1, gain)
        scores |= near


def dips(scores: Scores) -> list[float]:
    """The values whose count is below that of their neighbours, the best first. Of a level run, the first."""
    values = sorted(scores)
    counts = [math.inf, *(scores[value] for value in values), math.inf]
    found = [value for i, value in enumerate(values) if counts[i] > counts[i + 1] <= counts[i + 2]]
    return sorted(found, key=scores.__getitem__)


def _promises(scores: Scores, scale: Scale) -> Iterator[tuple[float, float]]:
    """Values to try, each after the logarithm of the least count that may lie near it."""
    values, lowest = sorted(scores), set(dips(scores))
    places, logs = [scale.place(value) for value in values], [math.log(scores[value]) for value in values]
    for i in range(len(values) - 1):
        width, pair = places[i + 1] - places[i], logs[i : i + 2]
        promise = (sum(pair) - SLOPE * width) / 2
        if lowest & {values[i], values[i + 1]}:  # the fall may go on nearly all the way, to a cliff
            promise = min(promise, min(pair) - width)
        yield round(promise, 9), scale.at(places[i] + width / 2)
    for end, inner, sign in ((0, 1, -1), (-1, -2, 1)):
        alone = len(values) == 1
        falls = alone or logs[end] < logs[inner] - 0.01
        level = not alone and logs[end] <= logs[inner] + 0.01 and abs(places[end] - places[inner]) >= STRIDE
        if falls or (logs[end] < min(logs) + NEAR and not level):
            stride = STRIDE if alone else min(max(STRIDE, 1.5 * abs(places[end] - places[inner])), 4 * STRIDE)
            yield round(logs[end] - SLOPE * stride, 9), scale.at(places[end] + sign * stride)
