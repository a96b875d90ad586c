"""Subgradients of the nonsmooth terms near a point, from which its optimality is judged.

Each comes out of a term's own prox, which makes it a true subgradient whatever the prox was asked. A method
can therefore suggest good questions, by asking them in its step, but it cannot forge an answer.
"""

from collections.abc import Sequence

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions import Term
from splitbench.model.summands import Sample, Summand
from splitbench.tolerances import EPSILON

SEARCH = 3000  # iterations in search of the subgradients that a method did not suggest


def nearest(notes: Sequence[Sample], term: Term, to: Array) -> Sample | None:
    fitting = [one for one in notes if one.term is term and one.point.shape == to.shape]
    return min(fitting, key=lambda one: norm(one.point - to), default=None)


def searched(
    parts: Sequence[Summand], known: Sequence[Sample | None], x: Array, gradient: Array, tau: float
) -> list[Sample]:
    """Subgradients that balance `gradient` at x as well as any do: by FISTA on the dual of the prox there."""
    sigma = tau * sum(part.norm**2 for part in parts)
    current = [one.subgradient if one else 0 * part.image(x) for part, one in zip(parts, known, strict=True)]
    ahead, age = current, 0
    for _ in range(SEARCH):
        moved = x - tau * (gradient + sum(map(Summand.pull_back, parts, ahead)))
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
