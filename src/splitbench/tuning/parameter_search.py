"""The search for better values of a method's parameters than those that it declares."""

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
from splitbench.tuning.search import Scale, Scores, close_in, minimise
from splitbench.tuning.trials import GAIN, PATIENCE, Trials, step_scale

VALUES, CLOSER = 5, 6  # tried of each parameter: anywhere, and then beside the best, which may be a cusp
STEPS = 4  # trials at each value, after three around the best step so far
AROUND = 1.5  # the ratio of those three
ROUGH = 0.04  # the least gain that is worth a trial


class Choice(NamedTuple):
    """The best that is known of a method at one value of its parameters and its relaxation."""

    score: float
    kind: type[Method]
    gamma: float | None
    step: float

    def value(self, name: str) -> float:
        return self.gamma or 0.0 if name == RELAXATION else getattr(self.kind, name)

    @staticmethod
    def of(scores: Scores, kind: type[Method], gamma: float | None) -> "Choice":
        step = min(sorted(scores), key=scores.__getitem__)
        return Choice(scores[step], kind, gamma, step)


def searchable_parameters(kind: type[Method], options: SweepOptions) -> dict[str, Sequence[float]]:
    """The declared values of what may be searched. A single value is final, as are a caller's."""
    values: dict[str, Sequence[float]] = {**swept_values(kind, None)}
    if not options.relaxations:
        values[RELAXATION] = [float(gamma) for gamma in kind.relaxations]
    given = given_for(kind, options.parameters)
    return {
        name: declared for name, declared in values.items() if len(set(declared)) > 1 and name not in given
    }


class Tuner:
    """It takes one parameter after another, and searches the step anew at each value. `trials` counts."""

    def __init__(
        self, kind: type[Method], splitting: Splitting, options: SweepOptions, known: Sequence[Choice]
    ) -> None:
        self.kind, self.splitting, self.options = kind, splitting, options
        self.known, self.trials = list(known), 0
        self.free = searchable_parameters(kind, options)

    @property
    def best(self) -> Choice:
        return min(self.known, key=lambda choice: choice.score)

    def better(self) -> Choice | None:
        """A choice that beats the known ones by enough to be worth a sweep of its own."""
        before = self.best
        if before.score > self.options.max_iterations:
            return None
        for name, declared in self.free.items():
            others = [other for other in (*self.kind.declared_parameters(), RELAXATION) if other != name]
            best = self.best
            line = [one for one in self.known if all(one.value(n) == best.value(n) for n in others)]
            scores = {one.value(name): one.score for one in line}
            evaluate, scale = partial(self._scores, name), Scale.around(declared)
            minimise(scores, evaluate, scale, VALUES, ROUGH, at_once=1)
            close_in(scores, evaluate, scale, CLOSER, ROUGH)
        return self.best if self.best.score < (1 - GAIN) * before.score else None

    def is_declared(self, choice: Choice) -> bool:
        """Whether every value lies between declared ones."""
        return all(min(taken) <= choice.value(name) <= max(taken) for name, taken in self.free.items())

    def _scores(self, name: str, values: list[float]) -> list[float]:
        scores = []
        for value in values:
            try:
                scores.append(self._score(name, value))
            except Exception:  # the method was not written for this value
                scores.append(math.inf)
        return scores

    def _score(self, name: str, value: float) -> float:
        best, options = self.best, self.options
        kind = best.kind if name == RELAXATION else best.kind.with_parameters({name: value})
        gamma = value if name == RELAXATION else best.gamma
        if obstacle(kind, self.splitting):
            return math.inf
        old, new = best.kind(self.splitting, math.nan, best.gamma), kind(self.splitting, math.nan, gamma)
        bounded = max(old.max_step(), new.max_step()) < math.inf
        middle, top = best.step * (new.max_step() / old.max_step() if bounded else 1), step_scale(new).high
        steps = sorted({min(middle * AROUND**power, top) for power in (-1, 0, 1)})
        like = Run(kind, self.splitting, math.nan, gamma, options.max_iterations, options.tolerance)
        trials = Trials(like, options.compiled)
        scores = dict(zip(steps, trials.scores(steps, gamma, best.score), strict=True))
        if min(scores.values()) <= PATIENCE * best.score:
            trials.refine(scores, gamma, STEPS, ROUGH, rival=best.score)
        self.trials += trials.count
        self.known.append(Choice.of(scores, kind, gamma))
        return self.known[-1].score
