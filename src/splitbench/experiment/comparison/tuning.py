"""Tune a method for a comparison: find the setting with the fewest iterations to the accuracy.

We first try each splitting, and each declared value of the parameters and the relaxation, at its default
step. For the best of these, `tuning.search` then searches the step. A trial ends soon after it has lost.

The tuning sees the error, and so the solution. A user who does not know the solution cannot repeat it, which
is why a tuned time is always shown beside the time that the tuning took.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from splitbench.experiment.comparison import timing
from splitbench.experiment.comparison.counting import Setting, count_iterations
from splitbench.experiment.comparison.options import ComparisonOptions
from splitbench.experiment.comparison.scoring import Scorer
from splitbench.model.claims import obstacle
from splitbench.model.family import Instance
from splitbench.model.parameters import variants
from splitbench.tuning.search import minimise
from splitbench.tuning.trials import EXTRA_ITERATIONS, LEAST_GAIN, step_scale

STEP_TRIALS = 12  # The search for the step makes at most this many trials.
PATIENCE = 1.25  # A trial ends after this many times the best count so far.

# All the trials together may take this many time limits, and each one this share of a limit.
TUNING_LIMITS = 2
TRIAL_SHARE = 0.25


def tune(
    instance: Instance, default: Setting, scorer: Scorer, options: ComparisonOptions
) -> tuple[Setting, bool]:
    """Return the best setting that was found, and whether a lack of time has affected the choice."""
    trials = _Trials(instance, scorer, options)
    scores = {setting: trials.score(setting) for setting in _declared_settings(instance, default)}
    best = min(scores, key=scores.__getitem__)

    run = best.run_on(instance)
    by_step = {run.tau: scores[best]}

    def evaluate(steps: list[float]) -> list[float]:
        return [trials.score(replace(best, step=step)) for step in steps]

    minimise(by_step, evaluate, step_scale(run.method()), STEP_TRIALS, LEAST_GAIN, at_once=2)
    return replace(best, step=min(by_step, key=by_step.__getitem__)), trials.ran_out_of_time


def _declared_settings(instance: Instance, default: Setting) -> Iterator[Setting]:
    """Yield every combination that applies. The default comes first, and so wins a tie."""
    yield default
    for splitting in instance.splittings:
        for index, kind in enumerate(variants(default.kind, None)):
            if obstacle(kind, splitting):
                continue
            for relaxation in (None, *kind.relaxations[1:]):
                is_default = splitting.name == default.splitting and index == 0 and relaxation is None
                if not is_default:
                    yield Setting(kind, splitting.name, relaxation=relaxation)


class _Trials:
    """Runs that share one budget of time, and that end once they have lost to the best one so far."""

    def __init__(self, instance: Instance, scorer: Scorer, options: ComparisonOptions) -> None:
        self.ran_out_of_time = False
        self._instance = instance
        self._scorer = scorer
        self._options = options
        self._fewest = math.inf
        self._deadline = timing.now() + TUNING_LIMITS * options.time_limit

    def score(self, setting: Setting) -> float:
        """Return the iterations to the accuracy. If the trial ends before, they are extrapolated."""
        options = self._options
        if timing.now() > self._deadline:
            self.ran_out_of_time = True
            return math.inf
        most = int(min(options.max_iterations, PATIENCE * self._fewest + EXTRA_ITERATIONS))
        try:
            run = setting.run_on(self._instance)
            count = count_iterations(
                run, self._scorer, [options.accuracy], most, TRIAL_SHARE * options.time_limit
            )
        except Exception:  # Nobody asked for this setting, so that is no failure of the method.
            return math.inf
        self.ran_out_of_time |= count.ran_out_of_time

        if count.reached:
            self._fewest = min(self._fewest, count.iterations)
            return max(count.iterations, 1)
        if not count.last_error < 1:
            return math.inf
        return (count.iterations + 1) * math.log(options.accuracy) / math.log(count.last_error)
