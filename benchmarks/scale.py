"""Measure time and memory at ten times the size, and memory at ten times the iterations."""

import tracemalloc
from typing import Any

from benchmarks.records import version_of
from benchmarks.workloads import Loop, instance
from splitbench import Problem, sweep

version = version_of(__file__)

ITERATIONS = 100
PROBLEMS: dict[str, tuple[str, dict[str, Any]]] = {
    "tv_100k": ("smooth_tv", {"n": 100_000}),
    "tv_1m": ("smooth_tv", {"n": 1_000_000}),
    "sparse_lasso_10k": ("lasso", {"m": 5000, "n": 10_000, "density": 2e-3}),
    "sparse_lasso_100k": ("lasso", {"m": 50_000, "n": 100_000, "density": 2e-4}),
}


class Size:
    """Run a hundred iterations of forward-backward splitting. There is no reference, only a residual."""

    params = list(PROBLEMS)
    param_names = ("problem",)
    timeout = 300
    number = 1
    warmup_time = 0

    def setup(self, problem: str) -> None:
        family, parameters = PROBLEMS[problem]
        splittings = instance(family, **parameters).splittings
        self.splitting = next(each for each in splittings if each.terms[1].offers("prox"))
        self.loop = Loop("fbs", self.splitting, ITERATIONS)

    def time_hundred(self, problem: str) -> None:
        self.loop.finish()

    def peakmem_process(self, problem: str) -> None:
        self.time_hundred(problem)

    def track_engine_bytes(self, problem: str) -> int:
        return _allocated(lambda: Loop("fbs", self.splitting, ITERATIONS))

    track_engine_bytes.unit = "bytes"  # type: ignore[attr-defined]


class Length:
    """Track the memory of a run that never converges, with all its checks and its trace."""

    params = [10_000, 100_000, 1_000_000]
    param_names = ("iterations",)

    def setup(self, iterations: int) -> None:
        self.problem = Problem.from_family("smooth_tv", {"mu": 1e-8})
        sweep(self.problem, "fbs", steps=[1e-9], max_iterations=10)

    def track_bytes(self, iterations: int) -> int:
        return _allocated(lambda: sweep(self.problem, "fbs", steps=[1e-9], max_iterations=iterations))

    track_bytes.unit = "bytes"  # type: ignore[attr-defined]


def _allocated(work: Any) -> int:
    """Return the most memory that Python and NumPy hold for `work` at any moment."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
