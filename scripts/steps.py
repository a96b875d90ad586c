"""Test the search for a step, and the rules, on fresh problems: ./run python scripts/steps.py

The search is compared with a dense grid of steps, and each rule with the best step.
It prints the tables of docs/steps.md. Seeds 1 to 6 were seen while the search and the rules were designed.
Whoever changes either after reading the output must report on a seed that was not used before.
"""

import argparse
import math
from collections.abc import Iterator, Sequence
from operator import itemgetter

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

HELD_OUT = 7
OPTIONS = SweepOptions(max_iterations=20_000)
SHARES = (*np.arange(1, 20) / 20, 0.97, 0.99)  # Every built-in parameter that is searched lies in (0, 1).


def fewest_on_dense_grid(
    kind: type[Method], splitting: Splitting, gamma: float | None, limit: int, count: int
) -> float:
    """Return the fewest iterations to the target among `count` steps.

    The steps span eight decades around the default one. If the range has an end, half of them span the four
    decades below it, and the others are evenly spaced.
    """
    method = kind(splitting, math.nan, gamma)
    end = method.max_step()
    if end == math.inf:
        steps = default_step(method) * np.logspace(-4, 4, count)
    else:
        half = count // 2
        steps = end * np.concatenate([np.logspace(-4, 0, half), np.arange(1, half) / half])
    steps_in_range = [step for step in steps.tolist() if in_range(kind(splitting, step, gamma))]
    trials = Trials(Run(kind, splitting, math.nan, gamma, limit, OPTIONS.tolerance), compiled=True)
    counts = [approach.reached for approach in trials.approaches(steps_in_range, gamma, limit)]
    return min((max(k, 1) for k in counts if k is not None), default=math.inf)


def variants(kind: type[Method]) -> Iterator[tuple[type[Method], float | None]]:
    """Yield the method with its relaxation, at each value on the grid of each parameter that is searched."""
    for name in searchable_parameters(kind, OPTIONS):
        for value in map(float, SHARES):
            if name == RELAXATION:
                yield kind, value
            else:
                yield kind.with_parameters({name: value}), None


def search_against_grid(kind: type[Method], splitting: Splitting, runs: pd.DataFrame, trials: float) -> Row:
    """Return the fewest iterations by the search and on dense grids, and the search's cost in runs."""
    found = max(runs["iterations_to_target"][runs["in_range"]].fillna(math.inf).min(), 1)
    # A run that is far slower than the search's best cannot be the best, so it need not finish.
    limit = int(min(OPTIONS.max_iterations, 3 * found + 30))
    on_grids = [
        fewest_on_dense_grid(kind, splitting, gamma, limit, 400) for gamma in OPTIONS.relaxations_of(kind)
    ]
    for variant, gamma in variants(kind):
        if not obstacle(variant, splitting):
            on_grids.append(fewest_on_dense_grid(variant, splitting, gamma, limit, 100))
    return {
        "method": kind.name,
        "found": found,
        "dense": min(on_grids),
        "runs": len(runs) + trials,
        "grid": len(StepGrid(kind(splitting), 25).steps) * OPTIONS.sweeps_of(kind),
    }


def summary(name: str, searches: pd.DataFrame) -> str:
    """Return the row of the printed table for these searches."""
    ratio = searches["found"] / searches["dense"]
    mean_cost = searches["runs"].sum() / searches["grid"].sum()
    greatest_cost = (searches["runs"] / searches["grid"]).max()
    numbers = [f"{number:.2f}" for number in (ratio.median(), ratio.max(), mean_cost, greatest_cost)]
    return markdown_row([name, f"{len(searches):,}", f"{(ratio <= 1.1).mean():.1%}", *numbers])


def markdown_row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def rule_rows(tables: dict[str, list[Row]], splitting: Splitting, kind: type[Method]) -> Iterator[Row]:
    """Yield the splitting's rows of `rules`, with the two columns that `step_rules.table_rows` needs."""
    sweep_of = itemgetter(*SWEEP)
    fewest = {sweep_of(row): row["fastest_iterations"] for row in tables["best_steps"]}
    method = kind(splitting)
    for row in rows_of(splitting, tables["rules"]):
        row = row | {"fastest_iterations": fewest[sweep_of(row)], "unbounded": method.max_step() == math.inf}
        # The rule has a note if the method states no tight factor, or if its step misses the target.
        if row["rule"] == CERTIFIED and row["note"]:
            row = at_certified_step(row, splitting, kind)
        yield row


def at_certified_step(row: Row, splitting: Splitting, kind: type[Method]) -> Row:
    """Return the rule's row at the step of `certify --tune`, which is too slow for a sweep to seek."""
    gamma = row["relaxation"]
    try:
        step = tuned(kind, class_of(splitting), relaxation=gamma, held=kind.declared_parameters()).step
    except OutOfReachError:
        return row
    fewest = max(row["fastest_iterations"], 1)
    run = Run(kind, splitting, math.nan, gamma, OPTIONS.max_iterations, OPTIONS.tolerance)
    count = Trials(run, compiled=True).reached(step, gamma, MAX_COST * fewest)
    cost = None if count is None else max(count, 1) / fewest
    return row | {"step": step, "cost": cost}


def rows_of(splitting: Splitting, rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["splitting"] == splitting.name]


def measured(seed: int, rounds: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each search whose target a dense grid reaches, and a row for each use of a rule."""
    searches = []
    rules: list[Row] = []
    methods = [kind for kind in registry.methods().values() if kind.converges]
    for instance, _ in instances(seed, rounds):
        for kind in methods:
            tables = sweep_method(instance, kind, OPTIONS).rows
            if tables["failures"]:
                raise RuntimeError(tables["failures"][0])
            for splitting in instance.solved:
                runs = pd.DataFrame(rows_of(splitting, tables["runs"]))
                if runs.empty:
                    continue
                runs = runs.astype({"iterations_to_target": float})
                trials = sum(sweep["trials"] for sweep in rows_of(splitting, tables["best_steps"]))
                with np.errstate(all="ignore"):
                    searches.append(search_against_grid(kind, splitting, runs, trials))
                rules += rule_rows(tables, splitting, kind)
    return pd.DataFrame(searches).query("dense < inf"), pd.DataFrame(rules)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=HELD_OUT)
    parser.add_argument("--rounds", type=int, default=4, help="each draws one problem of every kind")
    arguments = parser.parse_args()
    searches, rules = measured(arguments.seed, arguments.rounds)
    print("| | Searches | Within 10% | Median | Worst | Runs, mean | Runs, most |\n|---|" + "--:|" * 6)
    print(summary("**all**", searches))
    for name, of_method in searches.groupby("method"):
        print(summary(f"`{name}`", of_method))
    rows = step_rules.table_rows(rules, RULE_NAMES | {CERTIFIED: "certified best"})
    print()
    for row in (step_rules.HEADER, ["---"] * len(step_rules.HEADER), *rows):
        print(markdown_row(row))


if __name__ == "__main__":
    main()
