"""Time each method's iteration, on the compiled and on the plain path."""

import numpy as np

from benchmarks.records import tracked, version_of
from benchmarks.workloads import METHODS, Loop, first_applicable, instance

version = version_of(__file__)

ITERATIONS = 1000


class Iterations:
    """Time a thousand iterations without their tracing. Milliseconds read as microseconds per iteration."""

    params = (list(METHODS), ["compiled", "plain"])
    param_names = ("method", "path")
    number = 1
    warmup_time = 0

    def setup(self, method: str, path: str) -> None:
        problems = (
            instance("smooth_tv", n=1000),
            instance("tv", n=1000),
            instance("qp", constraint="affine"),
        )
        self.splitting = first_applicable(method, *problems)
        self.loop = Loop(method, self.splitting, ITERATIONS, compiled=path == "compiled")

    def time_thousand(self, method: str, path: str) -> None:
        self.loop.finish()

    def track_distance(self, method: str, path: str) -> float:
        """Return the distance from the estimate to the solution after those iterations."""
        assert self.splitting.solution is not None
        return tracked(np.linalg.norm(self.loop.estimate() - self.splitting.solution.x))

    track_distance.unit = "distance"  # type: ignore[attr-defined]
