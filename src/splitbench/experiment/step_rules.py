"""The rows of the table `rules`: what each rule for choosing a step beforehand costs against the best step.

Two rules come from theory: the published step, and the step with the least tight factor. The other two come
from a pilot run, which tuning/pilot.py describes. A rule that gives no step falls back on the default one.
"""

from collections.abc import Iterator, Mapping, Sequence

from splitbench.engine.run import Run
from splitbench.experiment.tables import Row
from splitbench.model.claims import default_step
from splitbench.registry import describe_error
from splitbench.tuning.grid import StepGrid, is_same_step
from splitbench.tuning.pilot import Pilot
from splitbench.tuning.trials import Trials

# These are the values of the column `rule`.
PUBLISHED = "published"
CERTIFIED = "certified"
LOCAL = "local_rate"
BALANCED = "balancing"
RULES = (PUBLISHED, CERTIFIED, LOCAL, BALANCED)

RULE_NAMES = {
    PUBLISHED: "published step",
    CERTIFIED: "step of the tight factor",
    BALANCED: "residual balancing",
    LOCAL: "pilot and local rate",
}

# The run of a rule is given up at this multiple of the fewest iterations, which bounds the work on it.
MAX_COST = 100


def rule_rows(grid: StepGrid, rows: Sequence[Row], trials: Trials, compiled: bool) -> Iterator[Row]:
    """Yield the cells for each rule, from one sweep's rows of `runs`.

    There are none if no run reached the target, or if the method is not stationary, which a pilot needs.
    """
    method = grid.method
    counts = {row["step"]: row["iterations_to_target"] for row in rows if row["in_range"]}
    reached = [count for count in counts.values() if count is not None]
    default_run = Run(
        type(method), method.splitting, default_step(method), method.gamma, accuracy=trials.template.accuracy
    )
    if not reached or not Pilot(default_run).is_stationary:
        return
    fewest = max(min(reached), 1)

    for rule in RULES:
        pilot = Pilot(default_run, compiled)
        step, notes = _step_or_default(rule, grid, pilot, default_run.tau)
        count = _iterations_at(step, method.gamma, counts, trials, MAX_COST * fewest)
        cost = None
        if count is None:
            notes.append("the run does not reach the target")
        else:
            cost = max(count, 1) / fewest
        yield {
            "rule": rule,
            "step": step,
            "relaxation": method.gamma,
            "iterations_to_target": count,
            "cost": cost,
            "overhead": pilot.spent,
            "note": "; ".join(notes),
        }


def _step_or_default(rule: str, grid: StepGrid, pilot: Pilot, default: float) -> tuple[float, list[str]]:
    """Return the step of a rule, and a note if that is only the default step."""
    try:
        step = _step_of(rule, grid, pilot)
    except Exception as error:  # The pilot calls fixed_point() with a guess, and step() at any step.
        return default, [f"the default step, as the pilot failed ({describe_error(error)})"]
    if not step:
        return default, ["the default step, as the rule gives none"]
    return step, []


def _step_of(rule: str, grid: StepGrid, pilot: Pilot) -> float | None:
    if rule == PUBLISHED:
        return grid.published
    if rule == CERTIFIED:
        return grid.tight
    if rule == LOCAL:
        return pilot.by_local_rate()
    return pilot.by_balance() if pilot.has_dual else None


def _iterations_at(
    step: float, gamma: float | None, counts: Mapping[float, int | None], trials: Trials, most: int
) -> int | None:
    """Return the iterations to the target: from the sweep if it ran this step, or else from a trial."""
    for swept_step, count in counts.items():
        if is_same_step(swept_step, step):
            return count
    return trials.reached(step, gamma, most)
