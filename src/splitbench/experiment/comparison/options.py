"""The options of a comparison, and the words of its table."""

from collections.abc import Sequence
from dataclasses import dataclass

from splitbench.tuning.options import SweepOptions

# These are the values of the column `status`.
REACHED = "reached"
NOT_REACHED = "not_reached"
TIME_LIMIT = "time_limit"
FAILED = "failed"
NOT_INSTALLED = "not_installed"

# These are the values of the column `kind`.
METHOD = "method"
BASELINE = "baseline"

# The name of `splitbench.solve` among the solvers. No file of solvers/ can have it, because of the dot.
SOLVE = "splitbench.solve"

# The note of a tuned row begins with this if the time limit has affected the choice of its step.
TUNING_CUT_SHORT = "the tuning ran out of time"

DEFAULT_SECONDS = 10.0  # A solver gets this long for each answer, unless the user sets a limit.


@dataclass(frozen=True)
class ComparisonOptions:
    """How to compare.

    Attributes:
        accuracies: the errors at which times are reported, the coarsest first.
        accuracy: the error at which the steps of methods are tuned.
        time_limit: the seconds that a solver may take for one answer.
        max_iterations: the limit for each run of a method.
        tune: whether each method is also tuned.
    """

    accuracies: Sequence[float] = SweepOptions.accuracies
    accuracy: float = SweepOptions.accuracy
    time_limit: float = DEFAULT_SECONDS
    max_iterations: int = SweepOptions.max_iterations
    tune: bool = True
