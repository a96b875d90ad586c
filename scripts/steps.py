"""The search against a dense grid, and each rule's cost, on fresh problems: ./run python scripts/steps.py

Prints the tables of docs/steps.md. Seeds 1 to 5 were seen while the search and the rules were designed.
Whoever changes either after reading the output must report on a seed that was not used before.
"""

import argparse
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from agreement import instances

from splitbench import registry
from splitbench.engine.run import Run
from splitbench.experiment.step_rules import CERTIFIED, MAX_COST, RULE_NAMES
from splitbench.experiment.sweeping import sweep_method
from splitbench.experiment.tables import SWEEP, Row
from splitbench.model.claims import default_step, in_range, obstacle
from splitbench.model.method import Method
from splitbench.model.parameters import RELAXATION
from splitbench.model.splitting import Splitting
from splitbench.proofs.errors import OutOfReachError
from splitbench.proofs.problem_class import class_of
from splitbench.proofs.tuning import tuned
from splitbench.summary.findings import step_rules
from splitbench.tuning.grid import StepGrid
from splitbench.tuning.options import SweepOptions
from splitbench.tuning.parameter_search import searchable_parameters
from splitbench.tuning.trials import Trials

HELD_OUT = 6
OPTIONS = SweepOptions(max_iterations=20_000)
SHARES = (*np.arange(1, 20) / 20, 0.97, 0.99)  # every built-in parameter that is searched is a share


def dense(kind: type[Method], splitting: Splitting, gamma: float | None, limit: int, count: int) -> float:
    """The fewest iterations at `count` steps: over eight decades, or half of them evenly across a range."""
    method = kind(splitting, math.nan, gamma)
    steps = default_step(method) * np.logspace(-4, 4, count)
    if (end := method.max_step()) < math.inf:
        steps = end * np.r_[np.logspace(-4, 0, count // 2), np.arange(1, count // 2) / (count // 2)]
    inside = [tau for tau in steps.tolist() if in_range(kind(splitting, tau, gamma))]
    trials = Trials(Run(kind, splitting, math.nan, gamma, limit, OPTIONS.tolerance), compiled=True)
    reached = (one.reached for one in trials.approaches(inside, gamma, limit))
    return min((max(k, 1) for k in reached if k is not None), default=math.inf)


def choices(kind: type[Method]) -> Iterator[tuple[type[Method], float | None]]:
    for name in searchable_parameters(kind, OPTIONS):
        for value in map(float, SHARES):
            yield (kind, value) if name == RELAXATION else (kind.with_parameters({name: value}), None)


def compared(kind: type[Method], splitting: Splitting, runs: pd.DataFrame, trials: float) -> dict[str, Any]:
    found = max(runs["iterations_to_target"][runs["in_range"]].fillna(math.inf).min(), 1)
    limit, gammas = int(min(OPTIONS.max_iterations, 3 * found + 30)), OPTIONS.relaxations_of(kind)
    least = min(dense(kind, splitting, gamma, limit, 400) for gamma in gammas)
    for variant, gamma in choices(kind):
        if not obstacle(variant, splitting):
            least = min(least, dense(variant, splitting, gamma, limit, 100))
    grid = len(StepGrid(kind(splitting), 25).steps) * OPTIONS.sweeps_of(kind)
    return {"method": kind.name, "found": found, "dense": least, "runs": len(runs) + trials, "grid": grid}


def summary(name: str, sweeps: pd.DataFrame) -> str:
    ratio, runs = sweeps["found"] / sweeps["dense"], sweeps["runs"] / sweeps["grid"]
    cells = f"{len(sweeps):,} | {(ratio <= 1.1).mean():.1%} | {ratio.median():.2f} | {ratio.max():.2f}"
    return f"| {name} | {cells} | {sweeps['runs'].sum() / sweeps['grid'].sum():.2f} | {runs.max():.2f} |"


def rule_rows(tables: dict[str, list[Row]], splitting: Splitting, kind: type[Method]) -> Iterator[Row]:
    fewest = {tuple(row[key] for key in SWEEP): row["fastest_iterations"] for row in tables["best_steps"]}
    for row in (row for row in tables["rules"] if row["splitting"] == splitting.name):
        free = kind(splitting).max_step() == math.inf
        row = row | {"fastest_iterations": fewest[tuple(row[key] for key in SWEEP)], "free": free}
        yield proved(row, splitting, kind) if row["rule"] == CERTIFIED and row["note"] else row


def proved(row: Row, splitting: Splitting, kind: type[Method]) -> Row:
    """At the step of `certify --tune`, which is too slow for a sweep to seek."""
    gamma, fewest = row["relaxation"], max(row["fastest_iterations"], 1)
    try:
        step = tuned(kind, class_of(splitting), relaxation=gamma, held=kind.declared_parameters()).step
    except OutOfReachError:
        return row
    trials = Trials(Run(kind, splitting, math.nan, gamma, OPTIONS.max_iterations, OPTIONS.tolerance), True)
    count = trials.reached(step, gamma, MAX_COST * fewest)
    return row | {"step": step, "cost": None if count is None else max(count, 1) / fewest}


def measured(seed: int, rounds: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    sweeps, rules = [], []
    for instance, _ in instances(seed, rounds):
        for kind in (kind for kind in registry.methods().values() if kind.converges):
            tables = sweep_method(instance, kind, OPTIONS).rows
            if tables["failures"]:
                raise RuntimeError(tables["failures"][0])
            for splitting in instance.solved:
                runs, best = (
                    [r for r in tables[t] if r["splitting"] == splitting.name] for t in ("runs", "best_steps")
                )
                if runs:
                    frame = pd.DataFrame(runs).astype({"iterations_to_target": float})
                    with np.errstate(all="ignore"):
                        row = compared(kind, splitting, frame, sum(one["trials"] for one in best))
                    sweeps.append(row | {"instance": instance.name, "splitting": splitting.name})
                    rules += rule_rows(tables, splitting, kind)
    return pd.DataFrame(sweeps).query("dense < inf"), pd.DataFrame(rules)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=HELD_OUT)
    parser.add_argument("--rounds", type=int, default=4, help="each draws one problem of every kind")
    arguments = parser.parse_args()
    sweeps, rules = measured(arguments.seed, arguments.rounds)
    print("| | Searches | Within 10% | Median | Worst | Runs, mean | Runs, most |\n|---|" + "--:|" * 6)
    print(summary("**all**", sweeps))
    for name, own in sweeps.groupby("method"):
        print(summary(f"`{name}`", own))
    rows = step_rules.table(rules, RULE_NAMES | {CERTIFIED: "certified best"})
    for row in ([], step_rules.HEADER, ["---"] * len(step_rules.HEADER), *rows):
        print(f"| {' | '.join(row)} |" if row else "")


if __name__ == "__main__":
    main()
