"""The best step by each of the four rates, and what following the published one costs."""

import math
from collections.abc import Sequence

from splitbench.experiment.tables import Row
from splitbench.tuning.grid import StepGrid


def best_steps(rows: Sequence[Row], grid: StepGrid) -> Row:
    """From the runs of one method at one relaxation and parameters. Only steps in range compete."""
    inside = [row for row in rows if row["in_range"]]

    def least(column: str) -> Row:
        present = [row for row in inside if row[column] is not None]
        if not present:
            return {}
        # Of values that differ by rounding alone, the smallest step wins on every machine.
        best = min(row[column] for row in present)
        return next(row for row in present if row[column] <= best + 1e-6 * abs(1 - best) * (best < 1))

    def iterations(step: float | None) -> int | None:
        matches = (row for row in inside if step and math.isclose(row["step"], step, rel_tol=1e-9))
        return next(matches, {}).get("iterations_to_target")

    fastest, published = least("iterations_to_target"), iterations(grid.published)
    fewest = fastest.get("iterations_to_target")
    return {
        "published_step": grid.published,
        "tight_step": grid.tight,
        "local_step": least("local").get("step"),
        "measured_step": least("measured").get("step"),
        "fastest_step": fastest.get("step"),
        "published_iterations": published,
        "tight_iterations": iterations(grid.tight),
        "fastest_iterations": fewest,
        "cost": published / fewest if published and fewest else None,
        "at_edge": (fastest is inside[0] or fastest is inside[-1]) if fastest else None,
    }
