"""What the checks find, and how much of a miss is a failure."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from splitbench.arrays import Scalar

TOLERANCE = 1e-9  # a test fails if it is missed by this share, beyond rounding
GRAVE = 1e-4  # a run is refused from this share on, and below it only warned of


class Violation(NamedTuple):
    """By what share one probe misses a condition, and the numbers in words."""

    error: float
    words: str


@dataclass(frozen=True)
class CheckResult:
    """One test of one piece. `failure` is empty if it passed, and `skipped` says why it could not be made."""

    piece: str
    test: str
    failure: str = ""
    grave: bool = False
    skipped: str = ""

    def __str__(self) -> str:
        return f"{self.piece}: {self.failure or self.test}"


def judge(piece: str, test: str, misses: Iterable[Violation], grave: float = GRAVE) -> CheckResult:
    """Judged by its worst probe."""
    worst = max((miss for miss in misses if miss.error > TOLERANCE), default=None)
    return CheckResult(piece, test, worst.words, worst.error > grave) if worst else CheckResult(piece, test)


def until_grave(inspections: Iterable[CheckResult]) -> Iterator[CheckResult]:
    """Later tests rest on earlier ones, and would name the wrong cause."""
    for inspection in inspections:
        yield inspection
        if inspection.grave:
            return


def ratio(part: Scalar, whole: Scalar) -> float:
    return float(part / whole) if whole else float("inf") if part > 0 else 0.0


@dataclass(frozen=True, repr=False)
class Soundness:
    """Every test that was made of a problem. It is true if none failed."""

    name: str
    inspections: list[CheckResult] = field(default_factory=list)

    @property
    def failures(self) -> list[CheckResult]:
        """Each has the `piece`, the `test`, and the `failure` in words."""
        return [inspection for inspection in self.inspections if inspection.failure]

    @property
    def ok(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = []
        for piece, group in groupby(self.inspections, lambda inspection: inspection.piece):
            found = list(group)
            if passed := [one.test for one in found if not (one.failure or one.skipped)]:
                lines.append(f"ok       {piece}: {', '.join(passed)}")
            lines += [f"skipped  {one}: {one.skipped}" for one in found if one.skipped]
            lines += [f"FAILED   {one}" for one in found if one.failure]
        made = sum(not inspection.skipped for inspection in self.inspections)
        summary = f"all {made} checks passed" if self.ok else f"{len(self.failures)} of {made} checks failed"
        return "\n".join([*lines, f"{self.name}: {summary}"])
