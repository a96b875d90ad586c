"""Subgradients of the nonsmooth terms near a point, from which its optimality is judged.

Each comes out of a term's own prox, which makes it a true subgradient whatever the prox was asked. A method
can therefore suggest good questions, by asking them in its step, but it cannot forge an answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions import Composed, Term
from splitbench.linalg.operators import Linear
from splitbench.tolerances import EPSILON

SEARCH = 3000  # iterations in search of the subgradients that a method did not suggest


class Sample(NamedTuple):
    """A point of a term's subdifferential. Under a coupling, `multiplier` is the λ that gave it."""

    term: Term
    point: Array
    subgradient: Array
    multiplier: Array | None = None
    step: float = 0.0  # of the prox that gave it, where a method asked


@dataclass(frozen=True)
class Part:
    """A nonsmooth term, read as h(Kx). `operator` is None for the identity."""

    outer: Term
    operator: Linear | None

    @staticmethod
    def of(term: Term) -> "Part":
        through = isinstance(term, Composed) and not term.offers("prox")
        return Part(term.term, term.operator) if through else Part(term, None)  # type: ignore[attr-defined]

    @property
    def norm(self) -> float:
        return self.operator.norm if self.operator else 1.0

    def image(self, x: Array) -> Array:
        return self.operator @ x if self.operator else x

    def pull_back(self, u: Array) -> Array:
        return self.operator.T @ u if self.operator else u

    def sample(self, at: Array, tau: float) -> Sample:
        point = self.outer.prox(at.copy(), tau)
        return Sample(self.outer, point, (at - point) / tau)


def nearest(notes: Sequence[Sample], term: Term, to: Array) -> Sample | None:
    fitting = [one for one in notes if one.term is term and one.point.shape == to.shape]
    return min(fitting, key=lambda one: norm(one.point - to), default=None)


def searched(
    parts: Sequence[Part], known: Sequence[Sample | None], x: Array, gradient: Array, tau: float
) -> list[Sample]:
    """Subgradients that balance `gradient` at x as well as any do: by FISTA on the dual of the prox there."""
    sigma = tau * sum(part.norm**2 for part in parts)
    current = [one.subgradient if one else 0 * part.image(x) for part, one in zip(parts, known, strict=True)]
    ahead, age = current, 0
    for _ in range(SEARCH):
        moved = x - tau * (gradient + sum(map(Part.pull_back, parts, ahead)))
        samples = [
            part.sample(part.image(moved) + sigma * u, sigma) for part, u in zip(parts, ahead, strict=True)
        ]
        previous, current = current, [one.subgradient for one in samples]
        old, new, before = map(np.concatenate, (previous, current, ahead))
        if norm(new - before) <= EPSILON * norm(new):
            break
        age = 0 if (before - new) @ (new - old) > 0 else age + 1  # restart when the step goes uphill
        ahead = [u + age / (age + 3) * (u - v) for u, v in zip(current, previous, strict=True)]
    return samples
