"""The labels and the sentences of captions that several figures share."""

from collections.abc import Iterable

from splitbench.experiment.ranking import TUNED
from splitbench.measurement.target import TARGET
from splitbench.summary import printed_names
from splitbench.summary.formatting import number

PER_DIGIT_LABEL = "iterations per digit"
TO_TARGET_LABEL = f"iterations to {number(TARGET)}"

PER_DIGIT = "A rate r is shown as iterations per digit, −1/log₁₀ r, so lower is faster."
TARGET_REACHED = (
    f"The target is reached once the estimate stays within {number(TARGET)} of the solution, relative to the "
    "start's distance; where the solution is unknown or not unique, the residual stands for the distance."
)
DEFAULT_STEP = (
    "Untuned, a method runs at its published best step, or at its default step where it has none; "
    "if that was not swept, at the nearest that was."
)
TUNED_STEP = (
    "Tuned, it has the step and the parameters with the fewest iterations on that instance, "
    "or stays as it was if none reaches the target."
)
ORACLE_CALLS = (
    "A gradient and a prox each count as one call, whatever they cost, those of backtracking too. "
    "Function values and products with a linear map do not count."
)
LONE_MARKER = "A lone marker on the axis is a run that is below it from the first iteration on."


def steps_title(steps: str, methods: Iterable[str]) -> str:
    """Return the title of a panel whose `steps` are DEFAULT or TUNED."""
    if steps == TUNED:
        return "tuned"
    return f"{printed_names.published_or_default(methods)} steps"


def splitting_title(splitting: str, category: str, splitting_count: int) -> str:
    """Return the title of a panel with one category of methods, or with all if `category` is empty."""
    if not category:
        return printed_names.splitting(splitting)
    if splitting_count == 1:
        return category
    return f"{printed_names.splitting(splitting)}, {category}"
