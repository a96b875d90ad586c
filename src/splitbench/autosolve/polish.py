"""Finish a slow run with interior-point steps.

A splitting method needs more iterations the worse K is conditioned, while an interior-point method takes a
few dozen steps whatever K is. Our own method is the faster. The conic solver of `reference` knows more terms,
finds units for every row and column, and can prove that there is no solution, so it is the last resort. The
points of both are tested like those of any run, by the terms' own oracles.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from splitbench.arrays import norm
from splitbench.autosolve.candidate import STALL_RATIO, Candidate
from splitbench.autosolve.interior import Iterate, iterates
from splitbench.functions import Affine
from splitbench.model.entry_sizes import is_entrywise
from splitbench.model.optimality import LEAST_TOLERANCE, VANISHED_MARGIN
from splitbench.model.own_scale import Inclusion, OwnScales
from splitbench.model.solution import Result
from splitbench.model.summands import Sample, Summand
from splitbench.reference import NoReference, conic_reference

# We stop after this many steps in a row without progress, once the residual has been below NEAR_RESIDUAL.
# Above that, the residual may rise for a while before it falls. Both values are empirical.
MOST_IDLE_STEPS = 4
NEAR_RESIDUAL = 1e-6


class Polish(Candidate):
    """The candidate that takes over from a slow one. It reports that one's method, step and iterations."""

    def __init__(self, slow: Candidate) -> None:
        super().__init__(slow.instance, slow.run)
        self.run.iterations = slow.run.iterations
        self.point = slow.point
        self._distances = slow._distances
        self.steps = 0

    def finish(self) -> bool:
        """Take all the steps at once, and return whether the problem is solved."""
        self.ended = True
        best = None
        least_residual = math.inf
        idle_steps = 0
        for iterate in self._iterates():
            self.steps += 1
            if self._test_iterate(iterate, stalled_from=math.inf):
                return True
            if self.residual < STALL_RATIO * least_residual or least_residual > NEAR_RESIDUAL:
                idle_steps = 0
            else:
                idle_steps += 1
            if self.residual < least_residual:
                best = iterate
                least_residual = self.residual
            if idle_steps == MOST_IDLE_STEPS:
                break
        return best is not None and self._test_iterate(best, stalled_from=0.0)

    def result(self) -> Result:
        result = super().result()
        message = f"{self._work_done()} followed the iterations of {result.method}"
        if result.message:
            message = f"{result.message}; {message}"
        implementation = f"{result.implementation}, and then an interior-point method"
        return replace(result, message=message, implementation=implementation)

    def _iterates(self) -> Iterator[Iterate]:
        return iterates(self.splitting.terms, self.point)

    def _work_done(self) -> str:
        return f"{self.steps} interior-point steps"

    def _test_iterate(self, iterate: Iterate, stalled_from: float) -> bool:
        return self._test(iterate.x, partial(self._samples, iterate), stalled_from)

    def _samples(self, iterate: Iterate) -> list[list[Sample]]:
        """Turn each multiplier y, which is only nearly a subgradient, into a true one by the prox at Kx + τy.

        We choose τ so that Kx and τy have about the same size, and neither is lost in the other's rounding.
        """
        terms = self.splitting.terms
        summands = [Summand.of(term) for term in terms]
        pairs = list(zip(summands, iterate.multipliers, strict=True))
        largest_subgradient = max(norm(summand.pull_back(y)) for summand, y in pairs)

        samples: list[list[Sample]] = []
        for term, (summand, y) in zip(terms, pairs, strict=True):
            if term.offers("gradient") or not summand.outer.offers("prox"):
                samples.append([])
                continue
            operator_norm = summand.norm or 1.0
            image_size = operator_norm * norm(iterate.x)
            multiplier_size = max(norm(y), largest_subgradient / operator_norm) or 1.0
            tau = image_size / multiplier_size or self.splitting.scale
            samples.append([summand.sample(summand.image(iterate.x) + tau * y, tau)])
        return samples


class ConicPolish(Polish):
    """The candidate whose one point comes from the conic solver. Its `finish` may raise `NoSolution`."""

    def _iterates(self) -> Iterator[Iterate]:
        name = self.splitting.name
        try:
            reference = conic_reference(self.splitting)
        except NoReference:
            return
        if self.splitting.coupled:
            return  # Its points cannot be tested, so it serves only to prove that there is no solution.
        subgradients = enumerate(reference.extra[f"{name}.subgradients"])
        multipliers = [reference.extra.get(f"{name}.multiplier.{i}", own) for i, own in subgradients]
        yield Iterate(reference.x, multipliers)

    def _work_done(self) -> str:
        return "Clarabel and Newton steps"

    def _samples(self, iterate: Iterate) -> list[list[Sample]]:
        """Sample each entrywise term with a step for each row, since the rows may be in any units."""
        terms = self.splitting.terms
        samples = super()._samples(iterate)
        inclusions = {}
        for i, of_term in enumerate(samples):
            for sample in of_term:
                inclusions[i] = Inclusion(Summand.of(terms[i]), sample.point, iterate.multipliers[i])
        smooth = [term for term in terms if term.offers("gradient")]
        vanished = VANISHED_MARGIN * LEAST_TOLERANCE
        scales = OwnScales(smooth, list(inclusions.values()), iterate.x, vanished, length=0.0, slope=0.0)
        for i, (summand, point, y) in zip(inclusions, scales.resampled(), strict=True):
            if is_entrywise(summand.outer) or type(summand.outer) is Affine:
                samples[i] = [Sample(summand.outer, point, y)]
        return samples
