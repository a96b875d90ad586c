"""Time whole sweeps of 24 steps, with every check, fit and local rate."""

from typing import Any

import numpy as np

from benchmarks.records import tracked, version_of
from splitbench import Problem, sweep

version = version_of(__file__)

LASSO = {"m": 400, "n": 200, "lam_ratio": 0.03}
CASES: dict[str, tuple[str, dict[str, Any], str]] = {
    "tv_200": ("smooth_tv", {"n": 200}, "prs"),
    "tv_10000": ("smooth_tv", {"n": 10_000}, "prs"),
    "lasso_fbs": ("lasso", LASSO, "fbs"),
    "lasso_drs": ("lasso", LASSO, "drs"),
}


class Sweep:
    params = list(CASES)
    param_names = ("case",)

    def setup(self, case: str) -> None:
        family, parameters, self.method = CASES[case]
        self.problem = Problem.from_family(family, parameters)
        self.runs = sweep(self.problem, self.method, steps=24)  # This also compiles the loops.

    def time_sweep(self, case: str) -> None:
        sweep(self.problem, self.method, steps=24)

    def track_disagreement(self, case: str) -> float:
        """Return the median share by which the measured and the local rate differ in speed."""
        runs = self.runs[self.runs["in_range"]]
        speed_ratio = np.log(runs["measured"]) / np.log(runs["local"])
        return tracked(np.nanmedian(np.abs(speed_ratio - 1)))
