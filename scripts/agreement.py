"""Compare measured with local rates on fresh problems: ./run python scripts/agreement.py

It prints the tables of docs/measurement.md, "Out of sample". Seeds below HELD_OUT have been seen in design.
Whoever changes the estimator after reading the output must report on a seed that was not used before.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from splitbench import registry
from splitbench.arrays import norm
from splitbench.experiment.sweeping import sweep_method
from splitbench.measurement.agreement import AGREEMENT
from splitbench.measurement.reasons import RATES_DIFFER, has_reason
from splitbench.model.family import Instance
from splitbench.summary.published import FIVE_METHODS
from splitbench.tuning.options import SweepOptions

HELD_OUT = 9
# These methods have a local rate.
STATIONARY = (
    *("gd", "fbs", "fbs_swapped", "prs", "drs", "relaxed_prs", "admm", "chambolle_pock"),
    *("davis_yin", "fista_strongly_convex", "ppa", "ppxa", "condat_vu", "pd3o"),
    *("heavy_ball", "triple_momentum", "tseng", "forward_reflected"),
)


def problems(rng: np.random.Generator) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield most kinds of problem in the default study, with sizes and constants drawn afresh."""

    def size(low: int = 15, high: int = 60) -> int:
        return int(rng.integers(low, high))

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    for penalty in ("l1", "huber"):
        shape = {"m": size(70, 130), "n": size(), "condition": between(10, 1e4)}
        yield "lasso", shape | {"lam_ratio": between(0.01, 0.1), "penalty": penalty}
    yield "lasso", {"m": size(20, 40), "n": size(45, 70), "ridge": float(rng.choice([0, 0.01]))}
    yield "lasso", {"m": size(50, 90), "n": size(15, 40), "lower": -0.5, "upper": 0.5}
    yield "logistic", {"m": size(50, 90), "n": size(15, 40)}
    for constraint in rng.choice(["box", "simplex", "ball", "affine"], 2, replace=False):
        yield "qp", {"n": size(), "condition": between(10, 1e3), "constraint": str(constraint)}
    yield "qp", {"constraint": "general", "n": size(12, 30), "m": size(8, 35)}
    yield "smooth_tv", {"n": size(40, 120), "chi": between(0.3, 1.5), "mu": between(1e-3, 0.05)}
    yield "tv", {"n": size(25, 60), "jumps": size(3, 8), "chi": between(0.3, 1.5)}
    yield "cocoercive", {"rho": between(0.01, 0.1)}
    yield "group_lasso", {"m": size(50, 90), "n": 5 * size(4, 9)}
    yield "bilinear_game", {"constraint": str(rng.choice(["simplex", "none"])), "rho": between(0.03, 0.3)}


def instances(seed: int, rounds: int) -> Iterator[tuple[Instance, str]]:
    """Yield each instance with the name of its start. In every second round, the start is random."""
    rng = np.random.default_rng(seed)
    for turn in range(rounds):
        for name, parameters in problems(rng):
            family = registry.families()[name].configured(parameters)
            instance = Instance(f"{name} {parameters}", family, int(rng.integers(1000, 2**31)))
            if turn % 2 == 0:
                yield instance, "the family's"
            else:
                move_starts(instance, rng)
                yield instance, "random"


def move_starts(instance: Instance, rng: np.random.Generator) -> None:
    """Move the start of each splitting in a random direction, by its distance from the solution."""
    for splitting in instance.solved:
        assert splitting.solution is not None
        direction = rng.standard_normal(splitting.start.size)
        distance = norm(splitting.solution.x - splitting.start) or 1.0
        splitting.start = splitting.start + distance * direction / norm(direction)


def swept(seed: int, rounds: int) -> pd.DataFrame:
    """Return the runs of every stationary method on every instance."""
    rows = []
    for instance, start in instances(seed, rounds):
        for name in STATIONARY:
            kind = registry.methods()[name]
            tables = sweep_method(instance, kind, SweepOptions())
            if tables.rows["failures"]:
                raise RuntimeError(tables.rows["failures"][0])
            rows += [row | {"start": start} for row in tables.rows["runs"]]
    return pd.DataFrame(rows).astype(dict.fromkeys(("measured", "measured_error", "local"), float))


def summary(name: str, runs: pd.DataFrame) -> str:
    """Return the row of the printed table for these runs."""
    both = runs.dropna(subset=["measured", "local"])
    with np.errstate(all="ignore"):
        agrees = (np.log(both["measured"]) / np.log(both["local"]) - 1).abs() <= AGREEMENT
    covered = (both["measured"] - both["local"]).abs() <= both["measured_error"]
    width = both["measured_error"] / (both["measured"] * -np.log(both["measured"]))
    shares = (len(both) / len(runs), agrees.mean(), covered.mean())
    cells = (name, f"{len(runs):,}", *(f"{share:.1%}" for share in shares))
    return f"| {' | '.join(cells)} | {width.median():.2%} | {width.quantile(0.9):.1%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=HELD_OUT)
    parser.add_argument("--rounds", type=int, default=12, help="each draws one problem of every kind")
    arguments = parser.parse_args()
    runs = swept(arguments.seed, arguments.rounds)
    print("| | Runs | Both rates | Agree | Covered | Median width | 90th percentile |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    print(summary("**all**", runs))
    print(
        summary(
            "the five published methods, at steps of the search",
            runs[runs["searched"] & runs["method"].isin(FIVE_METHODS)],
        )
    )
    runs["origin"] = np.where(runs["searched"], "the search", "the coarse grid")
    groups = {"origin": "steps of {}", "method": "`{}`", "family": "family `{}`", "start": "{} start"}
    for column, label in groups.items():
        for name, own in runs.groupby(column):
            print(summary(label.format(name), own))
    causes = {phrase: has_reason(runs["reasons"], reason).sum() for reason, phrase in RATES_DIFFER.items()}
    print(f"\n{(runs['verdict'] == 'violated').sum()} violations")
    print(pd.Series(causes).sort_values(ascending=False).to_string())


if __name__ == "__main__":
    main()
