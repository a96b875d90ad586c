"""The tables of a study: their columns, and the rows that one sweep adds to them."""

from dataclasses import dataclass, field
from typing import Any

from splitbench.arrays import Array

Row = dict[str, Any]  # None is a value that does not exist, and is written as an empty cell

SWEEP = ("instance", "splitting", "method", "relaxation", "parameters")  # with the step, the key of a run
# A column is added at the end of its table, so that no other moves.
_RUN = ("instance", "splitting", "method", "step", "relaxation")
_TRACE = (
    *_RUN,
    *("k", "calls", "error", "distance", "residual", "gap", "error_bound", "residual_bound", "gap_bound"),
    "parameters",
)
COLUMNS: dict[str, tuple[str, ...]] = {
    "runs": (
        *(
            "instance",
            "family",
            "splitting",
            "method",
            "step",
            "alpha",
            "beta",
            "rho",
            "status",
            "iterations",
        ),
        *("bound", "tight", "local", "measured", "measured_error", "worst_step", "verdict", "note"),
        *("relaxation", "setting", "in_range", "featured", "measure", "identified"),
        *("gradient_calls", "prox_calls", "iterations_to_target", "calls_to_target"),
        *("parameters", "certified", "witness", "searched"),
    ),
    "guarantees": (*_RUN, "guarantee", "worst_ratio", "iteration", "violated_at", "parameters"),
    "best_steps": (
        *("instance", "splitting", "method", "relaxation"),
        *("published_step", "tight_step", "local_step", "measured_step", "fastest_step"),
        *("published_iterations", "tight_iterations", "fastest_iterations", "cost", "at_edge", "parameters"),
        "trials",
    ),
    "rules": (*SWEEP, "rule", "step", "iterations_to_target", "cost", "overhead", "note"),
    "traces": _TRACE,
    "tuned_traces": _TRACE,
    "timings": (
        *("instance", "splitting", "method", "step", "iterations", "setup_seconds", "seconds"),
        *("relaxation", "seconds_per_iteration", "path", "parameters", "first_seconds"),
    ),
    "names": ("instance", "kind", "name", "printed"),
    "skipped": ("instance", "splitting", "method", "reason"),
    "failures": ("instance", "splitting", "method", "error"),
}


@dataclass
class Tables:
    """Rows by table, and estimates by (instance, splitting, method, iteration).

    An instance's own pictures, and its "reference", are under (instance, "", name, 0).
    """

    rows: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in COLUMNS})
    estimates: dict[tuple[str, str, str, int], Array] = field(default_factory=dict)

    def add(self, table: str, row: Row) -> Row:
        """Keep the row's cells that are columns of the table. Returns the row that is kept."""
        self.rows[table].append(kept := {column: row.get(column) for column in COLUMNS[table]})
        return kept

    def extend(self, other: "Tables") -> None:
        for name, rows in other.rows.items():
            self.rows[name] += rows
        self.estimates |= other.estimates
