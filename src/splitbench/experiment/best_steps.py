"""The row of the table `best_steps`: the best step by each rate, and what the published step costs."""

from collections.abc import Sequence

from splitbench.experiment.tables import Row
from splitbench.tuning.grid import StepGrid, is_same_step

# Two rates tie if they differ by less than this share of 1 − rate. That is far above their rounding, so the
# same step wins on every machine.
TIE = 1e-6


def best_steps(rows: Sequence[Row], grid: StepGrid) -> Row:
    """Return the cells for one sweep, from its rows in order of step. Only steps in range compete."""
    in_range = [row for row in rows if row["in_range"]]
    fastest = _row_with_least("iterations_to_target", in_range)
    fewest = fastest.get("iterations_to_target")
    published = _iterations_at(grid.published, in_range)
    cost = None
    if published and fewest:
        cost = published / fewest
    at_edge = None
    if fastest:
        at_edge = fastest is in_range[0] or fastest is in_range[-1]
    return {
        "published_step": grid.published,
        "tight_step": grid.tight,
        "local_step": _row_with_least("local", in_range).get("step"),
        "measured_step": _row_with_least("measured", in_range).get("step"),
        "fastest_step": fastest.get("step"),
        "published_iterations": published,
        "tight_iterations": _iterations_at(grid.tight, in_range),
        "fastest_iterations": fewest,
        "cost": cost,
        "at_edge": at_edge,
    }


def _row_with_least(column: str, rows: Sequence[Row]) -> Row:
    """Return the first row that ties for the least value, or an empty row if none has a value."""
    with_value = [row for row in rows if row[column] is not None]
    if not with_value:
        return {}
    least = min(row[column] for row in with_value)
    margin = TIE * max(1 - least, 0)
    return next(row for row in with_value if row[column] <= least + margin)


def _iterations_at(step: float | None, rows: Sequence[Row]) -> int | None:
    for row in rows:
        if step and is_same_step(row["step"], step):
            iterations: int | None = row["iterations_to_target"]
            return iterations
    return None
