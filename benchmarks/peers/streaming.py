"""Time one iteration at up to a million unknowns, beside one copy of its state through main memory.

An iteration must at least read and write its state. So the ratio shows how far it is from the memory's limit.
"""

import numpy as np

import splitbench as sb
from benchmarks.peers.timing import seconds

HEADER = ("Smooth TV, N", "Iteration, ms", "Copy of the state, ms", "Ratio", "Goal, at most")
SIZES = (10_000, 100_000, 1_000_000)
ITERATIONS = 200
MAX_STUDIES = 3  # A study of the largest size takes seconds, so it is repeated less than a copy.
GOAL = 3
BEYOND_CACHE = (
    256 * 2**20
)  # The copies go round in this many bytes, so that none finds its source in a cache.


def seconds_per_iteration(n: int, repeats: int) -> float:
    """Time an iteration of `prs` on smooth TV, with its three norms and its active set."""
    problem = sb.Problem.from_family("smooth_tv", {"n": n})
    times = []
    for _ in range(repeats):
        timings = sb.run_study(problem, "prs", steps=1, max_iterations=ITERATIONS).timings
        times.append(float((timings.seconds / (timings.iterations + 1)).min()))
    return min(times)


def seconds_per_copy(n: int, repeats: int) -> float:
    """Time a copy of n doubles between places that lie far apart."""
    count = max(BEYOND_CACHE // (8 * n), 2)
    states = np.ones((count, n))

    def copy_all() -> None:
        for source in range(count):
            target = (source + count // 2) % count
            np.copyto(states[target], states[source])

    return min(seconds(copy_all) for _ in range(repeats)) / count


def table(repeats: int) -> list[tuple[object, ...]]:
    """Return a row under HEADER for each size."""
    rows: list[tuple[object, ...]] = []
    for n in SIZES:
        iteration = seconds_per_iteration(n, min(repeats, MAX_STUDIES))
        copy = seconds_per_copy(n, repeats)
        rows.append((f"{n:,}", 1e3 * iteration, 1e3 * copy, iteration / copy, GOAL))
    return rows
