"""Rules for choosing a step before the problem is solved, and what each costs against the best step."""

import math
from collections.abc import Iterator, Sequence

from splitbench.engine.run import Run
from splitbench.experiment.tables import Row
from splitbench.model.claims import default_step
from splitbench.registry import describe_error
from splitbench.tuning.grid import StepGrid
from splitbench.tuning.pilot import Pilot
from splitbench.tuning.trials import Trials

PUBLISHED, CERTIFIED, LOCAL, BALANCED = RULES = ("published", "certified", "local_rate", "balancing")
MAX_COST = 100  # times the best count, at which a rule's run is given up
RULE_NAMES = {
    PUBLISHED: "published step",
    CERTIFIED: "step of the tight factor",
    BALANCED: "residual balancing",
    LOCAL: "pilot and local rate",
}


def rule_rows(grid: StepGrid, rows: Sequence[Row], trials: Trials, compiled: bool) -> Iterator[Row]:
    """From the runs of one sweep. A method that is not stationary has only its default step, and no rows."""
    method, counts = (
        grid.method,
        {row["step"]: row["iterations_to_target"] for row in rows if row["in_range"]},
    )
    run = Run(type(method), method.splitting, default_step(method), method.gamma)
    fewest = min((max(count, 1) for count in counts.values() if count is not None), default=None)
    if fewest is None or not Pilot(run).is_stationary:
        return
    for rule in RULES:
        pilot = Pilot(run, compiled)
        try:
            step, note = _choice(rule, grid, pilot), "the default step, as the rule gives none"
        except Exception as error:  # the pilot calls fixed_point() with a guess, and step() at any step
            step, note = None, f"the default step, as the pilot failed ({describe_error(error)})"
        notes, step = [] if step else [note], step or run.tau
        known = [count for tau, count in counts.items() if math.isclose(tau, step, rel_tol=1e-9)]
        count = known[0] if known else trials.reached(step, method.gamma, MAX_COST * fewest)
        notes += ["the run does not reach the target"] if count is None else []
        cost = None if count is None else max(count, 1) / fewest
        cells = {"rule": rule, "step": step, "iterations_to_target": count, "cost": cost}
        yield cells | {"relaxation": method.gamma, "overhead": pilot.spent, "note": "; ".join(notes)}


def _choice(rule: str, grid: StepGrid, pilot: Pilot) -> float | None:
    if rule == LOCAL:
        return pilot.by_local_rate()
    if rule == BALANCED:
        return pilot.by_balance() if pilot.has_dual else None
    return grid.published if rule == PUBLISHED else grid.tight
