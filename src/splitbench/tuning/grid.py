"""The steps of one sweep.

Given a list of steps, a sweep runs just those. Given a count, it spreads that many over the method's range,
and adds the default step, the step of the tight factor, the family's own steps and a few beyond the range. A
search starts from a small count, and later adds what it has found.
"""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from splitbench.arrays import geomspace, powers
from splitbench.model.claims import default_step, published_step, tight_step
from splitbench.model.method import Method
from splitbench.tuning.options import Steps
from splitbench.tuning.scale import Scale

# These shape the curves of rate against step. More steps would cost runs, and a search refines anyway.
SPREAD = 20.0  # An unbounded range is swept from default / SPREAD to default · SPREAD.
BEYOND_END = (1.05, 1.4, 2.0)  # These multiples of the end of a bounded range show what happens outside.
COARSE_BOUNDED = 12  # A search starts from this many steps,
COARSE_UNBOUNDED = 13  # or from an odd count, which has the default step in its middle.
FLANK = 3.0  # A grid is widened to this multiple and this fraction of the best step,
MAX_WIDENING = 5  # by at most this many steps on each side.

# Two steps within this relative distance are one step, computed by different formulas.
SAME_STEP = 1e-9


def is_same_step(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=SAME_STEP)


class StepGrid:
    """The steps of a sweep in increasing order. `found` is a step from a search, which is included."""

    def __init__(self, method: Method, steps: Steps, found: float | None = None) -> None:
        self.method = method
        self.published = published_step(method)
        default = default_step(method)
        self.steps: list[float] = []
        if isinstance(steps, str):
            steps = COARSE_BOUNDED if method.max_step() < math.inf else COARSE_UNBOUNDED
        if isinstance(steps, int):
            self._add([default, self.tight or default, *method.splitting.steps])
            self._add(self._spread(default, steps))
        else:
            self.steps = sorted(set(steps))
        if found:
            self._add([found])
        # The run at this step keeps its trace. It is the default step, or the listed one nearest to it.
        self.featured = min(self.steps, key=lambda step: abs(math.log(step / default)))

    @cached_property
    def tight(self) -> float | None:
        """The step with the least tight factor."""
        found = tight_step(self.method)
        return found[0] if found else None

    def widen(self, dips: Sequence[float], scale: Scale) -> list[float]:
        """Add the dips, and steps that lead out to the first dip and past it, within the scale.

        Return the new steps.
        """
        if not dips:
            return []
        best = dips[0]
        is_unbounded = self.method.max_step() == math.inf
        flanks: list[float] = []
        if best / FLANK < self.steps[0] and (best < self.steps[1] or is_unbounded):
            flanks += _steps_towards(self.steps[0], best / FLANK)
        if best * FLANK > self.steps[-1] and is_unbounded:
            flanks += _steps_towards(self.steps[-1], best * FLANK)
        return self._add([*dips, *(step for step in flanks if scale.low <= step <= scale.high)])

    def _spread(self, default: float, count: int) -> list[float]:
        """Spread steps evenly over a bounded range, or geometrically around the default step."""
        end = self.method.max_step()
        if end == math.inf:
            if count == 1:
                return []
            return list((default * powers(SPREAD, np.linspace(-1, 1, count))).tolist())
        parts = count if self.method.max_step_included else count + 1
        inside = end * np.arange(1, count + 1) / parts
        outside = [end * multiple for multiple in BEYOND_END]
        return [*inside.tolist(), *outside]

    def _add(self, steps: Iterable[float]) -> list[float]:
        """Insert the steps that are not there yet, and return them."""
        added = []
        for step in steps:
            index = bisect(self.steps, step)
            neighbours = self.steps[max(index - 1, 0) : index + 1]
            if not any(is_same_step(step, neighbour) for neighbour in neighbours):
                self.steps.insert(index, step)
                added.append(step)
        return added


def _steps_towards(edge: float, end: float) -> list[float]:
    """Return about one step for each factor of 2 from the edge of the grid to `end`, without the edge."""
    octaves = abs(math.log2(end / edge))
    count = min(math.ceil(octaves - 0.1), MAX_WIDENING)  # A tenth of an octave is not worth a step.
    return list(geomspace(edge, end, count + 1)[1:].tolist())
