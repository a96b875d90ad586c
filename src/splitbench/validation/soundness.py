"""The results of the checks, and how large a violation must be to count as a failure.

A test makes many probes. Each reports a `Violation`, and the worst of them decides the `CheckResult`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Scalar

# A test fails if a relative violation exceeds this, after rounding has been allowed for.
TOLERANCE = 1e-9

# A larger violation than this refuses a run. A smaller one only warns, since a prox that is computed by an
# inner solver may stop at that accuracy.
GRAVE = 1e-4


class Violation(NamedTuple):
    """The relative error by which one probe violates a condition, and a message that gives the numbers.

    The error is negative or NaN if the probe shows no violation.
    """

    error: float
    message: str


@dataclass(frozen=True)
class CheckResult:
    """The result of one test of one piece of a problem.

    Attributes:
        piece: the term, operator or reference that was tested.
        test: the name of the test.
        failure: what went wrong. It is empty if the test passed.
        grave: whether the failure refuses a run.
        skipped: why the test could not be made. It is empty if the test was made.
    """

    piece: str
    test: str
    failure: str = ""
    grave: bool = False
    skipped: str = ""

    def __str__(self) -> str:
        return f"{self.piece}: {self.failure or self.test}"


def judge(piece: str, test: str, violations: Iterable[Violation], grave: float = GRAVE) -> CheckResult:
    """Return the result of a test, by its worst violation. The failure is grave if that exceeds `grave`."""
    failures = [violation for violation in violations if violation.error > TOLERANCE]
    if not failures:
        return CheckResult(piece, test)
    worst = max(failures)
    return CheckResult(piece, test, worst.message, grave=worst.error > grave)


def any_failed(results: Iterable[CheckResult]) -> bool:
    """Return whether any of the tests failed, gravely or not."""
    return any(result.failure for result in results)


def until_grave(results: Iterable[CheckResult]) -> Iterator[CheckResult]:
    """Stop after the first grave failure. Later tests rely on earlier ones, and would name a wrong cause."""
    for result in results:
        yield result
        if result.grave:
            return


def ratio(part: Scalar, whole: Scalar) -> float:
    """Return part/whole. If `whole` is 0, return infinity for a positive part and 0 for any other."""
    if whole:
        return float(part / whole)
    return np.inf if part > 0 else 0.0


@dataclass(frozen=True, repr=False)
class Soundness:
    """Every test that was made of a problem. The object is true if none failed, and prints as a list."""

    name: str
    inspections: list[CheckResult] = field(default_factory=list)

    @property
    def failures(self) -> list[CheckResult]:
        """The tests that failed. Each has the `piece`, the `test`, and the `failure` in words."""
        return [result for result in self.inspections if result.failure]

    @property
    def ok(self) -> bool:
        """Whether no test failed."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = []
        for piece, group in groupby(self.inspections, lambda result: result.piece):
            results = list(group)
            passed = [result.test for result in results if not (result.failure or result.skipped)]
            if passed:
                lines.append(f"ok       {piece}: {', '.join(passed)}")
            lines += [f"skipped  {result}: {result.skipped}" for result in results if result.skipped]
            lines += [f"FAILED   {result}" for result in results if result.failure]

        count = len([result for result in self.inspections if not result.skipped])
        if self.ok:
            lines.append(f"{self.name}: all {count} checks passed")
        else:
            lines.append(f"{self.name}: {len(self.failures)} of {count} checks failed")
        return "\n".join(lines)
