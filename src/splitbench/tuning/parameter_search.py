"""Search better values of a method's parameters than those that it declares.

This is one pass of coordinate descent. We vary one parameter at a time, and hold the others at their best
values so far. The best step moves with a parameter, so each value gets a short search for its own step.

The constants are empirical, and trade trials against the count that is found. scripts/steps.py compares the
search with a dense grid.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from splitbench.engine.run import Run
from splitbench.model.claims import obstacle
from splitbench.model.method import Method
from splitbench.model.parameters import RELAXATION, given_for, swept_values
from splitbench.model.splitting import Splitting
from splitbench.tuning.options import SweepOptions
from splitbench.tuning.scale import Scale
from splitbench.tuning.search import Scores, close_in, minimise
from splitbench.tuning.trials import LEAST_GAIN, PATIENCE, Trials, step_scale

# So many values of a parameter are tried anywhere, and then beside the best. The best may lie in a cusp, as
# the critical damping of a momentum does.
GLOBAL_VALUES = 5
LOCAL_VALUES = 6

# Each value is tried at the best step so far and at this multiple and fraction of it, and then at more steps.
STEP_RATIO = 1.5
MORE_STEPS = 4

# A trial must promise to lower the count by this share.
PARAMETER_GAIN = 0.04


class Choice(NamedTuple):
    """The best step that is known at one value of the parameters and the relaxation, after its count."""

    score: float
    kind: type[Method]  # It carries the values of the parameters.
    gamma: float | None
    step: float

    @staticmethod
    def best_of(scores: Scores, kind: type[Method], gamma: float | None) -> "Choice":
        """Choose the step with the least count. The smaller step wins a tie."""
        step = min(sorted(scores), key=scores.__getitem__)
        return Choice(scores[step], kind, gamma, step)

    def value(self, name: str) -> float:
        """Return the value of a parameter, or of the relaxation."""
        if name == RELAXATION:
            return self.gamma or 0.0
        value: float = getattr(self.kind, name)
        return value


def searchable_parameters(kind: type[Method], options: SweepOptions) -> dict[str, Sequence[float]]:
    """Return the declared values of what may be searched. A single value is final, as are a caller's."""
    declared: dict[str, Sequence[float]] = {**swept_values(kind, None)}
    if not options.relaxations:
        declared[RELAXATION] = [float(gamma) for gamma in kind.relaxations]
    given = given_for(kind, options.parameters)
    return {name: values for name, values in declared.items() if len(set(values)) > 1 and name not in given}


class ParameterSearch:
    """The search for one method on one splitting. It starts from the `known` choices of the sweeps."""

    def __init__(
        self, kind: type[Method], splitting: Splitting, options: SweepOptions, known: Sequence[Choice]
    ) -> None:
        self.kind = kind
        self.splitting = splitting
        self.options = options
        self.known = list(known)
        self.trials = 0  # the trials made so far
        self.searchable = searchable_parameters(kind, options)

    @property
    def best(self) -> Choice:
        return min(self.known, key=lambda choice: choice.score)

    def find_better(self) -> Choice | None:
        """Return a choice that beats the known ones by enough to be worth a sweep of its own."""
        before = self.best
        if before.score > self.options.max_iterations:
            return None
        for name, declared in self.searchable.items():
            scores = self._known_scores(name)
            evaluate = partial(self._scores, name)
            scale = Scale.around(declared)
            minimise(scores, evaluate, scale, GLOBAL_VALUES, PARAMETER_GAIN, at_once=1)
            close_in(scores, evaluate, scale, LOCAL_VALUES, PARAMETER_GAIN)
        if self.best.score < (1 - LEAST_GAIN) * before.score:
            return self.best
        return None

    def is_within_declared(self, choice: Choice) -> bool:
        """Return whether every value lies between declared ones, where the method's claims apply."""
        return all(
            min(values) <= choice.value(name) <= max(values) for name, values in self.searchable.items()
        )

    def _known_scores(self, name: str) -> Scores:
        """Return the counts of the known choices that differ from the best in this parameter alone."""
        best = self.best
        others = [other for other in (*self.kind.declared_parameters(), RELAXATION) if other != name]
        scores = {}
        for choice in self.known:
            if all(choice.value(other) == best.value(other) for other in others):
                scores[choice.value(name)] = choice.score
        return scores

    def _scores(self, name: str, values: list[float]) -> list[float]:
        scores = []
        for value in values:
            try:
                scores.append(self._score(name, value))
            except Exception:  # The method was not written for this value.
                scores.append(math.inf)
        return scores

    def _score(self, name: str, value: float) -> float:
        """Search the step at one value of a parameter, and return the least count."""
        best = self.best
        if name == RELAXATION:
            kind = best.kind
            gamma: float | None = value
        else:
            kind = best.kind.with_parameters({name: value})
            gamma = best.gamma
        if obstacle(kind, self.splitting):
            return math.inf

        steps = self._first_steps(best, kind(self.splitting, math.nan, gamma))
        options = self.options
        template = Run(
            kind, self.splitting, math.nan, gamma, options.max_iterations, options.tolerance, options.accuracy
        )
        trials = Trials(template, self.options.compiled)
        scores = dict(zip(steps, trials.scores(steps, gamma, best.score), strict=True))
        if min(scores.values()) <= PATIENCE * best.score:
            trials.refine(scores, gamma, MORE_STEPS, PARAMETER_GAIN, best_elsewhere=best.score)
        self.trials += trials.count
        choice = Choice.best_of(scores, kind, gamma)
        self.known.append(choice)
        return choice.score

    def _first_steps(self, best: Choice, method: Method) -> list[float]:
        """Return three steps around the best so far. In a bounded range it keeps its share of the range."""
        middle = best.step
        old_end = best.kind(self.splitting, math.nan, best.gamma).max_step()
        new_end = method.max_step()
        if max(old_end, new_end) < math.inf:
            middle = best.step * (new_end / old_end)
        highest = step_scale(method).high
        return sorted({min(middle * STEP_RATIO**power, highest) for power in (-1, 0, 1)})
