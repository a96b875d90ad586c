"""Search the best step of a method by trials: runs that are cut short, and leave only an iteration count.

The search starts from the counts on a coarse grid. It first tries some steps far from the default one, since
the published step can be off by orders of magnitude, and then refines by `search.minimise`. A trial ends soon
after it has lost to the best count so far, and its count is then extrapolated.

The constants are empirical, and trade trials against the risk of missing the best step. scripts/steps.py
compares the search with a dense grid.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from splitbench.arrays import Array, norm
from splitbench.engine.driver import Driver
from splitbench.engine.run import Run
from splitbench.measurement.target import Approach, columns_to_watch
from splitbench.model.claims import default_step
from splitbench.model.method import Method
from splitbench.tolerances import DATA_ROUNDING
from splitbench.tuning.grid import SPREAD
from splitbench.tuning.scale import Scale
from splitbench.tuning.search import VALUES_PER_ROUND, Scores, dips, minimise

BUDGET = 30  # One search makes at most this many trials.
LEAST_GAIN = 0.03  # A trial must promise to lower the count by this share.

# A trial ends after PATIENCE times the best count so far, plus EXTRA_ITERATIONS.
PATIENCE = 2
EXTRA_ITERATIONS = 10

# If the best count is this many times the limit on iterations, only the widest gaps are tried.
HOPELESS = 4

# These are multiples and divisors of the default step.
FAR_MULTIPLES = (100.0, 600.0, 4000.0)  # They are tried wherever the range has no end.
RESCUE_DIVISORS = (1e4, 1e7)  # They are tried if no step of the grid makes progress.
FURTHEST_MULTIPLE = 1e12

# A range that excludes its end is searched up to this share of the end.
NEAR_END = 0.995

# A dip competes with the best one if its count is within this multiple. With JAGGED such dips the count is
# taken to jump about, as that of an adaptive method does.
COMPETING = 1.5
JAGGED = 3


def step_scale(method: Method) -> Scale:
    """Return the axis of the steps that a search may try."""
    default = default_step(method)
    top = method.max_step()
    if not method.max_step_included:
        top = NEAR_END * top
    furthest = SPREAD if top == math.inf and _is_solved_by_one_prox(method) else FURTHEST_MULTIPLE
    return Scale.logarithmic(default / furthest, min(max(top, default), default * furthest))


def _is_solved_by_one_prox(method: Method) -> bool:
    """Return whether the method takes the prox of f, and the solution is the only minimiser of f alone.

    That prox then solves the problem as the step tends to infinity, whatever the method does next. So there
    is no best step, and a search that followed the count would end at a step at which the method all but
    stalls.
    """
    splitting = method.splitting
    f = splitting.terms[0]
    solution = splitting.solution
    if "f.prox" not in method.needs or solution is None or not solution.subgradients or not f.convexity > 0:
        return False
    least_slope_at_start = f.convexity * norm(splitting.start - solution.x)
    return bool(norm(solution.subgradients[0]) <= DATA_ROUNDING * least_slope_at_start)


class Trials:
    """The trials of one method on one splitting.

    `template` gives the method, the splitting, the limit on iterations, the tolerance and the accuracy.
    A `driver` that has run this method before saves compiling it again.
    """

    def __init__(self, template: Run, compiled: bool, driver: Driver | None = None) -> None:
        self.template = template
        self.count = 0  # the trials made so far
        self.interrupted = False  # A trial has raised, so the given driver must not be used again.
        self._compiled = compiled
        self._driver = driver

    def search(self, scores: Scores, gamma: float | None) -> list[float]:
        """Add trials to the scores of a coarse grid. Return the steps of the best dips, the best first."""
        last_trial = self.count + BUDGET
        self._explore(scores, gamma)
        if self._is_hopeless(scores):
            self.refine(scores, gamma, VALUES_PER_ROUND, gain=1.0)
        if not self._is_hopeless(scores):
            self.refine(scores, gamma, last_trial - self.count)
            if len(self._competing_dips(scores)) >= JAGGED:
                # Any gap may hide a dip, so we spend the rest of the budget too.
                self.refine(scores, gamma, last_trial - self.count, gain=-math.inf)
        return self._competing_dips(scores)[:JAGGED]

    def refine(
        self,
        scores: Scores,
        gamma: float | None,
        budget: int,
        gain: float = LEAST_GAIN,
        best_elsewhere: float = math.inf,
    ) -> None:
        """Add up to `budget` trials to the scores. A count from other parameters may cut them shorter."""

        def evaluate(steps: list[float]) -> list[float]:
            return self.scores(steps, gamma, min(best_elsewhere, *scores.values()))

        minimise(scores, evaluate, step_scale(self._method(gamma)), budget, gain)

    def scores(self, steps: Sequence[float], gamma: float | None, best: float) -> list[float]:
        """Return the count at each step, from trials that end soon after they have lost to `best`."""
        return [approach.score if approach else math.inf for approach in self._try(steps, gamma, best)]

    def reached(self, step: float, gamma: float | None, most: int) -> int | None:
        """Return the iterations to the target, or None if they exceed `most` or the limit."""
        (approach,) = self._try([step], gamma, most)
        if approach is None or approach.reached is None or approach.reached > most:
            return None
        return approach.reached

    def approaches(self, steps: Iterable[float], gamma: float | None, limit: int) -> list[Approach]:
        """Run a trial of at most `limit` iterations at each step."""
        runs = [replace(self.template, tau=tau, gamma=gamma, limit=limit) for tau in steps]
        approaches: dict[int, Approach] = {}

        def observe(run: Run, first: int, piece: Mapping[str, Array]) -> None:
            if first == 0:
                approaches[id(run)] = Approach(run)
            approaches[id(run)].add(first, piece)

        if self._driver is None:
            self._driver = Driver(runs, columns_to_watch(runs[0]), compiled=self._compiled)
        self.count += len(runs)
        return [approaches.pop(id(run)) for run in self._driver.again(runs, observe)]

    def _explore(self, scores: Scores, gamma: float | None) -> None:
        """Try the steps that the grid leaves out: far ones, or the very end of a bounded range."""
        best = min(scores.values(), default=math.inf)
        if best <= 1:
            return
        method = self._method(gamma)
        default = default_step(method)
        if method.max_step() == math.inf:
            steps = [default * multiple**sign for sign in (-1, 1) for multiple in FAR_MULTIPLES]
        else:
            steps = [step_scale(method).high]
        if best > self.template.limit:
            # Each trial will run to the limit, so we keep only the middle multiple on either side.
            steps = steps[1 :: len(FAR_MULTIPLES)]
        if best == math.inf:
            # Nothing shows the way, and most methods converge at a short enough step.
            steps += [default / divisor for divisor in RESCUE_DIVISORS]
        scale = step_scale(method)
        steps = [step for step in steps if scale.low <= step <= scale.high]
        untried = [step for step in steps if not any(math.isclose(step, tried) for tried in scores)]
        if untried:
            scores.update(zip(untried, self.scores(untried, gamma, best), strict=True))

    def _is_hopeless(self, scores: Scores) -> bool:
        return min(scores.values(), default=math.inf) >= HOPELESS * self.template.limit

    def _competing_dips(self, scores: Scores) -> list[float]:
        steps = dips(scores)
        if not steps:
            return []
        highest = min(COMPETING * scores[steps[0]], self.template.limit)
        return [step for step in steps if scores[step] <= highest]

    def _try(self, steps: Sequence[float], gamma: float | None, best: float) -> Sequence[Approach | None]:
        """Return None for a trial that raises. That is no failure, since nobody asked for its step."""
        try:
            limit = int(min(self.template.limit, PATIENCE * best + EXTRA_ITERATIONS))
            return self.approaches(steps, gamma, limit)
        except Exception:
            self._driver = None
            self.interrupted = True
            if len(steps) == 1:
                return [None]
            return [self._try([step], gamma, best)[0] for step in steps]

    def _method(self, gamma: float | None) -> Method:
        return self.template.kind(self.template.splitting, math.nan, gamma)
