"""Time the analysis of rates: tight factors, the local and the measured rate, and a whole sweep."""

import math

import splitbench
from benchmarks.records import tracked, version_of
from splitbench import Problem, theory

version = version_of(__file__)

ALPHA = 1.0
BETA = 1.0
RHO = 0.01
# The least tight factor of drs at those constants. A test confirms it by performance estimation.
BEST_FACTOR = {"smooth": 0.878041888078, "cocoercive": 0.912570885088}
CHI = 0.7
MU = 0.002


class Tight:
    params = list(BEST_FACTOR)
    param_names = ("setting",)

    def setup(self, setting: str) -> None:
        self.constants = theory.Constants(ALPHA, BETA, RHO, setting)

    def time_factor(self, setting: str) -> None:
        theory.reflection_tight(self.constants, 14.0, 0.5)

    def time_best_step(self, setting: str) -> None:
        theory.best_step(lambda tau: theory.reflection_tight(self.constants, tau, 0.5), 1e-2, 1e4)

    def track_best_factor_error(self, setting: str) -> float:
        found = splitbench.rates(ALPHA, BETA, RHO, setting=setting)["tight_best"]["drs"]
        return tracked(abs(found - BEST_FACTOR[setting]))

    track_best_factor_error.unit = "factor"  # type: ignore[attr-defined]


class Rates:
    """Time one run of drs on smooth TV with its rates. Only at the smaller size is the Jacobian a matrix.

    At the published step τ = √α the slowest mode is the constant signal, which shrinks by 1/(1 + τ).
    """

    params = [200, 5000]
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.problem = Problem.from_family("smooth_tv", {"n": n, "chi": CHI, "mu": MU})
        self.step = math.sqrt(MU / (MU + CHI / 2))
        self.time_run(n)

    def time_run(self, n: int) -> None:
        self.runs = splitbench.sweep(self.problem, "drs", steps=[self.step])

    def track_local_error(self, n: int) -> float:
        return self._error("local")

    def track_measured_error(self, n: int) -> float:
        return self._error("measured")

    track_local_error.unit = track_measured_error.unit = "rate"  # type: ignore[attr-defined]

    def _error(self, rate: str) -> float:
        return tracked(abs(self.runs[rate].item() - 1 / (1 + self.step)))


class Sweep:
    """Time what the study does for one method on one instance."""

    params = (["lasso", "smooth_tv"], ["fbs", "fista", "drs"])
    param_names = ("family", "method")

    def setup(self, family: str, method: str) -> None:
        self.problem = Problem.from_family(family)
        splitbench.sweep(self.problem, method, steps=1)

    def time_sweep(self, family: str, method: str) -> None:
        self.track_iterations(family, method)

    def track_iterations(self, family: str, method: str) -> int:
        runs = splitbench.sweep(self.problem, method, max_iterations=10_000)
        assert not runs["verdict"].eq("violated").any()
        return int(runs["iterations"].sum())

    track_iterations.unit = "iterations"  # type: ignore[attr-defined]
