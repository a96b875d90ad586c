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
from splitbench.functions import Composed, Term
from splitbench.linalg.operators import Linear
from splitbench.model.splitting import Splitting
from splitbench.validation.oracles import Oracle, is_finite, offered

STEP_MARGIN = 1.01  # Dividing the step by this keeps it strictly inside the range in which it converges.


@dataclass(eq=False)
class Summand:
    """The function h(factor · Kx + offset), or h(x) if there is no operator K."""

    term: Term
    operator: Linear | None = None
    factor: float = 1.0
    offset: Any = 0.0

    @cached_property
    def oracles(self) -> dict[str, Oracle]:
        """The oracles of h."""
        return offered(self.term)

    @property
    def operator_norm(self) -> float:
        """The norm of factor · K."""
        if self.operator is None:
            return 1.0
        return abs(self.factor) * self.operator.norm

    def argument(self, x: Array) -> Array:
        """Return the point at which h is evaluated."""
        if self.operator is None:
            return x
        return self.factor * (self.operator @ x) + self.offset

    def adjoint(self, y: Array) -> Array:
        """Return factor · Kᵀy."""
        if self.operator is None:
            return y
        return self.factor * (self.operator.T @ y)

    def value(self, x: Array) -> float:
        """Return the value at x, or NaN if h has no finite one."""
        if "value" not in self.oracles:
            return np.nan
        return self.oracles["value"](self.argument(x))[0]

    def gradient(self, x: Array) -> Array:
        """Return the gradient with respect to x."""
        return self.adjoint(self.oracles["gradient"](self.argument(x)))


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
        self.lipschitz = sum(summand.term.lipschitz * summand.operator_norm**2 for summand in self.smooth)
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
        dualised = [summand for summand in self.nonsmooth if summand is not primal and summand.operator_norm]
        tau = self.step / (2 * STEP_MARGIN) if dualised else self.step
        sigmas = [1 / (self.step * len(dualised) * summand.operator_norm**2) for summand in dualised]
        duals = [0 * summand.argument(x) for summand in dualised]
        while True:
            direction = self.gradient(x)
            for summand, dual in zip(dualised, duals, strict=True):
                direction = direction + summand.adjoint(dual)
            next_x = x - tau * direction
            if not is_finite(next_x):
                return
            if primal is not None:
                next_x = primal.oracles["prox"](next_x, tau)
            move = norm(next_x - x)

            for i, (summand, sigma) in enumerate(zip(dualised, sigmas, strict=True)):
                point = duals[i] / sigma + summand.argument(2 * next_x - x)
                if is_finite(point):
                    # This is the prox of the conjugate, by Moreau's identity.
                    dual = sigma * (point - summand.oracles["prox"](point, 1 / sigma))
                    move = move + tau * summand.operator_norm * norm(dual - duals[i])
                    duals[i] = dual
            if not is_finite(move):
                return
            x = next_x
            yield x, move


def _summands(splitting: Splitting) -> list[Summand]:
    """Return the terms as functions of x. Under a coupling, g is left out unless B is a multiple of I."""
    summands = [_summand(term) for term in splitting.terms]
    if splitting.coupled:
        A, B, c = splitting.coupling
        if B.scale:
            summands[1] = Summand(splitting.terms[1], A, factor=-1 / B.scale, offset=c / B.scale)
        else:
            del summands[1]
    return summands


def _summand(term: Term) -> Summand:
    """Return a term as a summand. A composition is taken apart if it cannot be used whole."""
    if isinstance(term, Composed) and not (term.offers("gradient") or term.offers("prox")):
        return Summand(term.term, term.operator)
    return Summand(term)
