"""The rows that fail a study, in words."""

from collections.abc import Iterable

from splitbench.experiment.tables import Row


def faults(runs: Iterable[Row], failures: Iterable[Row]) -> list[str]:
    """A line on each run that violates a guarantee, and then on each failure."""
    return [_violation(run) for run in runs if run["verdict"] == "violated"] + list(map(_failure, failures))


def _violation(run: Row) -> str:
    relaxation = f", relaxation {run['relaxation']:.6g}" if (run["relaxation"] or 0) > 0 else ""
    broken = "; ".join(note for note in run["note"].split("; ") if "violated" in note) or run["note"]
    where = f"instance {run['instance']!r} ({run['splitting']}), step {run['step']:.6g}{relaxation}"
    where += f", {run['parameters']}" if run["parameters"] else ""
    return f"violated: {run['method']} on {where}: {broken}"


def _failure(row: Row) -> str:
    method = f"{row['method']} on " if row["method"] else ""
    splitting = f" ({row['splitting']})" if row["splitting"] else ""
    return f"failed: {method}instance {row['instance']!r}{splitting}: {row['error']}"
