"""The search for a method's best step, by trials: runs that are cut short, and leave only a count."""

import math
from collections.abc import Iterable, Mapping, Sequence

from splitbench.arrays import Array
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from splitbench.measurement.target import WATCHED, Approach
from splitbench.model.claims import default_step
from splitbench.model.method import Method
from splitbench.tuning.search import AT_ONCE, Scale, Scores, dips, minimise

BUDGET = 30  # trials of one search
GAIN = 0.03  # the least that is worth a trial
PATIENCE, GRACE = 2, 10  # a trial ends after this multiple of the best count so far, and that many more
HOPELESS = 4  # times the limit on iterations: a search that is this far from the target tries only wide gaps
AFAR = (100.0, 600.0, 4000.0)  # multiples of the default step, and divisors, that are always tried
LOST = (1e4, 1e7)
FURTHEST = 1e12
TOP = 0.995  # of a range whose end is excluded
RIVAL = 1.5  # a dip within this multiple of the best count is reported too
JAGGED = 3  # such dips, from which the count is taken to jump about, as an adaptive method's does


def step_scale(method: Method) -> Scale:
    end, default = method.max_step(), default_step(method)
    top = end if method.max_step_included else TOP * end
    return Scale.logarithmic(default / FURTHEST, min(max(top, default), default * FURTHEST))


class Trials:
    """Of one method on one splitting, with the limit and the tolerance of `like`. `count` says how many."""

    def __init__(self, like: Run, compiled: bool, driver: Driver | None = None) -> None:
        self.like, self.count = like, 0
        self.interrupted = False  # by an exception, after which the driver is not to be trusted
        self._compiled, self._driver = compiled, driver

    def approaches(self, steps: Iterable[float], gamma: float | None, limit: int) -> list[Approach]:
        like, found = self.like, dict[int, Approach]()
        runs = [Run(like.kind, like.splitting, tau, gamma, limit, like.tolerance) for tau in steps]

        def observe(run: Run, first: int, piece: Mapping[str, Array]) -> None:
            if first == 0:
                found[id(run)] = Approach(run)
            found[id(run)].add(first, piece)

        if self._driver is None:
            self._driver = Driver(runs, WATCHED, compiled=self._compiled)
        self.count += len(runs)
        return [found.pop(id(run)) for run in self._driver.again(runs, observe)]

    def reached(self, step: float, gamma: float | None, most: int) -> int | None:
        """The iterations to the target, if they are within `most` and the limit."""
        (found,) = self._tried([step], gamma, most)
        return found.reached if found and found.reached is not None and found.reached <= most else None

    def scores(self, steps: Sequence[float], gamma: float | None, best: float) -> list[float]:
        return [found.score if found else math.inf for found in self._tried(steps, gamma, best)]

    def refine(
        self, scores: Scores, gamma: float | None, budget: int, gain: float = GAIN, rival: float = math.inf
    ) -> None:
        """Add trials to the scores of some steps in range. `rival` is a count that was reached elsewhere."""

        def evaluate(steps: list[float]) -> list[float]:
            return self.scores(steps, gamma, min(rival, *scores.values()))

        minimise(scores, evaluate, step_scale(self._method(gamma)), budget, gain)

    def search(self, scores: Scores, gamma: float | None) -> list[float]:
        """From the scores of a coarse grid, the steps at which the count dips, the best first."""
        method, limit, before = self._method(gamma), self.like.limit, self.count
        scale, default = step_scale(method), default_step(method)
        afar = [default * multiple**sign for sign in (-1, 1) for multiple in AFAR]
        steps = afar if method.max_step() == math.inf else [scale.high]
        if (best := min(scores.values(), default=math.inf)) > limit:
            steps = steps[1::3]
        if best == math.inf:  # nothing shows the way, and most methods converge at a short enough step
            steps += [default / multiple for multiple in LOST]
        if best > 1 and (steps := [tau for tau in steps if not any(math.isclose(tau, t) for t in scores)]):
            scores.update(zip(steps, self.scores(steps, gamma, best), strict=True))
        if min(scores.values(), default=math.inf) >= HOPELESS * limit:
            self.refine(scores, gamma, AT_ONCE, gain=1.0)
        if min(scores.values(), default=math.inf) < HOPELESS * limit:
            self.refine(scores, gamma, BUDGET - (self.count - before))
            if len(self._rivals(scores)) >= JAGGED:  # any gap may hide a dip, so the rest is spent too
                self.refine(scores, gamma, BUDGET - (self.count - before), gain=-math.inf)
        return self._rivals(scores)[:JAGGED]

    def _rivals(self, scores: Scores) -> list[float]:
        found = dips(scores)
        return [tau for tau in found if scores[tau] <= min(RIVAL * scores[found[0]], self.like.limit)]

    def _tried(self, steps: Sequence[float], gamma: float | None, best: float) -> Sequence[Approach | None]:
        """An exception is the end of that trial alone: nobody asked for its step."""
        try:
            return self.approaches(steps, gamma, int(min(self.like.limit, PATIENCE * best + GRACE)))
        except Exception:
            self._driver, self.interrupted = None, True
            return [self._tried([tau], gamma, best)[0] for tau in steps] if len(steps) > 1 else [None]

    def _method(self, gamma: float | None) -> Method:
        return self.like.kind(self.like.splitting, math.nan, gamma)
