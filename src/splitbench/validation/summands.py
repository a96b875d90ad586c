"""A splitting as a sum of terms h(Kx + offset), and a simple iteration that works on any such sum.

The checks need to know roughly where the solution lies, before any method may be trusted with the terms. So
they run the primal–dual method of Condat and Vũ here, in plain NumPy and through safe oracles.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from splitbench.arrays import Array, norm
from splitbench.functions import Term
from splitbench.model.splitting import Splitting
from splitbench.model.summands import Summand
from splitbench.validation.oracles import Oracle, is_finite, offered

STEP_MARGIN = 1.01  # Dividing the step by this keeps it strictly inside the range in which it converges.


@dataclass(frozen=True, eq=False)
class SafeSummand(Summand):
    """A summand that is called through safe oracles, which answer NaN where the term fails.

    With an operator it is h(factor · Kx + offset), so that it can stand for the g(z) of a coupling.
    """

    factor: float = 1.0
    offset: Any = 0.0

    @cached_property
    def oracles(self) -> dict[str, Oracle]:
        """The oracles of h."""
        return offered(self.outer)

    @property
    def norm(self) -> float:
        return abs(self.factor) * super().norm

    def image(self, x: Array) -> Array:
        if self.operator is None:
            return x
        return self.factor * super().image(x) + self.offset

    def pull_back(self, y: Array) -> Array:
        return self.factor * super().pull_back(y)

    def prox(self, v: Array, step: Array | float) -> Array:
        return self.oracles["prox"](v, step)

    def value(self, x: Array) -> float:
        """Return the value at x, or NaN if h has no finite one."""
        if "value" not in self.oracles:
            return np.nan
        return self.oracles["value"](self.image(x))[0]

    def gradient(self, x: Array) -> Array:
        """Return the gradient with respect to x."""
        return self.pull_back(self.oracles["gradient"](self.image(x)))


class TermSum:
    """The sum of a splitting's terms, as a function of x.

    Attributes:
        summands: the terms that can be written as functions of x.
        smooth: those with a gradient.
        nonsmooth: those with a prox and no gradient.
        is_complete: whether these two lists hold every term of the splitting.
        lipschitz: the Lipschitz constant of the gradient of the smooth terms.
        step: a step that suits the scale of the problem.
    """

    def __init__(self, splitting: Splitting) -> None:
        self.summands = _summands(splitting)
        self.smooth = []
        self.nonsmooth = []
        for summand in self.summands:
            if "gradient" in summand.oracles:
                self.smooth.append(summand)
            elif "prox" in summand.oracles:
                self.nonsmooth.append(summand)
        self.is_complete = len(self.smooth) + len(self.nonsmooth) == len(splitting.terms)
        self.lipschitz = sum(summand.outer.lipschitz * summand.norm**2 for summand in self.smooth)
        self.step = 1 / self.lipschitz if self.lipschitz > 0 else splitting.scale

    def gradient(self, x: Array) -> Array:
        """Return the gradient of the smooth terms."""
        return sum((summand.gradient(x) for summand in self.smooth), 0 * x)

    def values(self, x: Array) -> Array:
        """Return the value of each summand, with NaN for one that has no finite value."""
        return np.array([summand.value(x) for summand in self.summands])

    def iterates(self, x: Array) -> Iterator[tuple[Array, float]]:
        """Yield the iterates from x while they are finite, each with the distance that the state has moved.

        The first nonsmooth term without an operator is applied by its prox. Each other gets a dual variable.
        """
        primal = next((summand for summand in self.nonsmooth if summand.operator is None), None)
        dualised = [summand for summand in self.nonsmooth if summand is not primal and summand.norm]
        tau = self.step / (2 * STEP_MARGIN) if dualised else self.step
        sigmas = [1 / (self.step * len(dualised) * summand.norm**2) for summand in dualised]
        duals = [0 * summand.image(x) for summand in dualised]
        while True:
            direction = self.gradient(x)
            for summand, dual in zip(dualised, duals, strict=True):
                direction = direction + summand.pull_back(dual)
            next_x = x - tau * direction
            if not is_finite(next_x):
                return
            if primal is not None:
                next_x = primal.prox(next_x, tau)
            move = norm(next_x - x)

            for i, (summand, sigma) in enumerate(zip(dualised, sigmas, strict=True)):
                point = duals[i] / sigma + summand.image(2 * next_x - x)
                if is_finite(point):
                    # This is the prox of the conjugate, by Moreau's identity.
                    dual = sigma * (point - summand.prox(point, 1 / sigma))
                    move = move + tau * summand.norm * norm(dual - duals[i])
                    duals[i] = dual
            if not is_finite(move):
                return
            x = next_x
            yield x, move


def _summands(splitting: Splitting) -> list[SafeSummand]:
    """Return the terms as functions of x. Under a coupling, g is left out unless B is a multiple of I."""
    summands = [_summand(term) for term in splitting.terms]
    if splitting.coupled:
        A, B, c = splitting.coupling
        if B.scale:
            summands[1] = SafeSummand(splitting.terms[1], A, factor=-1 / B.scale, offset=c / B.scale)
        else:
            del summands[1]
    return summands


def _summand(term: Term) -> SafeSummand:
    """Return a term as a summand. A smooth term stays whole, since a method calls its own gradient."""
    if term.offers("gradient"):
        return SafeSummand(term)
    summand = Summand.of(term)
    return SafeSummand(summand.outer, summand.operator)
