"""Time splitbench beside JAX, PyProximal, copt and OSQP on one core. Exit 1 if a ratio is below its floor.

Each suite in this folder has a function `comparisons(share)`, where `share` scales the work down for
`--check`. The folder has no __init__.py, which keeps asv from importing the peers.
"""

import argparse
import sys
from collections.abc import Iterator
from importlib.metadata import version

from tabulate import tabulate
from tqdm import tqdm

from benchmarks.peers import deblurring, lasso, qp, streaming, sweeps, tv
from benchmarks.peers.timing import Comparison, Times, measure

SUITES = {"sweeps": sweeps, "tv": tv, "lasso": lasso, "qp": qp, "deblurring": deblurring}
HEADER = ("Work", "Peer (option)", "Peer, ms", "splitbench, ms", "Ratio", "Floor", "Goal", "Outcome")
PACKAGES = ("jax", "pyproximal", "copt", "osqp", "numpy", "numba")
BELOW_FLOOR = "below floor"
SHARE_FOR_CHECK = 0.05


def outcome(comparison: Comparison, ratio: float) -> str:
    if comparison.floor is None or comparison.goal is None:
        return "win" if ratio > 1 else "loss"
    if ratio >= comparison.goal:
        return "goal met"
    if ratio >= comparison.floor:
        return "floor met"
    return BELOW_FLOOR


def rows(comparison: Comparison, times: Times) -> Iterator[tuple[object, ...]]:
    """Yield a row for each of the peer's options. Only the first, which is its fastest, is judged."""
    for place, label in enumerate(sorted(times.theirs, key=times.theirs.__getitem__)):
        ratio = times.theirs[label] / times.ours
        cells = (comparison.work, f"{comparison.peer} ({label})", 1e3 * times.theirs[label], 1e3 * times.ours)
        if place == 0:
            yield *cells, ratio, comparison.floor, comparison.goal, outcome(comparison, ratio)
        else:
            yield *cells, ratio, None, None, "its slower option"


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__.split("\n")[0])
    parser.add_argument("--only", choices=[*SUITES, "streaming"], help="one of the comparisons")
    parser.add_argument("--sweep", choices=sweeps.CASES, nargs="+", help="only these sweeps")
    parser.add_argument("--iterations", type=int, help="only sweeps, with runs of at most this length")
    parser.add_argument("--repeats", type=int, default=7, help="the least of so many times counts")
    parser.add_argument("--check", action="store_true", help="only check, on less work, that the sides agree")
    return parser.parse_args()


def chosen_comparisons(options: argparse.Namespace) -> list[Comparison]:
    if options.sweep or options.iterations:
        return [sweeps.comparison(name, options.iterations) for name in options.sweep or sweeps.CASES]
    share = SHARE_FOR_CHECK if options.check else 1.0
    suites = [suite for name, suite in SUITES.items() if options.only in (None, name)]
    return [comparison for suite in suites for comparison in suite.comparisons(share)]


def main() -> int:
    options = parse_options()
    repeats = 1 if options.check else max(options.repeats, 1)
    comparisons = chosen_comparisons(options)
    table: list[tuple[object, ...]] = []
    for comparison in tqdm(comparisons, disable=None, leave=False):
        table += rows(comparison, measure(comparison, repeats))
    if options.check:
        print(f"splitbench and its peers agree in all {len(comparisons)} comparisons")
        return 0

    if table:
        print(tabulate(table, HEADER, "github", floatfmt=("", "", ".1f", ".1f", ".3g")), end="\n\n")
    if options.only in (None, "streaming") and not (options.sweep or options.iterations):
        print(tabulate(streaming.table(repeats), streaming.HEADER, "github", floatfmt=".3g"), end="\n\n")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    return 1 if any(row[-1] == BELOW_FLOOR for row in table) else 0


if __name__ == "__main__":
    sys.exit(main())
