"""Count the iterations that a method needs until its answer has each accuracy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from splitbench.engine.driver import Stepper
from splitbench.engine.run import Run
from splitbench.experiment.comparison import timing
from splitbench.experiment.comparison.scoring import Answer, Scorer
from splitbench.model.claims import default_step
from splitbench.model.family import Instance
from splitbench.model.method import Method

# After iteration k, the error is next computed k/RESOLUTION iterations later. So a count is exact up to twice
# this number, and beyond that it is at most 1.6% too high.
RESOLUTION = 64


@dataclass(frozen=True)
class Setting:
    """A method with its parameters, the name of a splitting, a step and a relaxation. None is the default."""

    kind: type[Method]
    splitting: str
    step: float | None = None
    relaxation: float | None = None

    def run_on(self, instance: Instance) -> Run:
        splitting = next(splitting for splitting in instance.splittings if splitting.name == self.splitting)
        method = self.kind(splitting, math.nan, self.relaxation)
        return Run(self.kind, splitting, self.step or default_step(method), method.gamma)


@dataclass
class Count:
    """How far one run got.

    Attributes:
        reached: the first iteration at which the error was seen within each accuracy, where there is one.
        iterations: the iterations that the run made.
        least_error: the least error that was seen.
        last_error: the error at the end.
        ran_out_of_time: whether the time limit ended it.
        why_ended: what else ended it, if it did not reach every accuracy.
    """

    reached: dict[float, int] = field(default_factory=dict)
    iterations: int = 0
    least_error: float = math.inf
    last_error: float = math.inf
    ran_out_of_time: bool = False
    why_ended: str = ""


def answer_at(stepper: Stepper, iterations: int) -> Answer:
    """Go on to this iteration, and return the estimate in the variables of the family."""
    with np.errstate(all="ignore"):
        stepper.advance(iterations, stop_at_rest=False)
        return Answer(stepper.run.splitting.recover(stepper.run.x))


def count_iterations(
    run: Run, scorer: Scorer, accuracies: Sequence[float], most: int, seconds: float
) -> Count:
    """Iterate until every accuracy is reached, for at most so many iterations and seconds.

    Only the method's own time counts against those seconds, and not that of computing its errors.
    """
    count = Count()
    stepper = Stepper(run)
    spent = 0.0
    while True:
        began = timing.now()
        answer = answer_at(stepper, count.iterations)
        spent += timing.now() - began
        count.last_error = scorer.error(answer)
        count.least_error = min(count.least_error, count.last_error)
        for accuracy in accuracies:
            if count.last_error <= accuracy:
                count.reached.setdefault(accuracy, count.iterations)

        if len(count.reached) == len(accuracies):
            return count
        if run.status == "diverged":
            count.why_ended = "it diverged"
            count.last_error = math.inf
        elif count.iterations == most:
            count.why_ended = f"stopped after {most:,} iterations"
        count.ran_out_of_time = spent > seconds and not count.why_ended
        if count.why_ended or count.ran_out_of_time:
            return count
        count.iterations = min(count.iterations + max(count.iterations // RESOLUTION, 1), most)
