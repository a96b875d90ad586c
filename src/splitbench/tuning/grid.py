"""The steps of one sweep."""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from splitbench.arrays import geomspace, powers
from splitbench.model.claims import default_step, published_step, tight_step
from splitbench.model.method import Method
from splitbench.tuning.options import Steps

SPREAD = 20.0  # an unbounded range is swept from best/SPREAD to best · SPREAD
BEYOND = (1.05, 1.4, 2.0)  # multiples of the end of a bounded range
COARSE_BOUNDED, COARSE_UNBOUNDED = 12, 13  # steps from which a search starts
FLANK = 3.0  # a grid is widened to this multiple of the best step, or this fraction of it
MOST_WIDENING = 5  # steps


class StepGrid:
    """A count of steps across the range, the best ones, and a few beyond it; or just those that are listed.

    For a search the count is small, and `widen` adds what it finds. `found` is a step to include.
    """

    def __init__(self, method: Method, steps: Steps, found: float | None = None) -> None:
        self.method, self.published, default = method, published_step(method), default_step(method)
        if isinstance(steps, str):
            steps = COARSE_BOUNDED if method.max_step() < math.inf else COARSE_UNBOUNDED
        self.steps = [] if isinstance(steps, int) else sorted(set(steps))
        if isinstance(steps, int):
            self._add(
                [default, self.tight or default, *method.splitting.steps, *self._spread(default, steps)]
            )
        self._add([found] if found else [])
        # The default step, or the given one nearest to it. Its trace is kept.
        self.featured = min(self.steps, key=lambda step: abs(math.log(step / default)))

    def widen(self, dips: Sequence[float]) -> list[float]:
        """Add the dips, and steps that lead out to the first and past it. Returns those that are new."""
        flanks: list[float] = []
        for best in dips[:1]:
            if best / FLANK < self.steps[0] and (best < self.steps[1] or self.method.max_step() == math.inf):
                flanks += _between(self.steps[0], best / FLANK)
            if best * FLANK > self.steps[-1] and self.method.max_step() == math.inf:
                flanks += _between(self.steps[-1], best * FLANK)
        return self._add([*dips, *flanks])

    @cached_property
    def tight(self) -> float | None:
        return (tight_step(self.method) or (None,))[0]

    def _spread(self, default: float, count: int) -> list[float]:
        method, end = self.method, self.method.max_step()
        if end == math.inf:
            return (default * powers(SPREAD, np.linspace(-1, 1, count))).tolist() if count > 1 else []
        inside = end * np.arange(1, count + 1) / (count if method.max_step_included else count + 1)
        return [*inside.tolist(), *(end * multiple for multiple in BEYOND)]

    def _add(self, steps: Iterable[float]) -> list[float]:
        added = []
        for step in steps:
            place = bisect(self.steps, step)
            near = self.steps[max(place - 1, 0) : place + 1]
            if not any(math.isclose(step, other, rel_tol=1e-9) for other in near):
                self.steps.insert(place, step)
                added.append(step)
        return added


def _between(edge: float, end: float) -> list[float]:
    count = min(math.ceil(abs(math.log2(end / edge)) - 0.1), MOST_WIDENING)
    return geomspace(edge, end, count + 1)[1:].tolist()  # type: ignore[no-any-return]
