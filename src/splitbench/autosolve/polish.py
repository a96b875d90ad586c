"""The entrant that takes over from a slow run in the race, with interior-point steps."""

import math
from dataclasses import replace
from functools import partial

from splitbench.arrays import norm
from splitbench.autosolve.candidate import STUCK, Candidate
from splitbench.autosolve.interior import Refinement, refinements
from splitbench.model.solution import Result
from splitbench.model.summands import Sample, Summand

NEAR = 1e-6  # the residual from which steps that gain nothing show that the end is reached
IDLE = 4  # such steps


class Polish(Candidate):
    """It is judged like any run, by the terms' own oracles. It reports the method that it took over from."""

    def __init__(self, runner: Candidate) -> None:
        super().__init__(runner.instance, runner.run)
        self.run.iterations, self.point, self.steps = runner.run.iterations, runner.point, 0

    def advance(self, reach: int, last: bool) -> bool:
        """All the way, at once."""
        best, least, idle, self.ended = None, math.inf, 0, True
        for found in refinements(self.splitting.terms, self.point):
            self.steps += 1
            if self._judge(found.x, partial(self._samples, found), stuck_at=math.inf):
                return True
            idle = 0 if self.residual < STUCK * least or least > NEAR else idle + 1
            if self.residual < least:
                best, least = found, self.residual
            if idle == IDLE:
                break
        return best is not None and self._judge(best.x, partial(self._samples, best), stuck_at=0.0)

    def result(self) -> Result:
        result = super().result()
        remark = f"{self.steps} interior-point steps followed the iterations of {result.method}"
        return replace(result, message="; ".join(filter(None, [result.message, remark])))

    def _samples(self, found: Refinement) -> list[list[Sample]]:
        """Each prox is asked at Kx + τy, with a τ at which neither part rounds the other away."""
        parts = [Summand.of(term) for term in self.splitting.terms]
        force = max(norm(part.pull_back(y)) for part, y in zip(parts, found.multipliers, strict=True))
        samples: list[list[Sample]] = []
        for term, part, y in zip(self.splitting.terms, parts, found.multipliers, strict=True):
            if term.offers("gradient"):
                samples.append([])
                continue
            gain = part.norm or 1.0
            tau = gain * norm(found.x) / (max(norm(y), force / gain) or 1.0) or self.splitting.scale
            samples.append(
                [part.sample(part.image(found.x) + tau * y, tau)] if part.outer.offers("prox") else []
            )
        return samples
