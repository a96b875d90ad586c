"""Time `solve` and the reference solvers, by family and size."""

import numpy as np

import splitbench
from benchmarks.records import ACCURATE, tracked, version_of
from benchmarks.workloads import SIZES
from splitbench import Problem

version = version_of(__file__)


class _BySize:
    params = (list(SIZES), ["small", "medium", "large"])
    param_names = ("family", "size")


class Solve(_BySize):
    """Time `solve` with Douglas–Rachford, or with restarted FISTA where f has no prox."""

    def setup(self, family: str, size: str) -> None:
        self.method = "fista_restart" if family == "logistic" else "drs"
        self.problem = Problem.from_family(family, SIZES[family][size])
        self.result = splitbench.solve(self.problem, self.method)
        reference = self.problem.reference
        assert self.result.converged and reference is not None, self.result.message
        distance = np.linalg.norm(self.result.x - reference.x) / np.linalg.norm(reference.x)
        assert distance <= ACCURATE, f"it stopped at a relative distance of {distance}"

    def time_solve(self, family: str, size: str) -> None:
        splitbench.solve(self.problem, self.method)

    def track_iterations(self, family: str, size: str) -> int:
        return self.result.iterations

    track_iterations.unit = "iterations"  # type: ignore[attr-defined]


class Reference(_BySize):
    """Time how long it takes to make an instance's data and to certify its solution."""

    def setup(self, family: str, size: str) -> None:
        self.track_certificate(family, size)

    def time_reference(self, family: str, size: str) -> None:
        self.track_certificate(family, size)

    def track_certificate(self, family: str, size: str) -> float:
        reference = Problem.from_family(family, SIZES[family][size]).reference
        assert reference is not None
        return tracked(reference.certificate)

    track_certificate.unit = "residual"  # type: ignore[attr-defined]
