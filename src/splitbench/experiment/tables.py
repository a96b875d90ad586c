"""The tables of a study: their columns, and the rows that a sweep adds to them.

docs/outputs.md says what each column means. A new column goes at the end of its table, so no other moves.
"""

from dataclasses import dataclass, field
from typing import Any

from splitbench.arrays import Array

# A row maps columns to values. None is a value that does not exist, and is written as an empty cell.
Row = dict[str, Any]

# These columns identify a sweep. With the step they identify a run.
SWEEP = ("instance", "splitting", "method", "relaxation", "parameters")

# fmt: off
_TRACE_COLUMNS = (
    "instance", "splitting", "method", "step", "relaxation",
    "k", "calls", "error", "distance", "residual", "gap", "error_bound", "residual_bound", "gap_bound",
    "parameters",
)
COLUMNS: dict[str, tuple[str, ...]] = {
    "runs": (
        "instance", "family", "splitting", "method", "step", "alpha", "beta", "rho", "status", "iterations",
        "bound", "tight", "local", "measured", "measured_error", "worst_step", "verdict", "note",
        "relaxation", "setting", "in_range", "featured", "measure", "identified",
        "gradient_calls", "prox_calls", "iterations_to_target", "calls_to_target",
        "parameters", "certified", "witness", "searched", "reasons", "accuracy", "target", "worst_step_until",
    ),
    "guarantees": (
        "instance", "splitting", "method", "step", "relaxation",
        "guarantee", "worst_ratio", "iteration", "violated_at", "parameters",
    ),
    "best_steps": (
        "instance", "splitting", "method", "relaxation",
        "published_step", "tight_step", "local_step", "measured_step", "fastest_step",
        "published_iterations", "tight_iterations", "fastest_iterations", "cost", "at_edge",
        "parameters", "trials",
    ),
    "rules": (*SWEEP, "rule", "step", "iterations_to_target", "cost", "overhead", "note"),
    "accuracies": (*SWEEP, "step", "accuracy", "iterations_to_target", "calls_to_target"),
    "comparison": (
        "instance", "family", "solver", "kind", "version", "tuned", "accuracy", "status", "error",
        "iterations", "seconds", "seconds_low", "seconds_high", "tuning_seconds", "note",
        "measure", "splitting", "step", "relaxation", "parameters", "tolerance", "repeats", "time_limit",
    ),
    "traces": _TRACE_COLUMNS,
    "tuned_traces": _TRACE_COLUMNS,
    "timings": (
        "instance", "splitting", "method", "step", "iterations", "setup_seconds", "seconds",
        "relaxation", "seconds_per_iteration", "path", "parameters", "first_seconds",
    ),
    "names": ("instance", "kind", "name", "printed"),
    "skipped": ("instance", "splitting", "method", "reason"),
    "failures": ("instance", "splitting", "method", "error"),
}
# fmt: on


@dataclass
class Tables:
    """The rows of each table, and the estimates that are kept as pictures.

    The key of an estimate is (instance, splitting, method, iteration). An instance's own pictures, and its
    "reference", have the key (instance, "", name, 0).
    """

    rows: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in COLUMNS})
    estimates: dict[tuple[str, str, str, int], Array] = field(default_factory=dict)

    def add(self, table: str, cells: Row) -> Row:
        """Add a row with those of the cells that are columns of the table, and return that row."""
        columns = COLUMNS[table]
        row = dict(zip(columns, map(cells.get, columns), strict=True))
        self.rows[table].append(row)
        return row

    def extend(self, other: "Tables") -> None:
        """Add the rows and estimates of other tables."""
        for name, rows in other.rows.items():
            self.rows[name] += rows
        self.estimates |= other.estimates
