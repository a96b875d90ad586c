"""Describe the rows that fail a study: runs that violate a guarantee, and failures."""

from splitbench.experiment.tables import Row


def describe_violation(run: Row) -> str:
    """Return a line that names the run. Its note says which guarantee it broke, and when."""
    where = f"instance {run['instance']!r} ({run['splitting']}), step {run['step']:.6g}"
    if run["relaxation"] > 0:
        where += f", relaxation {run['relaxation']:.6g}"
    if run["parameters"]:
        where += f", {run['parameters']}"
    return f"violated: {run['method']} on {where}: {run['note']}"


def describe_incomplete(methods: list[str]) -> str:
    """Return a line on the methods that a sweep lacks because it was stopped, or is still running."""
    return f"incomplete: the sweep has not finished {', '.join(methods)}"


def describe_failure(failure: Row) -> str:
    """Return a line on a row of `failures`. It has no method if the instance itself could not be made."""
    where = f"instance {failure['instance']!r}"
    if failure["method"]:
        where = f"{failure['method']} on {where}"
    if failure["splitting"]:
        where += f" ({failure['splitting']})"
    return f"failed: {where}: {failure['error']}"
